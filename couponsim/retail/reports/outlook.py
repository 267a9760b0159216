"""The sections of a fit's report that a manager needs: what to expect, and when an offer's effect comes."""

from functools import partial

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from couponsim.retail.findings import decision_wording
from couponsim.retail.findings.findings import Findings
from couponsim.retail.findings.forecast import FUTURES, Interval, Prospect, margin_of
from couponsim.retail.findings.futures import CUSTOMERS
from scenarios.reports import drawing
from scenarios.reports.page import Section
from scenarios.wording import Grid, amount, counted, decimals, period_name, span

_IN_FULL = "Spend counts in full, and sending is taken to be free. For profit, give --margin and --price."


def what_to_expect(findings: Findings) -> Section:
    title = "What to expect"
    fitted = findings.fitted
    forecast = findings.forecast
    if not findings.advice.can_say:
        return Section(
            title, ["The log cannot say. The warnings above give the reason.", *decision_wording.terms(fitted)]
        )
    unit = decision_wording.unit(fitted)
    prospects = {f"follow “{findings.best_policy}”": forecast.policy, "target everyone": forecast.always}
    gains = {name: own.gain_soon for name, own in prospects.items()}
    measure = "cost saved" if unit == "cost" else f"extra {unit}"
    tables = [_table(measure, gains)]
    if fitted.counts_unsubscribes:
        every = prospects | {f"send only “{fitted.prepared.offers[0]}”": forecast.never}
        tables.append(_table("unsubscribes", {name: own.unsubscribes_soon for name, own in every.items()}))
    usual = fitted.prepared.customers * forecast.never.own.cost_soon.mean() * (1 if unit == "cost" else -1)
    length = decision_wording.outlook_length(fitted)
    whose = "the value of their responses" if unit == "value" else f"their {unit}"
    text = [
        f"This is for the log's {counted(fitted.prepared.customers, 'customer')} over the next {length}. "
        f"By {decision_wording.base(fitted)}, {whose} would be about {_roughly(usual, usual)} if those "
        "periods are like the log's average one.",
        *[_IN_FULL] * (unit == "spend"),
        *_lead(findings),
    ]
    caption = f"Each dot is one of {FUTURES} futures that the log leaves possible. Right of the line, targeting pays."
    caption += f" Amounts are in the log's own unit, against {decision_wording.base(fitted)}."
    note = (
        f"The policy is set up for the fitted model and follows the log's own customers, up to {CUSTOMERS:,} of them. "
        "Intervals allow for the parameters' error and for those customers' luck. The percentages and the figure "
        f"look further ahead than the tables, with each period counting {findings.discount:g} times the one before."
    )
    picture = drawing.Picture("lead", caption, partial(_gains, prospects, findings.best_policy, measure), 2.2)
    return Section(title, text, tables, [picture], [note])


def _table(heading: str, intervals: dict[str, Interval]) -> Grid:
    largest = float(np.abs(list(intervals.values())).max())
    rows = [
        [name, _roughly(mean, largest), f"{_roughly(low, largest)} to {_roughly(high, largest)}"]
        for name, (mean, low, high) in intervals.items()
    ]
    return ["what you do", heading, "95% interval"], rows, 1


def _roughly(value: float, largest: float) -> str:
    """To the third digit of the `largest`, and to a whole number at most."""
    return amount(round(value, min(2 - int(np.log10(abs(largest) + 1)), 0)), 0)


def _lead(findings: Findings) -> list[str]:
    if not (findings.fitted.structure.reacts and findings.forecast.policy.gains.any()):
        return []
    if not findings.forecast.wait:
        return ["A simple rule is to pause after a bad response, but no pause that was tried beats targeting everyone."]
    lead = findings.forecast.lead
    places = decimals([lead.lead, lead.high])
    pause = counted(lead.wait, period_name(findings.fitted.prepared.calendar.every))
    size, low, high = (lead.lead, lead.low, lead.high) if lead.lead >= 0 else (-lead.lead, -lead.high, -lead.low)
    return [
        f"A simple rule is to pause for {pause} after a bad response, and no other pause that was tried does better. "
        f"“{findings.best_policy}” gains {amount(size, places)} per customer {'more' if lead.lead >= 0 else 'less'} "
        f"than that (95% interval {span(low, high, places)}){'' if low > 0 else ', which may be nothing'}."
    ]


def _gains(prospects: dict[str, Prospect], policy: str, measure: str, axes: Axes) -> None:
    gains = pd.DataFrame({name: own.gains for name, own in prospects.items()}).melt()
    colours = dict(zip(prospects, drawing.policy_colours([policy, "always"]).values(), strict=True))
    sns.swarmplot(gains, x="value", y="variable", hue="variable", palette=colours, size=4, warn_thresh=1, ax=axes)
    axes.axvline(0, color=drawing.INK, linewidth=1)
    axes.set(xlabel=f"{measure} per customer, discounted", ylabel="")


def when_spend_comes(findings: Findings) -> list[Section]:
    """Only where spend is regressed on earlier offers."""
    fitted = findings.fitted
    if (valuation := fitted.calibration.valuation) is None or not findings.advice.can_say:
        return []
    names = ["those who do not mind", "those who mind"] if fitted.structure.reacts else ["all customers"]
    lifts = np.array([own.lifts[:, -1, [0, -1][: len(names)]] for own in (valuation.estimate, *valuation.draws[::2])])
    period = period_name(fitted.prepared.calendar.every)
    unit = period if valuation.step == 1 else f"stretch of {valuation.step} {period}s"

    def draw(axes: Axes) -> None:
        colours = drawing.colours(names)
        axes.axhline(0, color=drawing.GREY, linewidth=1)
        for place, (own, margin, colour) in enumerate(
            zip(lifts[0].T, margin_of(lifts[1:]).T, colours.values(), strict=True)
        ):
            later = np.arange(own.size) + 0.06 * place
            axes.vlines(later, own - margin, own + margin, color=colour)
            sns.lineplot(x=later, y=own, color=colour, marker="o", ax=axes)
        axes.set(xlabel=f"{unit} after the offer, with 0 for its own", ylabel="extra spend")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        drawing.legend(axes, colours)

    offer, first = fitted.prepared.offers[-1], fitted.prepared.offers[0]
    text = f"An offer is worth all the spend that it brings in {counted(len(lifts[0]) * valuation.step, period)}."
    caption = f"What one “{offer}” in place of “{first}” adds to an average customer's spend, with 95% intervals."
    return [Section("When the spend comes", [text], pictures=[drawing.Picture("lags", caption, draw)])]
