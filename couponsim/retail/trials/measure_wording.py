"""A measurement in words, for the terminal and the report alike."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from couponsim.retail.trials.comparison import Comparison, compare
from couponsim.retail.trials.counts import BUYERS, CLICKS, UNSUBSCRIBES, Count, are_opt_outs_misdated
from couponsim.retail.trials.measurement import Contrast, Measurement
from couponsim.retail.trials.retailers_draw import RetailersDraw
from scenarios.wording import Grid, amount, counted, decimals, listed, percent, period_name, some_of
from sim.errors import shown

NOT_SETTLED = "Not settled yet"
_OPENINGS = {
    UNSUBSCRIBES: "{others} of the others unsubscribed, against {holdout} of the hold-out",
    BUYERS: "{others} of the others bought, against {holdout} of the hold-out",
    CLICKS: "The others clicked {others} times each, and the hold-out {holdout} times",
}
_NOT_WORTH_A_WORD = 0.01  # a gap in the share of periods with an outcome


def answer(measured: Measurement) -> str:
    return " ".join(paragraphs(measured))


def paragraphs(measured: Measurement) -> list[str]:
    """Of the answer. The first has the verdict, and the figure that it rests on."""
    trial = measured.trial
    if not measured.is_fair:
        return [f"Nothing can be measured, because {trial.refusal or _imbalance(measured)}"]
    start = trial.log.calendar.name(trial.since)
    length = counted(trial.periods, period_name(trial.log.calendar.every))
    when = f"{length} from {start}" if trial.periods > 1 else start
    verdict, leader = _verdict(measured)
    others = [name for name in _best_first(measured) if name != leader]
    counts = measured.overall.counts.values()
    found = [
        f"{verdict}: in {when}, {_result(measured, leader)}.",
        *(_of_arm(measured, name) for name in others),
        "" if leader is None else f"For all groups together, {_result(measured, None)}.",
        _in_full(measured),
        _of_the_booking(measured),
        *(_counted(count) for count in counts if count.name == UNSUBSCRIBES),
        _against_promise(measured),
        " ".join(_counted(count) for count in counts if count.name != UNSUBSCRIBES and count.is_clear),
        of_the_draw(measured),
    ]
    return [text for text in found if text]


def outcome(measured: Measurement) -> tuple[str, int]:
    """Its word, and 1 if more of it is better or else -1. Responses have a value, though it is kept as a cost."""
    return ("value", 1) if measured.trial.log.outcome == "response" else (measured.unit, measured.sign)


def _verdict(measured: Measurement) -> tuple[str, str | None]:
    """With the arm that it names first, if any."""
    side = _side(measured.overall.comparison)
    sides = {name: _side_among_arms(measured, name) for name in _best_first(measured)}
    if measured.huge_totals and side and _side(measured.uncapped) == -side:
        side = 0
        sides = {}
    winners = [name for name, own in sides.items() if own > 0]
    losers = [name for name, own in sides.items() if own < 0]
    lost = f"{some_of(losers)} lost money"
    leader = None
    if winners and (side <= 0 or losers):  # the groups together would hide them
        verdict = f"{some_of(winners)} paid" + f" and {lost}" * bool(losers)
        leader = winners[0]
    elif losers and side >= 0:
        verdict = f"The offers paid in all, though {lost}" if side else lost
        leader = None if side else losers[0]
    else:
        verdict = {1: "The offers paid", -1: "The offers lost money", 0: NOT_SETTLED}[side]
    if _unsubscribes_rose(measured.overall if leader is None else measured.arms[leader]):
        verdict += f", {'and' if verdict.endswith('lost money') else 'but'} unsubscribes rose"
    return verdict, leader


def _best_first(measured: Measurement) -> list[str]:
    return sorted(measured.arms, key=lambda name: -measured.arms[name].comparison.difference)


def _side(found: Comparison, stretch: float = 1) -> int:
    """The side of 0 on which the whole interval lies once it is stretched, or 0."""
    low, high = (end + (stretch - 1) * (end - found.difference) for end in (found.low, found.high))
    return int(low > 0) - int(high < 0)


def _side_among_arms(measured: Measurement, name: str) -> int:
    """By Bonferroni's rule, so that luck names any arm no more often than it would a single one."""
    stretch = special.ndtri(0.025 / len(measured.arms)) / special.ndtri(0.025)
    return _side(measured.arms[name].comparison, float(stretch))


def _in_full(measured: Measurement) -> str:
    if not measured.huge_totals:
        return ""
    totals = counted(measured.huge_totals, "huge total")
    whose = "for all groups together, " * bool(measured.arms)
    return f"That is with {totals} capped. Counted in full, {whose}{_compared(measured, measured.uncapped)}."


def _unsubscribes_rose(contrast: Contrast) -> bool:
    return UNSUBSCRIBES in contrast.counts and contrast.counts[UNSUBSCRIBES].rose


def _result(measured: Measurement, arm: str | None) -> str:
    if arm is None:
        return _compared(measured, measured.overall.comparison)
    return _compared(measured, measured.arms[arm].comparison, f" with {shown(arm)}")


def _compared(measured: Measurement, found: Comparison, who: str = "") -> str:
    """As in “spend per customer was 4.0% higher than in the hold-out (95% interval 1.0% lower to 9.0% higher)”."""
    word, sign = outcome(measured)
    gains = found.saving or (found.difference, found.low, found.high)
    written = percent if found.saving else partial(amount, places=decimals([found.holdout or found.others]))
    change, *ends = (sign * gain for gain in gains)
    low, high = sorted(ends)
    interval = f"{written(-low)} lower to {written(high)} higher"
    if low >= 0 or high <= 0:
        interval = " to ".join(map(written, sorted([abs(low), abs(high)])))
    size = f"{written(abs(change))} {'higher' if change >= 0 else 'lower'}"
    subject = "the value of responses" if word == "value" else word
    return f"{subject} per customer was {size}{who} than in the hold-out (95% interval {interval})"


def _counted(count: Count) -> str:
    """The tables have the interval."""
    found = count.comparison
    sentence = _OPENINGS[count.name].format(others=count.written(found.others), holdout=count.written(found.holdout))
    if not count.is_clear:
        sentence += ", which may be luck"
    elif count.name == UNSUBSCRIBES and found.others >= 1.5 * found.holdout > 0:
        sentence += f", or {found.others / found.holdout:.1f} times as many"
    return f"{sentence}."


def _of_arm(measured: Measurement, name: str) -> str:
    arm = measured.arms[name]
    result = _result(measured, name)
    sentence = result[0].upper() + result[1:] + ", and unsubscribes rose" * _unsubscribes_rose(arm)
    is_doubtful = _side(arm.comparison) != _side_among_arms(measured, name)
    return f"{sentence}." + f" Among {len(measured.arms)} groups, that may be luck." * is_doubtful


def _against_promise(measured: Measurement) -> str:
    saving = measured.saving
    if not (saving and measured.promise):
        return ""
    promised, terms, is_share_checked = measured.promise
    if terms:
        return f"The fit promised a gain of {promised}, but {terms}, which is not what was tried."
    gap = saving.share - promised.share
    reaches = saving.share - saving.low, promised.high - promised.share
    if gap < 0:
        reaches = saving.high - saving.share, promised.share - promised.low
    condition = "" if is_share_checked else ", if the lists had no cap or limit"
    opening = f"The fit promised a gain of {promised}{condition}."
    if abs(gap) <= np.hypot(*reaches):
        return f"{opening} The gap may be luck."
    return f"{opening} The result is clearly {'better' if gap > 0 else 'worse'}."


def of_the_draw(measured: Measurement) -> str:
    if not isinstance(measured.trial, RetailersDraw):
        return ""
    caveat = "All this holds only if the groups were drawn at random, which couponsim cannot know"
    if measured.balance is None:
        return f"{caveat}, and the log has no earlier outcomes to check it by."
    return f"{caveat}. Before the trial, {_earlier_means(measured)}, a gap that luck can explain."


def _earlier_means(measured: Measurement) -> str:
    assert measured.balance is not None
    word, sign = outcome(measured)
    means = measured.balance.times(sign)[:2]
    held, others = (amount(mean, decimals(means)) for mean in means)
    return f"{word} per customer was {held} in the hold-out and {others} among the others"


def _imbalance(measured: Measurement) -> str:
    return (
        f"the groups differed before the trial by more than luck explains: {_earlier_means(measured)}. They were "
        "probably not drawn at random, or the trial began before --since."
    )


def _of_the_booking(measured: Measurement) -> str:
    """The margins and prices, for any scenario whose outcome they could change."""
    offers = measured.offers
    if not measured.is_booked:
        return ""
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
        found.append("The groups were not alike before the trial, so no gain is stated.")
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
        f"{likewise}. Counted in full, {_compared(measured, measured.uncapped)}."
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
    contrasts = [("all others" if measured.arms else "others", measured.overall), *measured.arms.items()]
    groups = [
        f"hold-out (n={measured.trial.is_held_out.sum():,})",
        *(f"{name} (n={own.customers:,})" for name, own in contrasts),
    ]

    def table(name: str, unit: str, found: list[Comparison], written: Callable[[float], str]) -> Grid:
        cells = [[written(found[0].holdout), "", ""]]
        for one in found:
            gap = [written(one.difference), f"{written(one.low)} to {written(one.high)}"]
            cells.append([written(one.others), *(gap if measured.is_fair else ["", ""])])
        rows = [[group, *own] for group, own in zip(groups, cells, strict=True)]
        return [name, unit, "difference", "95% interval"], rows, 1

    word, sign = outcome(measured)
    means = [own.comparison.times(sign) for _, own in contrasts]
    grids = [table(word, "per customer", means, partial(amount, places=decimals(means[0][:2])))]
    for name, count in measured.overall.counts.items():
        unit = "per customer" if name == CLICKS else "share"
        grids.append(table(name, unit, [own.counts[name].comparison for _, own in contrasts], count.written))
    return grids
