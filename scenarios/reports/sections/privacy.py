"""What each policy saves, against how often it targets someone who minds."""

from functools import partial
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from scenarios.reports import drawing
from scenarios.reports.context import Run
from scenarios.reports.page import Section
from scenarios.studies import limit_verdicts
from scenarios.studies.eligibility import with_standing
from scenarios.wording import amount, percent, violation_rate

_FAR = 3
_ONE_DOT = 0.03  # its width, as a share of the plot


def section(run: Run) -> Section:
    summary = with_standing(run.results.summary).set_index("policy")
    best: Any = summary.loc[run.best]
    text = f"Under “{run.best}”, {violation_rate(best.violation_rate)} of all offers are violations."
    gentler = summary[summary.is_eligible & (summary.violation_rate < best.violation_rate - 5e-4)]
    if len(gentler):
        other: Any = gentler.sort_values("cost").iloc[0]
        extra = amount(other.cost - best.cost, run.places)
        text += (
            f" The cheapest policy with fewer is “{other.name}”: {violation_rate(other.violation_rate)}, "
            f"for {extra} more per consumer."
        )
    caption = "Each dot is a policy. Higher saves more, and further left intrudes less."
    paragraphs = [" ".join([text, *limit_verdicts.prices(run.results)])]
    shown = run.results.summary
    if (frontier := run.results.frontier) is not None and len(frontier) > 1:
        # One reckless policy would squeeze the frontier into a corner.
        is_beaten = (shown.saving < frontier.saving.max()) & (shown.policy != run.best)
        is_far = (shown.violation_rate > _FAR * frontier.violation_rate.max()) & is_beaten
        far: list[Any] = list(shown[is_far].itertuples())
        shown = shown[~is_far]
        caption += " The line is the frontier."
        for row in far:
            where = f"{percent(row.violation_rate)} and a saving of {amount(row.saving, run.places)}"
            caption += f" “{row.policy}” lies outside, at {where}."
        paragraphs.append(_about_the_frontier(run))
    picture = drawing.Picture("saving-against-violations", caption, partial(_dots, run, shown))
    return Section("Saving against violations", paragraphs, pictures=[picture])


def _about_the_frontier(run: Run) -> str:
    whose = limit_verdicts.policy_of_the_frontier(run.results)
    return (
        f"The frontier starts at {whose}, and shows what it saves as the price on a violation rises. "
        f"{limit_verdicts.halving(run.results)} A limit on violations finds the price for any rate."
    )


def _dots(run: Run, summary: pd.DataFrame, axes: Axes) -> None:
    frontier = run.results.frontier
    keys = []
    axes.axhline(0, color=drawing.GREY, linewidth=1)
    if frontier is not None and len(frontier) > 1:
        (line,) = axes.plot(frontier.violation_rate, frontier.saving, color=drawing.INK, linewidth=1.2)
        keys.append((line, "frontier"))
    axes.vlines(summary.violation_rate, summary.saving_low, summary.saving_high, color=drawing.INK, linewidth=1.2)
    places = summary[["violation_rate", "saving"]]
    cells = (places / places.abs().max() / _ONE_DOT).fillna(0).round()
    dots_on_top = cells.groupby(list(cells)).cumcount(ascending=False)
    colours = [run.colours[policy] for policy in summary.policy]
    # A dot that others would hide is larger, and shows as a ring around them.
    axes.scatter(summary.violation_rate, summary.saving, (9 + 5 * dots_on_top) ** 2, colours, ec="white", zorder=3)
    axes.set(xlabel="violations, as a share of all offers", ylabel="saving per consumer")
    axes.margins(0.08)
    drawing.in_percent(axes.xaxis)
    drawing.legend(axes, {run.names[policy]: run.colours[policy] for policy in summary.policy}, keys)
