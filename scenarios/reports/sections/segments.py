"""Where the saving comes from."""

import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes

from scenarios.reports import drawing
from scenarios.reports.context import Run
from scenarios.reports.page import Section
from scenarios.wording import amount, percent, span


def section(run: Run) -> Section | None:
    count = len(run.experiment.population.segments)
    if count == 1:
        return None
    shown = run.results.segments[run.results.segments.segment.isin(run.segments)]
    best: list[Any] = list(shown[shown.policy == run.best].itertuples())
    headings = ["segment", "consumers", "cost", "saving", "95% interval", "targeted", "violations", "95% interval"]
    rows = [
        [
            row.segment,
            f"{row.consumers:,}",
            amount(row.cost, run.places),
            amount(row.saving, run.places),
            span(row.saving_low, row.saving_high, run.places),
            percent(row.targeted_share),
            percent(row.violation_rate, 2),
            _violation_interval(row),
        ]
        for row in best
    ]
    pictures = []
    for measure, caption in run.captions.items():
        draw = partial(bars, run, shown, measure, f"{measure} per consumer")
        pictures.append(drawing.Picture(f"segment-{measure}", f"{caption}, with 95% intervals.", draw, height(run)))
    notes = [f"These are the {len(rows)} largest of {count:,} segments; segments.csv has all."] * (count > len(rows))
    text = f"The table is for “{run.names[run.best]}”, and the figures show every policy."
    return Section("Results by segment", [text], [(headings, rows, 1)], pictures, notes)


def _violation_interval(row: Any) -> str:
    """Older result folders have none."""
    low = getattr(row, "violation_rate_low", math.nan)
    return "" if math.isnan(low) else f"{percent(low, 2)} to {percent(row.violation_rate_high, 2)}"


def height(run: Run) -> float:
    return 0.8 + len(run.segments) * max(0.17 * len(run.colours), 0.35)


def bars(run: Run, table: pd.DataFrame, measure: str, title: str, axes: Axes) -> None:
    """One for each segment and policy, from the columns `measure`, `measure`_low and `measure`_high."""
    policies = list(run.colours)
    order: dict[str, Any] = {"order": run.segments, "hue_order": policies, "palette": run.colours}
    sns.barplot(
        table, x=measure, y="segment", hue="policy", errorbar=None, saturation=1, legend=False, ax=axes, **order
    )
    within = (np.array([policies.index(policy) for policy in table.policy]) + 0.5) / len(policies) - 0.5
    rows = np.array([run.segments.index(segment) for segment in table.segment]) + 0.8 * within
    axes.hlines(rows, table[f"{measure}_low"], table[f"{measure}_high"], color=drawing.INK, linewidth=1.2)
    axes.axvline(0, color=drawing.GREY, linewidth=1)
    axes.set_xlabel(title)
    drawing.name_rows(axes, run.segments)
    drawing.legend(axes, run.legend)
