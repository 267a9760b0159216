"""For a sweep: cost and saving against each swept key, and against violations."""

from functools import partial
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from scenarios.reports import dot_labels, drawing
from scenarios.reports.context import Run
from scenarios.reports.page import Section
from scenarios.studies import grids

_MOST_MARKS = 25


def section(run: Run) -> Section:
    curves = [
        by_key(run, run.results.summary, measure, measure, caption, f"{measure} per consumer")
        for measure, caption in run.captions.items()
    ]
    pictures = [picture for of_one_key in zip(*curves, strict=True) for picture in of_one_key]
    return Section("Cost and saving along the sweep", pictures=pictures)


def by_key(run: Run, table: pd.DataFrame, measure: str, name: str, caption: str, title: str) -> list[drawing.Picture]:
    """For each swept key, a curve for each policy, from the columns `measure`, `measure`_low and `measure`_high."""
    keys = run.varied or run.results.swept[:1]
    caption += ", with 95% intervals." if len(keys) == 1 else ", averaged over the other swept keys."
    return [
        drawing.Picture(f"{name}-by-key-{number}", caption, partial(_curves, run, table, key, measure, title))
        for number, key in enumerate(keys, 1)
    ]


def trade_section(run: Run) -> Section:
    text = "A violation is a targeted offer to someone who minds. Higher saves more, and further left intrudes less."
    caption = "Each dot is a policy at one point of the sweep."
    if len(run.varied) == 1:
        caption += f" The labels along “{_moving_most(run)}” give the {run.words(run.varied[0])}."
    picture = drawing.Picture("saving-against-violations", caption, partial(_trade, run))
    return Section(
        "Saving against violations", [text], list(map(run.in_words, grids.trade_tables(run.results))), [picture]
    )


def _curves(run: Run, summary: pd.DataFrame, key: str, measure: str, title: str, axes: Axes) -> None:
    is_number = pd.api.types.is_numeric_dtype(summary[key])
    position, names = pd.factorize(summary[key])
    table = summary.assign(position=summary[key] if is_number else position)
    table = table.groupby(["policy", "position"], as_index=False)[[measure, f"{measure}_low", f"{measure}_high"]].mean()
    style: dict[str, Any] = {"marker": "o" if len(names) <= _MOST_MARKS else None, "markersize": 4.5}
    drawn, keys = drawing.policy_curves(axes, table, "position", measure, run.colours, run.names, **style)
    if len(run.varied) <= 1:
        for policy, colour in drawn.items():
            own = table[table.policy == policy]
            low = own[f"{measure}_low"]
            high = own[f"{measure}_high"]
            axes.fill_between(own.position, low, high, color=colour, alpha=0.2, linewidth=0)
    if not is_number:
        drawing.name_ticks(axes.xaxis, list(names))
    axes.set(xlabel=drawing.axis_title(run.words(key)), ylabel=title)
    drawing.legend(axes, {}, keys)


def _trade(run: Run, axes: Axes) -> None:
    summary = run.results.summary
    axes.axhline(0, color=drawing.GREY, linewidth=1)
    has_one_key = len(run.varied) == 1
    size = 6 if len(summary) < 200 else 2.8
    drawing.dots(axes, summary, "violation_rate", "saving", run.colours, size, joined=has_one_key)
    axes.set(xlabel="violations, as a share of all offers", ylabel="saving per consumer")
    axes.margins(0.12)
    if has_one_key:
        _label_dots(run, axes)
    drawing.in_percent(axes.xaxis)
    drawing.legend(axes, run.legend)


def _moving_most(run: Run) -> str:
    summary = run.results.summary
    places = summary[["violation_rate", "saving"]]
    places = (places / (places.max() - places.min())).fillna(0)
    return str(places.groupby(summary.policy).var().sum(axis=1).idxmax())


def _label_dots(run: Run, axes: Axes) -> None:
    own = run.results.summary[run.results.summary.policy == _moving_most(run)]
    texts = [drawing.swept_value(value, 16) for value in own[run.varied[0]]]
    dot_labels.place(axes, zip(texts, own.violation_rate, own.saving, strict=True))
