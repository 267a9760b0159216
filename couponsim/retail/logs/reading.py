"""From a retailer's exports to customer × period arrays. Every guess, and every row left out, goes into the notes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from couponsim.retail.fitting.keenness import REPLIES
from couponsim.retail.logs.calendar import Calendar
from couponsim.retail.logs.cells import NO_RESPONSE, Cells
from couponsim.retail.logs.cleaning import Cleaned, Permissions, cleaned
from couponsim.retail.logs.customers import as_mailed
from couponsim.retail.logs.entries import Entries
from couponsim.retail.logs.exports import Reader
from couponsim.retail.logs.extent import Extent, find_extent
from couponsim.retail.logs.grids import Grids
from couponsim.retail.logs.notes import Notes
from couponsim.retail.logs.offers import find_offers
from couponsim.retail.logs.options import AMOUNTS, LogOptions
from couponsim.retail.logs.responses import delays_of
from couponsim.retail.logs.rhythm import find_calendar
from couponsim.retail.logs.segments import Segments, find_segments
from couponsim.retail.logs.suspect_sends import warn_of_an_odd_last_period
from couponsim.retail.logs.trial_reader import MADE_UP, TrialReader, with_usable_length
from couponsim.retail.logs.trial_rows import TrialRows, trial_rows, with_whole_audience
from scenarios.files.headings import Found
from scenarios.files.memory import give_back_freed_memory
from scenarios.files.reader import Origins
from scenarios.wording import counted, listed, percent
from sim.arrays import Codes, Flags, Floats, Integers
from sim.consumers.offers import Menu
from sim.errors import InputError, shown

MOST_CELLS = 150_000_000
MOST_PERIODS = 100_000
STEPS = 3
_DOMINANT_SHARE = 0.1  # of all amounts
_DOMINANT_RATIO = 20  # to the middling customer


@dataclass(frozen=True)
class Source:
    name: str
    rows: int
    columns: dict[str, Found]


@dataclass(frozen=True, eq=False)
class OfferLog:
    sources: list[Source]
    customers: NDArray[Any]  # sorted, but for a trial's who are only in the audience
    calendar: Calendar
    last_send: int  # a day or a number, as the calendar's `first` is
    offers: list[str]
    first_targeted: int
    offer: Codes  # customer × period with NO_ROW for none, as are `amount` and `response`
    outcome: str
    amount: Floats | None  # NaN where it is unknown
    lacks_amount: Flags | None  # where none was given, if the scenario also reads responses
    response: Integers | None  # a place among `responses`, or -1
    responses: list[str]
    lost_responses: list[str]  # those that gave way somewhere to another row of their cell
    reply_delays: Floats  # the share of replies that come in their send's period, in the next, and so on
    overtaken: float  # of a log with replies: the share of offers that came after another in their period
    has_purchases: bool  # apart from the sends
    segments: Segments | None
    permissions: Permissions
    latest_sends: dict[int, Codes]  # for each offer in `_look_backs`: customer × the periods that it looks back over
    options: LogOptions  # those that read such a log in the same way again
    notes: Notes
    trial: TrialRows | None = None

    @property
    def periods(self) -> int:
        return int(self.offer.shape[1])

    @property
    def has_replies(self) -> bool:
        """Whether the responses are a mail's four REPLIES, and no others."""
        return tuple(self.responses) == REPLIES and self.outcome == "spend"

    @property
    def is_silent(self) -> Flags:
        """The cells whose response is that there was none."""
        if self.response is None or NO_RESPONSE not in self.responses:
            return np.zeros(self.offer.shape, dtype=bool)
        return np.asarray(self.response == self.responses.index(NO_RESPONSE))


def read_log(
    log: Origins,
    purchases: Origins | None,
    given: LogOptions,
    usual: LogOptions | None = None,
    menu: Menu | None = None,
    advance: Callable[[int], None] = lambda steps: None,
    *,
    keeps_unmailed: bool = False,
    is_trial: bool = False,
) -> OfferLog:
    """`usual` settles what `given` leaves open. With a `menu`, the offers are its own. Calls `advance` STEPS times."""
    usual = usual or LogOptions()
    options = given.over(usual)
    notes = Notes()
    reader = (TrialReader if is_trial else Reader)(given, usual, notes)
    clean = cleaned(log, purchases, reader, menu, keeps_unmailed=keeps_unmailed or is_trial)
    give_back_freed_memory()
    entries = clean.entries
    sends = entries[0]
    is_apart = len(entries) == 2
    audience = clean.permissions.audience
    if is_trial:
        clean = replace(clean, customers=with_whole_audience(clean.customers, audience, notes))
        given = with_usable_length(given, usual, entries, menu, MOST_CELLS // len(clean.customers), notes)
    advance(1)

    calendar = find_calendar(sends.table, sends.times, given, usual, notes, apart=is_apart)
    extent = find_extent(calendar, sends, entries[1] if is_apart else None, notes)
    _check_size(len(clean.customers), extent, sends.table.source)
    missing = options.missing or ("zero" if is_apart else None)
    if sends.table.found["offer"] is MADE_UP:  # nothing was sent that the gaps could be filled with
        missing = "unknown"
    offers = find_offers(sends.table, given, usual, menu, notes, has_gaps=is_apart or missing == "zero")
    if (menu is None or offers.none is None) and not options.group:  # sending some nothing makes the number vary
        warn_of_an_odd_last_period(sends, calendar, offers, notes)
    advance(1)

    names = clean.customers.to_numpy(zero_copy_only=False)
    # A hold-out may have no sends to follow, and must have the same periods as the others.
    follows_sends = is_apart and not (options.week_starts or entries[1].times.length or is_trial)
    grids = Grids(sends, names.size, extent, notes, follows_sends=follows_sends)
    cells = Cells(entries, grids, extent, offers, names, missing, notes)
    amount = lacks_amount = None
    if clean.outcome in AMOUNTS:
        amount, lacks_amount = cells.amounts(clean.outcome, beside_responses=clean.has_responses)
        _warn_of_a_dominant_customer(amount, names, clean.outcome, notes)
    responses = None
    if clean.has_responses:
        responses = cells.responses(menu, options.opt_out, lacks_amount, are_replies=clean.has_replies)
    overtaken = cells.overtaken() if clean.has_replies and menu is None else 0
    cells.book_unplaced()
    look_backs = _look_backs(menu, extent.periods, is_trial=is_trial) if menu else {}
    latest_sends = {n: grids.latest_sends(offers.of_text == n, periods) for n, periods in look_backs.items()}
    offer, offers = cells.offers(is_menu=menu is not None)
    with_segments = next((own for own in entries if "segment" in own.table), None)
    segments = find_segments(with_segments, clean.customers, notes) if with_segments else None
    _tell_of_refusals(clean, notes)
    trial = None
    if isinstance(reader, TrialReader):
        trial = trial_rows(reader.as_read, audience, clean.customers, extent, missing, options)
    notes.close_accounts()
    advance(1)
    accounts = {id(own.account): own for own in entries}.values()
    return OfferLog(
        sources=[_source([one for one in entries if one.account is own.account]) for own in accounts],
        customers=names,
        calendar=extent.calendar,
        last_send=int(sends.times.values.max()),
        offers=offers.names,
        first_targeted=offers.first_targeted,
        offer=offer,
        outcome=clean.outcome,
        amount=amount,
        lacks_amount=lacks_amount,
        response=responses.number if responses else None,
        responses=responses.names if responses else [],
        lost_responses=responses.lost if responses else [],
        reply_delays=delays_of(clean.timings, calendar),
        overtaken=overtaken,
        has_purchases=is_apart,
        segments=segments,
        permissions=clean.permissions,
        latest_sends=latest_sends,
        options=replace(
            given,
            every=calendar.every if calendar.is_dated or calendar.step != 1 else given.every,
            outcome=clean.outcome,
            targeted=offers.patterns,
        ),
        notes=notes,
        trial=trial,
    )


def _look_backs(menu: Menu, periods: int, *, is_trial: bool) -> dict[int, int]:
    """By offer: over how many periods its sends are counted. A trial pays for each, and a list keeps to `at_most`."""
    if is_trial:
        return {number: periods for number, offer in enumerate(menu.offers) if offer.price}
    return {number: limit.earlier_periods for number, limit in menu.send_limits.items()}


def _source(parts: Sequence[Entries]) -> Source:
    """Of one export, which may have been taken apart."""
    account = parts[0].account
    return Source(
        account.source, account.rows_used, {name: one for own in parts for name, one in own.table.found.items()}
    )


def _tell_of_refusals(clean: Cleaned, notes: Notes) -> None:
    opted_out, without_consent, evidence = clean.permissions.refusals
    if len(opted_out):
        count = counted(len(pc.unique(as_mailed(opted_out))), "customer has", "customers have")
        text = f"{count} opted out, going by {listed(list(dict.fromkeys(evidence)))}, and will not be on a send list."
        notes.say("Customers", f"{text} To name other responses, or none, use --opt-out.")
    audience = clean.permissions.audience
    if len(without_consent) and not (audience and audience.states_consent):
        count = counted(len(without_consent), "customer")
        text = f"The purchases say that {count} gave no consent. They will not be on a send list"
        notes.say("Customers", f"{text}, unless an --audience says that they have given it since.")


def _check_size(customers: int, extent: Extent, source: str) -> None:
    if customers * extent.periods > MOST_CELLS or extent.periods > MOST_PERIODS:
        span = (
            f"{counted(customers, 'customer')} from {extent.calendar.name(0)} to "
            f"{extent.calendar.name(extent.periods - 1)}"
        )
        hint = "Check the first and last period, group dates with --every, or cut the log."
        raise InputError(
            f"{span} are past the limit of {MOST_CELLS:,} cells and {MOST_PERIODS:,} periods. {hint}", source=source
        )


def _warn_of_a_dominant_customer(amount: Floats, customers: NDArray[Any], outcome: str, notes: Notes) -> None:
    blocks = np.array_split(amount, amount.size // 2**20 + 1)
    totals = np.concatenate([np.fmax(np.abs(block), 0).sum(axis=1) for block in blocks])
    top = int(totals.argmax())
    if totals[top] > _DOMINANT_SHARE * totals.sum() and totals[top] > _DOMINANT_RATIO * np.median(totals[totals > 0]):
        notes.warn(
            f"Customer {shown(customers[top])} has {percent(totals[top] / totals.sum())} of all {outcome}, and so "
            "dominates every mean. If that is a wholesaler, a till's shared account or a slip, remove those rows."
        )
