"""The scenario's metrics: by policy and by segment, or along a sweep."""

from functools import partial

import pandas as pd

from scenarios.inputs.plugins import summary_of
from scenarios.reports import drawing
from scenarios.reports.context import Run
from scenarios.reports.page import Section
from scenarios.reports.sections import ranking, segments, sensitivity
from scenarios.studies import grids
from scenarios.wording import decimals
from sim.metrics.totals import Count

_MOST_DRAWN = 6


def section(run: Run) -> Section | None:
    if (table := run.results.metrics) is None:
        return None
    text = ["Each metric is a number for each consumer, and these are its means."]
    for metric in run.experiment.metrics:
        if summary := metric.description if isinstance(metric, Count) else summary_of(metric.defining_class):
            text.append(f"“{metric.name_in_results}”: {summary}")
    tables = [run.in_words(grid) for grid in grids.metric_tables(run.results)]
    by_segment = table[table.segment.isin(run.segments)]
    if len(by_segment) and not run.results.swept:
        tables += grids.tables_of_metrics(by_segment, ["segment", "policy"])
    draw = _along_the_sweep if run.results.swept else _by_policy
    pictures = []
    for number, metric in enumerate(table.metric.unique()[:_MOST_DRAWN], 1):
        own = table[table.metric == metric].rename(columns={"low": "mean_low", "high": "mean_high"})
        pictures += draw(run, f"metric-{number}", metric, own)
    notes = ["metrics.csv has them all, and comparisons.csv the paired difference between any two policies."]
    return Section("Metrics", text, tables, pictures, notes)


def _by_policy(run: Run, name: str, metric: str, table: pd.DataFrame) -> list[drawing.Picture]:
    title = drawing.axis_title(metric)
    overall = table[table.segment.isna()]
    draw = partial(ranking.bars, run, overall, "mean", title, decimals(overall["mean"]))
    caption = f"The mean of “{metric}”"
    pictures = [drawing.Picture(name, f"{caption}, with 95% intervals.", draw, ranking.height(run))]
    if len(shown := table[table.segment.isin(run.segments)]):
        draw = partial(segments.bars, run, shown, "mean", title)
        pictures.append(drawing.Picture(f"{name}-by-segment", f"{caption} by segment.", draw, segments.height(run)))
    return pictures


def _along_the_sweep(run: Run, name: str, metric: str, table: pd.DataFrame) -> list[drawing.Picture]:
    title = drawing.axis_title(metric, 40)
    caption = f"The mean of “{metric}”"
    return sensitivity.by_key(run, table[table.segment.isna()], "mean", name, caption, title)
