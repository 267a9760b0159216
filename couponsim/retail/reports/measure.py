"""The report of a trial."""

from functools import partial
from typing import Any

import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from couponsim.retail.reports import trial_size
from couponsim.retail.trials.measurement import Measurement
from scenarios.reports import drawing
from scenarios.reports.page import Report, Section
from scenarios.wording import amount, decimals, percent

_COLOURS = drawing.colours(["measured", "promised by the fit"])


def report_of(measured: Measurement, record: dict[str, Any], name: str) -> Report:
    sections = [_groups(measured, record), *_over_time(measured), trial_size.section(measured.size)]
    return Report(f"What the trial shows: {name}", record["answer"], sections, record["warnings"])


def _groups(measured: Measurement, record: dict[str, Any]) -> Section:
    places, first = decimals(group["mean"] for group in record["groups"].values()), measured.menu.names[0]
    rows = [
        [name, f"{group['customers']:,}", percent(group["other_offers"]), amount(group["mean"], places)]
        for name, group in zip(("hold-out", "others"), record["groups"].values(), strict=True)
    ]
    text = [
        f"The hold-out was drawn by lot, and should have got only “{first}”. So the groups differ by the offers and by "
        "luck, and by nothing else. No model enters this comparison."
    ]
    if measured.keys.trial.explore:
        text.append(
            f"The others include the {percent(measured.keys.trial.explore, 0)} who got a random offer in each period, "
            "so the policy alone would do somewhat differently."
        )
    notes = [
        f"Means are over the whole trial and not discounted. They allow for each customer's outcomes in the "
        f"{record['earlier_periods']:,} periods before it. A customer counts also after "
        "opting out, and a period with no outcome counts as 0.",
        *[f"Left out: {record['newcomers_left_out']:,} who first appear during the trial."]
        * bool(record["newcomers_left_out"]),
        *(text for _, text in measured.log.notes.notices),
    ]
    headings = ["group", "customers", "periods with another offer", f"{measured.unit} per customer"]
    return Section("The two groups", text, [(headings, rows, 1)], notes=notes)


def _over_time(measured: Measurement) -> list[Section]:
    if measured.saving is None:
        return []
    text = ["Looking often and stopping at the first good sign overstates a saving. Fix the length beforehand."]
    if measured.promise:
        text.append("The fit's promise is discounted and has no end, so it need not match a short trial exactly.")
    caption = "The saving as it would have been measured after each period, with its 95% interval."
    return [Section("Over time", text, pictures=[drawing.Picture("saving", caption, partial(_saving, measured))])]


def _saving(measured: Measurement, axes: Axes) -> None:
    table, (own, promised) = measured.over_time, _COLOURS.values()
    axes.axhline(0, color=drawing.GREY, linewidth=1)
    if promise := measured.promise:
        axes.axhspan(promise.low, promise.high, color=promised, alpha=0.2, linewidth=0)
        axes.axhline(promise.share, color=promised)
    axes.fill_between(table.periods, table.low, table.high, color=own, alpha=0.2, linewidth=0)
    axes.vlines(table.periods.iloc[-1], table.low.iloc[-1], table.high.iloc[-1], color=own)
    sns.lineplot(table, x="periods", y="share", color=own, marker="o", markevery=[-1], ax=axes)
    axes.set(xlabel="periods of the trial", ylabel="saving against the hold-out")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    drawing.in_percent(axes.yaxis)
    drawing.legend(axes, dict(list(_COLOURS.items())[: 1 + bool(promise)]))
