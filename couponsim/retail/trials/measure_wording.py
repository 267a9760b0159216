"""A measurement in words, for the terminal and the report alike."""

from collections.abc import Callable
from functools import partial

import numpy as np

from couponsim.retail.trials.comparison import Comparison, compare
from couponsim.retail.trials.counts import BUYERS, CLICKS, UNSUBSCRIBES, Count, are_opt_outs_misdated
from couponsim.retail.trials.measurement import Contrast, Measurement
from couponsim.retail.trials.retailers_draw import RetailersDraw
from scenarios.wording import Grid, amount, counted, decimals, listed, percent, span
from sim.errors import shown

_OPENINGS = {
    UNSUBSCRIBES: "{others} of the others unsubscribed, against {holdout} of the hold-out",
    BUYERS: "{others} of the others bought, against {holdout} of the hold-out",
    CLICKS: "The others clicked {others} times each, and the hold-out {holdout} times",
}
_NOT_WORTH_A_WORD = 0.01  # a gap in the share of periods with an outcome


def answer(measured: Measurement) -> str:
    trial = measured.trial
    if not measured.is_fair:
        return f"Nothing can be measured, because {trial.refusal or _imbalance(measured)}"
    found, counts = measured.overall.comparison, measured.overall.counts
    start = trial.log.calendar.name(trial.since)
    length = f"{trial.periods:,} periods from {start}" if trial.periods > 1 else start
    what = f" of the hold-out's {measured.unit}" if found.saving else ""
    sentences = [
        f"{_verdict(measured)}: in {length}, the saving is {_saving(found)}{what}.",
        _in_full(measured),
        *(_counted(count) for count in counts.values() if count.name == UNSUBSCRIBES),
        *(_of_arm(name, arm) for name, arm in measured.arms.items()),
        _against_promise(measured),
        *(_counted(count) for count in counts.values() if count.name != UNSUBSCRIBES and count.is_clear),
        of_the_draw(measured),
    ]
    return " ".join(filter(None, sentences))


def _verdict(measured: Measurement) -> str:
    side = _side(measured.overall.comparison)
    if measured.huge_totals and _side(measured.uncapped) == -side:
        side = 0
    verdict = {1: "The offers paid", -1: "The offers lost money", 0: "Not settled yet"}[side]
    if not _unsubscribes_rose(measured.overall):
        return verdict
    return f"{verdict}, {'and' if side < 0 else 'but'} unsubscribes rose"


def _side(found: Comparison) -> int:
    """The side of 0 on which the whole interval lies, or 0."""
    return int(found.low > 0) - int(found.high < 0)


def _in_full(measured: Measurement) -> str:
    if not measured.huge_totals:
        return ""
    totals = counted(measured.huge_totals, "huge total")
    return f"That is with {totals} capped. In full it is {_saving(measured.uncapped)}."


def _unsubscribes_rose(contrast: Contrast) -> bool:
    return UNSUBSCRIBES in contrast.counts and contrast.counts[UNSUBSCRIBES].rose


def _saving(found: Comparison) -> str:
    if found.saving:
        return str(found.saving)
    places = decimals([found.holdout])
    return f"{amount(found.difference, places)} per customer (95% interval {span(found.low, found.high, places)})"


def _counted(count: Count) -> str:
    found = count.comparison
    opening = _OPENINGS[count.name].format(others=count.written(found.others), holdout=count.written(found.holdout))
    if not count.is_clear:
        opening += ", which may be luck"
    elif count.name == UNSUBSCRIBES and found.others >= 1.5 * found.holdout > 0:
        opening += f", or {found.others / found.holdout:.1f} times as many"
    return f"{opening} (95% interval of the difference {count.written(found.low)} to {count.written(found.high)})."


def _of_arm(name: str, arm: Contrast) -> str:
    harm = ", and unsubscribes rose" if _unsubscribes_rose(arm) else ""
    return f"For {shown(name)} the saving is {_saving(arm.comparison)}{harm}."


def _against_promise(measured: Measurement) -> str:
    saving = measured.saving
    if not (saving and measured.promise):
        return ""
    promised, terms = measured.promise
    if terms:
        return f"The fit promised {promised}, but {terms}, which is not what was tried."
    gap = saving.share - promised.share
    reaches = saving.share - saving.low, promised.high - promised.share
    if gap < 0:
        reaches = saving.high - saving.share, promised.share - promised.low
    if abs(gap) <= np.hypot(*reaches):
        return f"The fit promised {promised}. The two agree."
    return f"The fit promised {promised}. The result is clearly {'better' if gap > 0 else 'worse'}."


def of_the_draw(measured: Measurement) -> str:
    if not isinstance(measured.trial, RetailersDraw):
        return ""
    caveat = "All this holds only if the groups were drawn at random, which couponsim cannot know"
    if measured.balance is None:
        return f"{caveat}, and the log has no earlier outcomes to check it by."
    return f"{caveat}. Before the trial, {_earlier_means(measured)}, a gap that luck can explain."


def _earlier_means(measured: Measurement) -> str:
    assert measured.balance is not None
    means = measured.balance.times(measured.sign)[:2]
    held, others = (amount(mean, decimals(means)) for mean in means)
    return f"{measured.unit} per customer was {held} in the hold-out and {others} among the others"


def _imbalance(measured: Measurement) -> str:
    return (
        f"the groups differed before the trial by more than luck explains: {_earlier_means(measured)}. They were "
        "probably not drawn at random, or the trial began before --since."
    )


def of_the_booking(measured: Measurement) -> str:
    """The margins and prices, for any scenario whose outcome they could change."""
    offers = measured.offers
    if not measured.is_booked:
        return "Spend counts in full, with no margin, and sending is taken to be free." * (measured.unit == "spend")
    margins = listed([f"{100 * offer.margin:g}% after {shown(offer.name)}" for offer in offers])
    if len({offer.margin for offer in offers}) == 1:
        margins = f"{100 * offers[0].margin:g}%"
    prices = listed([f"{offer.price:g} for {shown(offer.name)}" for offer in offers if offer.price])
    sending = f"The price of a send is {prices}." if prices else "Sending is taken to be free."
    return f"The margin is {margins}. {sending}"


def warnings(measured: Measurement) -> list[str]:
    found = [*measured.trial.warnings, _of_huge_totals(measured), _of_gaps(measured)]
    if measured.is_fair and are_opt_outs_misdated(measured.trial):
        found.append(
            "More of the hold-out than of the others seem to have unsubscribed before the trial, as happens when an "
            "opt-out is dated by the last send. So all the log's unsubscribes are counted, whatever their date."
        )
    if measured.is_unbalanced:
        found.append("The groups were not alike before the trial, so no saving is stated.")
    return [text for text in found if text]


def _of_huge_totals(measured: Measurement) -> str:
    trial, shares = measured.trial, measured.shares
    if (shares == 1).all() or not measured.is_fair:
        return ""
    row = np.flatnonzero(trial.is_compared)[shares.argmin()]
    total = float(np.nansum(trial.amount[row, trial.span]))
    more = measured.huge_totals - 1
    likewise = f", and likewise for {more:,} more" if more else ""
    return (
        f"Customer {shown(trial.log.customers[row])} has a {trial.log.outcome} of {amount(total)} in the trial, far "
        f"beyond the rest. So that it cannot decide the result alone, it counts as {amount(total * shares.min())}"
        f"{likewise}. Counted in full, the saving is {_saving(measured.uncapped)}."
    )


def _of_gaps(measured: Measurement) -> str:
    trial = measured.trial
    if trial.rows.gaps_are_zero:
        return ""
    present = np.isfinite(trial.amount[trial.is_compared, trial.span]).mean(axis=1)
    gap = compare(present, None, trial.is_held_out)
    if not gap.is_beyond_chance or abs(gap.difference) <= _NOT_WORTH_A_WORD:
        return ""
    return (
        f"The log has an outcome for {percent(gap.holdout)} of the hold-out's periods, and "
        f"{percent(gap.others)} of the others'. The rest count as 0. If they are not 0, the result is biased."
    )


def tables(measured: Measurement) -> list[Grid]:
    """One for each outcome, with a row for each group."""
    contrasts = [("others", measured.overall), *measured.arms.items()]
    groups = [
        f"hold-out (n={measured.trial.is_held_out.sum():,})",
        *(f"{name} (n={own.customers:,})" for name, own in contrasts),
    ]

    def table(outcome: str, unit: str, found: list[Comparison], written: Callable[[float], str]) -> Grid:
        cells = [[written(found[0].holdout), ""]]
        cells += [
            [written(one.others), f"{written(one.low)} to {written(one.high)}" * measured.is_fair] for one in found
        ]
        rows = [[group, *own] for group, own in zip(groups, cells, strict=True)]
        return [outcome, unit, "difference, 95% interval"], rows, 1

    means = [own.comparison.times(measured.sign) for _, own in contrasts]
    grids = [table(measured.unit, "per customer", means, partial(amount, places=decimals(means[0][:2])))]
    for name, count in measured.overall.counts.items():
        unit = "per customer" if name == CLICKS else "share"
        grids.append(table(name, unit, [own.counts[name].comparison for _, own in contrasts], count.written))
    return grids
