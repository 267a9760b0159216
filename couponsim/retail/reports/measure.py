"""The report of a trial."""

from functools import partial
from typing import Any

import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from couponsim.retail.reports import reading, trial_size
from couponsim.retail.trials import measure_wording
from couponsim.retail.trials.measurement import Measurement
from couponsim.retail.trials.retailers_draw import RetailersDraw
from couponsim.retail.trials.trial import Trial
from scenarios.reports import drawing
from scenarios.reports.page import Report, Section
from scenarios.wording import counted, percent, period_name

_COLOURS = drawing.colours(["measured", "promised by the fit"])


def report_of(measured: Measurement, record: dict[str, Any], name: str, explore: float) -> Report:
    """`explore` is the share of the others who got a random offer."""
    log = measured.trial.log
    sections = [
        _groups(measured, explore),
        *_over_time(measured),
        trial_size.section("How large should another trial be?", measured.size, log.calendar),
        *reading.sections(log.notes),
    ]
    answer, *further = measure_wording.paragraphs(measured)
    return Report(f"What the trial shows: {name}", answer, sections, record["warnings"], further)


def _groups(measured: Measurement, explore: float) -> Section:
    trial = measured.trial
    text = [_how_it_was_drawn(trial)]
    if measured.unit == "spend":
        text.append("Spend counts in full, with no margin, and sending is taken to be free.")
    if explore:
        text.append(
            f"The others include the {percent(explore, 0)} who got a random offer in each period, "
            "so the policy alone would do somewhat differently."
        )
    means = "Means are over the whole trial and not discounted."
    if trial.untouched:
        earlier = counted(trial.untouched, period_name(trial.log.calendar.every))
        means += f" They allow for each customer's outcomes in the {earlier} before it."
    notes = [f"{means} A customer counts also after opting out, and a period with no outcome counts as 0."]
    if measured.arms:
        notes.append(
            "Each group has an interval of its own. The more groups, the likelier that one looks good by luck."
        )
    if trial.newcomers:
        notes.append(f"Left out: {trial.newcomers:,} who first appear during the trial.")
    if trial.bystanders:
        who = "with no group" if isinstance(trial, RetailersDraw) else "who had been sent nothing before the trial"
        notes.append(f"Left out: {trial.bystanders:,} {who}.")
    return Section("The groups", text, measure_wording.tables(measured), notes=notes)


def _how_it_was_drawn(trial: Trial) -> str:
    if isinstance(trial, RetailersDraw):
        return (
            f"The hold-out is the customers with “{trial.control}” under “{trial.labels.heading}”. If they were drawn "
            "at random, the groups differ by the offers and by luck alone. No model enters this comparison."
        )
    held, others = map(percent, trial.treated)
    return (
        f"The hold-out was drawn by lot, and should have got only “{trial.log.offers[0]}”. It got another offer in "
        f"{held} of its periods, and the others in {others}. No model enters this comparison."
    )


def _over_time(measured: Measurement) -> list[Section]:
    if measured.saving is None or measured.trial.periods == 1:
        return []
    text = ["Looking often and stopping at the first good sign overstates a gain. Fix the length beforehand."]
    if measured.comparable_promise:
        text.append("The fit's promise is discounted and has no end, so it need not match a short trial exactly.")
    caption = "The gain as it would have been measured after each period, with its 95% interval."
    return [Section("Over time", text, pictures=[drawing.Picture("saving", caption, partial(_saving, measured))])]


def _saving(measured: Measurement, axes: Axes) -> None:
    table, (own, promised) = measured.over_time, _COLOURS.values()
    axes.axhline(0, color=drawing.GREY, linewidth=1)
    if promise := measured.comparable_promise:
        axes.axhspan(promise.low, promise.high, color=promised, alpha=0.2, linewidth=0)
        axes.axhline(promise.share, color=promised)
    axes.fill_between(table.periods, table.low, table.high, color=own, alpha=0.2, linewidth=0)
    axes.vlines(table.periods.iloc[-1], table.low.iloc[-1], table.high.iloc[-1], color=own)
    sns.lineplot(table, x="periods", y="share", color=own, marker="o", markevery=[-1], ax=axes)
    period = period_name(measured.trial.log.calendar.every)
    word, sign = measure_wording.outcome(measured)
    gain = f"extra {word}" if sign > 0 else "cost saved"
    axes.set(xlabel=f"{period}s of the trial", ylabel=f"{gain}, against the hold-out")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    drawing.in_percent(axes.yaxis)
    if promise:
        drawing.legend(axes, _COLOURS)
