"""How cost builds up, and how many are targeted and Alerted."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from scenarios.reports import drawing
from scenarios.reports.context import Run
from scenarios.reports.page import Section

_MOST_POINTS = 400
_TITLES = {
    "cost": "cost per consumer so far",
    "targeted_share": "consumers targeted",
    "alerted_share": "consumers {}",
    "active_share": "consumers who are there",
    "belief_error": "mean squared error of the belief",
}


def section(run: Run) -> Section:
    periods = run.results.periods
    captions = {
        "cost": "Discounted cost so far. The bands, often thinner than the lines, are 95% intervals.",
        "targeted_share": "The share of consumers who get a targeted offer in each period.",
    }
    if (
        run.experiment.events
        or run.experiment.mechanisms
        or run.experiment.setting.changes
        or periods.groupby("period").alerted_share.nunique().max() > 1
    ):
        captions["alerted_share"] = f"The share of consumers who are {run.alerted} in each period."
    pictures = [
        drawing.Picture(f"{measure.replace('_', '-')}-over-time", caption, partial(lines, run, periods, measure))
        for measure, caption in captions.items()
    ]
    discount = run.experiment.discount
    text = [f"Each period's cost counts {discount:g} times as much as that of the one before."] * (discount < 1)
    if scare_periods(run):
        shown = " in the first replication" if any(event.every for event in run.experiment.events) else ""
        text.append(f"Dotted lines mark the privacy scares{shown}.")
    if run.experiment.setting.changes:
        text.append("Dashed lines mark where a change begins or ends.")
    if "active_share" in periods and (periods.active_share < 1).any():
        text.append("The shares are of the consumers who are there in that period.")
    return Section("Cost over time", text, pictures=pictures)


def scare_periods(run: Run) -> list[int]:
    experiment = run.experiment
    setting = (experiment.periods, experiment.population.seed, 0)
    return sorted({t for n, event in enumerate(experiment.events) for t in event.times(*setting, n)})


def lines(run: Run, periods: pd.DataFrame, measure: str, axes: Axes) -> None:
    count = run.experiment.periods
    periods = periods[periods.period.isin(np.linspace(0, count - 1, min(count, _MOST_POINTS)).round())]
    style: dict[str, Any] = {"marker": "o" if count < 4 else None, "linewidth": 1.8 if measure == "cost" else 1.3}
    drawn, keys = drawing.policy_curves(axes, periods, "period", measure, run.colours, run.names, **style)
    if measure == "cost":
        for policy, colour in drawn.items():
            own = periods[periods.policy == policy]
            axes.fill_between(own.period, own.cost_low, own.cost_high, color=colour, alpha=0.25, lw=0)
    elif measure.endswith("share"):
        drawing.in_percent(axes.yaxis)
        axes.set_ylim(bottom=-0.02)
    axes.set_ylabel(drawing.axis_title(_TITLES[measure].format(run.alerted), 36))
    axes.locator_params(axis="x", integer=True)
    changes = [change.at for change in run.experiment.setting.changes]
    for name, dashes, times in (("scare", ":", scare_periods(run)), ("change", "--", changes)):
        mark: dict[str, Any] = {"color": drawing.INK, "linestyle": dashes, "linewidth": 1}
        for period in times[:100]:
            axes.axvline(period, **mark)
        keys += [(Line2D([], [], **mark), name)] * bool(times)
    drawing.legend(axes, {}, keys)
