"""From a log to a panel that can be fitted, or a refusal that says what the log lacks."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from couponsim.retail.fitting.keenness import IGNORED, REPLIES, UNSUBSCRIBED, is_opened_or_clicked
from couponsim.retail.fitting.panel import Panel
from couponsim.retail.fitting.worth import Mail, Takings
from couponsim.retail.logs.calendar import Calendar
from couponsim.retail.logs.cells import NO_ROW
from couponsim.retail.logs.gaps import since_first_appearance
from couponsim.retail.logs.notes import Notes
from couponsim.retail.logs.offers import NO_OFFER
from couponsim.retail.logs.options import LogOptions
from couponsim.retail.logs.reading import OfferLog
from couponsim.retail.logs.segments import NO_SEGMENT
from couponsim.retail.logs.words import EVENTS, Meaning
from scenarios.files.labels import plain
from scenarios.wording import counted, listed, periods_have, some_of
from sim import limits
from sim.arrays import Flags, Floats, Integers
from sim.errors import InputError, check_number, located, shown, suggest

FEWEST_CUSTOMERS = 50
FEWEST_PERIODS = 5
FEWEST_OUTCOMES = 200
FEWEST_IN_A_SEGMENT = 20
CELLS_TO_FIT = 2_500_000  # past this, more customers add minutes and gigabytes, and narrow no interval that matters
_SAMPLED_IN_A_SEGMENT = 500  # at least
_INCIDENTAL = 0.05  # periods with no offer, or with a later and more personal one, for each send
_SOUNDS_GOOD = re.compile(r"^(click|redee|redemp|purchas|b(uy|ought)|order|conver|accept|open|good|yes$|true$|1$)")
_SOUNDS_BAD = re.compile(r"^(opt(ed)?_?out|unsub|complain|spam|churn|reject|bad)")


@dataclass(frozen=True, eq=False)
class Prepared:
    panel: Panel  # of a long log, a sample
    kind: str
    offers: list[str]
    segments: list[str]
    sizes: Integers  # of the segments, in the whole log
    responses: list[str]
    costs: Floats | None  # by response
    costs_are_guessed: bool
    calendar: Calendar
    rows: int
    refunds: int  # the cells with spend below zero
    are_gaps_unknown: bool  # or else a period with no row had no spend
    mail: Mail | None
    options: LogOptions
    notes: Notes

    @property
    def customers(self) -> int:
        return int(self.sizes.sum())


def prepare(log: OfferLog, costs: Mapping[str, float]) -> Prepared:
    log = _without_incidental_gaps(log)
    with located(source=log.sources[0].name):
        _check_offers(log)
        if log.amount is None and len(log.responses) > limits.SIGNALS:
            raise InputError(
                f"{len(log.responses):,} kinds of response are too many. Merge them into {limits.SIGNALS}."
            )
        segment, segments = _segments(log)
        rows = _sample(segment, log.periods, log.notes)
        offer = log.offer[rows]
        value = np.where(offer == NO_ROW, np.nan, _as_values(log, rows) if log.amount is None else log.amount[rows])
        panel = Panel(
            offer * (offer != NO_ROW), value, segment[rows], len(log.offers), len(segments), log.first_targeted
        )
        _check_thickness(panel, log.outcome, log.offers, segments)
    mail = _mail(log, panel, rows) if log.responses and log.amount is not None else None
    if log.outcome == "spend" and (buyers := _entered_by_buying(panel, log.offers)).any():
        log.notes.say("Outcomes", "Customers who entered the log by buying are fitted from their second period on.")
        panel = panel.without_first_outcomes(buyers)
    responses = log.responses if log.amount is None else []
    return Prepared(
        panel=panel,
        kind=log.outcome,
        offers=log.offers,
        segments=segments,
        sizes=np.bincount(segment),
        responses=responses,
        costs=_response_costs(responses, costs),
        costs_are_guessed=bool(responses and not costs),
        calendar=log.calendar,
        rows=sum(source.rows for source in log.sources),
        refunds=_refunds(log),
        are_gaps_unknown=log.options.missing == "unknown" or not (log.options.missing or log.has_purchases),
        mail=mail,
        options=log.options,
        notes=log.notes,
    )


def _refunds(log: OfferLog) -> int:
    if log.amount is None or log.outcome != "spend":
        return 0
    return int((log.offer[log.amount < 0] != NO_ROW).sum())


def _without_incidental_gaps(log: OfferLog) -> OfferLog:
    """Where everyone gets something, a period with no offer means a bounce, or that they had left or not yet joined.

    As an offer of its own it would be judged by who those people are, and a list could then tell others to get nothing.
    """
    if NO_OFFER not in log.offers or log.first_targeted < 2:
        return log
    none = log.offers.index(NO_OFFER)
    is_none = log.offer == none
    is_sent = ~is_none & (log.offer != NO_ROW)
    is_between = since_first_appearance(is_sent) & since_first_appearance(is_sent[:, ::-1])[:, ::-1]
    is_between[~is_sent.any(axis=1)] = True  # a group that is never sent anything
    is_chosen = is_none & is_between & is_sent.any(axis=0)
    if np.count_nonzero(is_chosen) >= _INCIDENTAL * np.count_nonzero(is_sent):
        return log
    log.notes.say(
        "Offers",
        f"{periods_have(np.count_nonzero(is_none))} no offer, nearly all before their first send or after their last. "
        "They are left out of the fit, and no list will have the offer none.",
    )
    log.offer[is_none] = NO_ROW
    log.offer[is_sent & (log.offer > none)] -= 1
    if log.response is not None:
        log.response[is_none] = -1
    return replace(log, offers=[name for name in log.offers if name != NO_OFFER], first_targeted=log.first_targeted - 1)


def _as_values(log: OfferLog, rows: Integers) -> Floats:
    assert log.response is not None
    return np.where(log.response[rows] < 0, np.nan, log.response[rows])


def _mail(log: OfferLog, panel: Panel, rows: Integers) -> Mail | None:
    """None, with the reason, if the replies cannot be read as signs of who minds."""
    assert log.amount is not None
    replies = replace(panel, value=_as_values(log, rows))
    has_left = np.logical_or.accumulate(replies.value == UNSUBSCRIBED, axis=1)
    had_left = np.pad(has_left[:, :-1], ((0, 0), (1, 0)))
    replies.value[had_left] = np.nan
    problem = None
    if not log.has_replies:
        problem = f"{some_of(log.responses[len(REPLIES) :], 3)} cannot be read as an open, a click or an unsubscribe"
    elif min((replies.seen & own).sum() for own in (panel.targeted, ~panel.targeted)) < FEWEST_OUTCOMES:
        problem = "targeted mail has too little other mail to be compared with"
    elif not (replies.value == IGNORED).any():
        problem = "every send has a reply"
    if problem:
        log.notes.say("Outcomes", f"Opens and clicks are not used, as {problem}.")
        return None
    log.notes.say("Outcomes", "Opens, clicks and unsubscribes tell who minds, and spend tells what an offer is worth.")
    if log.overtaken > _INCIDENTAL:  # whoever leaves after a period's first mail would count for that mail's offer
        replies.value[has_left] = np.nan
    is_mailed = (log.offer[rows] != NO_ROW) & ~had_left
    never_opens = ~np.asarray(is_opened_or_clicked(replies.value).any(axis=1))
    days = log.calendar.step if log.calendar.is_dated else None
    takings = Takings(replace(panel, value=log.amount[rows]), is_mailed, math.ceil(7 / (days or 7)), never_opens)
    return Mail(replies, takings, log.reply_delays, has_left[:, -1])


def _entered_by_buying(panel: Panel, offers: list[str]) -> Flags:
    """All customers, or those who start with no offer, if next to none of them starts with a zero."""
    first = np.arange(panel.customers), panel.spans[:, 0]
    zeros = np.count_nonzero(panel.value == 0) / np.count_nonzero(panel.seen)
    is_unsent = np.array([name == NO_OFFER for name in offers])[panel.offer[first]]
    for group in (np.ones_like(is_unsent), is_unsent):
        # Some of them may have had a send before the purchases begin, or a refund.
        if zeros > 0.05 and (1 - zeros) ** group.sum() < 1e-6 and (panel.value[first][group] == 0).mean() < zeros / 10:
            return group
    return np.zeros_like(is_unsent)


def _check_offers(log: OfferLog) -> None:
    if log.first_targeted == len(log.offers) and (len(log.offers) > 1 or log.options.targeted):
        which = "its campaigns" if log.options.targeted else f"the offers {some_of(log.offers, limits.OFFERS)}"
        raise InputError(
            f"none of {which} sounds targeted. Name those that are with --targeted, as in --targeted '*personal*'."
        )
    if len(log.offers) == 1 or not log.first_targeted:
        problem = f"its only offers are {shown(log.offers)}, so there is nothing to compare them with."
        raise InputError(f"{problem} Add the periods with the other kind of offer, or with none.")


def _segments(log: OfferLog) -> tuple[Integers, list[str]]:
    if not (log.segments and log.segments.names):
        return np.zeros(log.customers.size, dtype=int), ["all"]
    segment = log.segments.of_customer
    names = log.segments.names
    if (is_without := segment == NO_SEGMENT).any():
        largest = int(np.bincount(segment[~is_without]).argmax())
        who = counted(int(is_without.sum()), "customer has", "customers have")
        log.notes.say("Customers", f"{who} no segment. They count for the largest, {shown(names[largest])}.")
        segment = np.where(is_without, largest, segment)
    return segment, names


def _sample(segment: Integers, periods: int, notes: Notes) -> Integers:
    """The same share of each segment, and more of a small one."""
    share = CELLS_TO_FIT / (segment.size * periods)
    rng = np.random.default_rng(0)
    if share >= 1:
        return np.arange(segment.size)
    members = np.split(np.argsort(segment, kind="stable"), np.bincount(segment).cumsum()[:-1])
    least = min(_SAMPLED_IN_A_SEGMENT, max(CELLS_TO_FIT // periods // len(members), 3 * FEWEST_IN_A_SEGMENT))
    rows = np.sort(np.concatenate([rng.permutation(own)[: max(round(share * own.size), least)] for own in members]))
    notes.say(
        "Customers", f"The fit is estimated from a random sample of {rows.size:,} of the {segment.size:,} customers."
    )
    return rows


def _check_thickness(panel: Panel, kind: str, offers: list[str], segments: list[str]) -> None:
    lacks = []
    is_long = panel.seen.sum(axis=1) >= FEWEST_PERIODS
    if is_long.sum() < FEWEST_CUSTOMERS:
        lacks.append(f"{FEWEST_CUSTOMERS} customers with {FEWEST_PERIODS} or more periods (it has {is_long.sum()})")
    for name, cells in (("targeted", panel.targeted), ("other", ~panel.targeted)):
        if (count := (cells & panel.seen).sum()) < FEWEST_OUTCOMES:
            has = count if count or not cells.any() else f"none with a {kind}, and all offers need the same outcome"
            lacks.append(f"{FEWEST_OUTCOMES} outcomes of {name} offers (it has {has})")
    if not lacks:
        outcomes = np.bincount(panel.offer[panel.seen], minlength=len(offers))
        lacks += [f"an outcome of the offer {shown(offers[n])}" for n in np.flatnonzero(outcomes == 0)]
        sizes = np.bincount(panel.segment[is_long], minlength=len(segments))
        for number in np.flatnonzero(sizes < FEWEST_IN_A_SEGMENT)[:3]:
            lacks.append(
                f"{FEWEST_IN_A_SEGMENT} such customers in segment {shown(segments[number])} (it has {sizes[number]})"
            )
        if np.nanmin(panel.value) == np.nanmax(panel.value):
            lacks.append(f"a {kind} that varies")
        elif kind == "spend" and (panel.value > 0).sum() < FEWEST_OUTCOMES:
            lacks.append(f"{FEWEST_OUTCOMES} periods with spend above 0 (for negative revenue, call the column cost)")
    if lacks:
        raise InputError(f"the log is too thin to fit. It needs {listed(lacks)}.")


def _response_costs(responses: list[str], given: Mapping[str, float]) -> Floats | None:
    """A response that is not named costs nothing. With none named, the words are all there is to go by."""
    if not responses:
        if given:
            raise InputError("it gives costs to responses, and this fit is not of responses.", "--value")
        return None
    guessed = np.array([_guessed_cost(name) for name in responses])
    costs = costs_of(responses, given) if given else guessed
    if np.ptp(costs) == 0:
        problem = f"nothing says which of the responses {shown(responses)} are good and which bad."
        raise InputError(f"{problem} Give their costs, as in --value {responses[-1]}=-5 for revenue of 5.", "--value")
    return costs


def _guessed_cost(response: str) -> float:
    meaning = EVENTS.meaning(response)
    if _SOUNDS_BAD.match(plain(response)) or meaning == Meaning.OPT_OUT:
        return 1.0
    if _SOUNDS_GOOD.match(plain(response)) or meaning in (Meaning.OPEN, Meaning.CLICK, Meaning.SALE):
        return -1.0
    return 0.0


def costs_of(responses: list[str], given: Mapping[str, float], usual: Mapping[str, float] | None = None) -> Floats:
    """Each name in `given` must be one of the `responses`. Those that it leaves out cost the `usual`, or nothing."""
    costs = {plain(name): cost for name, cost in (usual or {}).items()}
    for name, cost in given.items():
        if plain(name) not in map(plain, responses):
            raise InputError(f"there is no response {shown(name)}. {suggest(name, responses)}", "--value")
        costs[plain(name)] = check_number(cost, f"--value {name}")
    return np.array([costs.get(plain(name), 0) for name in responses], dtype=float)


def check_prices(prepared: Prepared, margin: float, prices: Mapping[str, float]) -> dict[str, float]:
    """The `prices` under the names that the log's offers have."""
    if margin != 1 and prepared.kind != "spend":
        raise InputError(f"it turns spend into profit, and this log has a {prepared.kind}. Leave it out.", "--margin")
    names = {plain(name): name for name in prepared.offers}
    checked = {}
    for name, price in prices.items():
        if plain(name) not in names:
            raise InputError(f"there is no offer {shown(name)}. {suggest(name, prepared.offers)}", "--price")
        checked[names[plain(name)]] = check_number(price, f"--price {name}")
    return checked
