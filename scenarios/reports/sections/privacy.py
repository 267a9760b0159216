"""What each policy saves, against how often it targets someone who minds."""

from functools import partial
from typing import Any

import seaborn as sns
from matplotlib.axes import Axes

from scenarios.reports import drawing
from scenarios.reports.context import Run
from scenarios.reports.page import Section
from scenarios.wording import amount, percent


def section(run: Run) -> Section:
    summary = run.results.summary.set_index("policy")
    best: Any = summary.loc[run.best]
    text = f"Under “{run.best}”, {percent(best.violation_rate)} of all offers are violations."
    yardsticks = [policy.label for policy in run.experiment.policies if policy.is_told_state]
    gentler = summary[summary.violation_rate < best.violation_rate - 5e-4].drop(yardsticks, errors="ignore")
    if len(gentler):
        other: Any = gentler.sort_values("cost").iloc[0]
        extra = amount(other.cost - best.cost, run.places)
        text += (
            f" The cheapest policy with fewer is “{other.name}”: {percent(other.violation_rate)}, "
            f"for {extra} more per consumer."
        )
    caption = "Each dot is a policy. Higher saves more, and further left intrudes less."
    picture = drawing.picture("saving-against-violations", caption, partial(_dots, run))
    return Section("Saving against violations", [text], pictures=[picture])


def _dots(run: Run, axes: Axes) -> None:
    summary = run.results.summary
    axes.axhline(0, color=drawing.GREY, linewidth=1)
    axes.vlines(summary.violation_rate, summary.saving_low, summary.saving_high, color=drawing.INK, linewidth=1.2)
    sns.scatterplot(
        summary,
        x="violation_rate",
        y="saving",
        hue="policy",
        palette=run.colours,
        s=80,
        legend=False,
        zorder=3,
        ax=axes,
    )
    axes.set(xlabel="violations, as a share of all offers", ylabel="saving per consumer")
    axes.margins(0.08)
    drawing.in_percent(axes.xaxis)
    drawing.legend(axes, run.colours)
