"""From a retailer's exports to customer × period arrays. Every guess, and every row left out, goes into the notes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from couponsim.retail.logs import opt_outs
from couponsim.retail.logs.calendar import Calendar
from couponsim.retail.logs.cells import NO_RESPONSE, Cells
from couponsim.retail.logs.customers import number_customers
from couponsim.retail.logs.entries import dated, without_other_events
from couponsim.retail.logs.exports import Exports
from couponsim.retail.logs.extent import Extent, find_extent
from couponsim.retail.logs.grids import Grids
from couponsim.retail.logs.notes import Notes
from couponsim.retail.logs.offers import find_offers
from couponsim.retail.logs.options import AMOUNTS, LogOptions
from couponsim.retail.logs.rhythm import find_calendar
from couponsim.retail.logs.segments import Segments, find_segments
from scenarios.files.headings import Found
from scenarios.files.reader import Origins
from scenarios.wording import counted, percent
from sim.arrays import Codes, Flags, Floats, Integers
from sim.consumers.offers import Menu
from sim.errors import InputError, shown

MOST_CELLS, MOST_PERIODS = 150_000_000, 100_000
STEPS = 3
_DOMINANT_SHARE, _DOMINANT_RATIO = 0.1, 20  # of all amounts, and to the middling customer


@dataclass(frozen=True)
class Source:
    name: str
    rows: int
    columns: dict[str, Found]


@dataclass(frozen=True, eq=False)
class OfferLog:
    sources: list[Source]
    customers: NDArray[Any]  # sorted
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
    segments: Segments | None
    has_opted_out: Flags
    exclusions: Any  # identifiers, as an Arrow array
    options: LogOptions  # those that read such a log in the same way again
    notes: Notes

    @property
    def periods(self) -> int:
        return int(self.offer.shape[1])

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
) -> OfferLog:
    """`usual` settles what `given` leaves open. With a `menu`, the offers are its own. Calls `advance` STEPS times."""
    usual, notes = usual or LogOptions(), Notes()
    exports = Exports.read(log, purchases, given, usual, _wanted_outcomes(menu), notes)
    tables, outcome, is_apart = exports.tables, exports.outcome, len(exports.tables) == 2
    has_amounts, has_responses = outcome in AMOUNTS, outcome == "response" or (menu is not None and menu.has_signals)
    advance(1)

    customers, places = number_customers(tables, notes)
    has_opted_out = opt_outs.unsubscribed(tables, places, len(customers), given.opt_out or usual.opt_out, notes)
    exclusions = opt_outs.read_exclusions(tables[0], given, usual, notes)
    # A single table's other events may hold the amounts, and responses are read from the last table that has any.
    needs_events = not is_apart or (has_responses and "response" not in tables[1])
    tables[0], places[0] = without_other_events(tables[0], places[0], notes, are_needed=needs_events)
    entries = dated(tables, places, given.every or usual.every, notes)
    del exports, tables
    sends = entries[0]
    calendar = find_calendar(sends.table, sends.times, given, usual, notes, apart=is_apart)
    extent = find_extent(calendar, sends, entries[1] if is_apart else None, notes)
    _check_size(len(customers), extent, sends.table.source)
    missing = given.missing or usual.missing or ("zero" if is_apart else None)
    offers = find_offers(sends.table, given, usual, menu, notes, has_gaps=is_apart or missing == "zero")
    advance(1)

    names = customers.to_numpy(zero_copy_only=False)
    follows_sends = is_apart and not (given.week_starts or usual.week_starts or entries[1].times.length)
    grids = Grids(sends, names.size, extent, notes, follows_sends=follows_sends)
    cells = Cells(entries, grids, extent, offers, names, missing, notes)
    amount, lacks_amount = cells.amounts(outcome, beside_responses=has_responses) if has_amounts else (None, None)
    responses = cells.responses(menu, given.opt_out or usual.opt_out, lacks_amount) if has_responses else None
    offer, offers = cells.offers(is_menu=menu is not None)
    if amount is not None:
        _warn_of_a_dominant_customer(amount, names, outcome, notes)
    with_segments = next((own for own in entries if "segment" in own.table), None)
    advance(1)
    return OfferLog(
        sources=[Source(own.table.source, own.table.size, dict(own.table.found)) for own in entries],
        customers=names,
        calendar=extent.calendar,
        last_send=int(sends.times.values.max()),
        offers=offers.names,
        first_targeted=offers.first_targeted,
        offer=offer,
        outcome=outcome,
        amount=amount,
        lacks_amount=lacks_amount,
        response=responses.number if responses else None,
        responses=responses.names if responses else [],
        lost_responses=responses.lost if responses else [],
        segments=find_segments(with_segments, customers, notes) if with_segments else None,
        has_opted_out=has_opted_out,
        exclusions=exclusions,
        options=replace(
            given,
            every=calendar.every if calendar.is_dated or calendar.step != 1 else given.every,
            outcome=outcome,
            targeted=offers.patterns,
        ),
        notes=notes,
    )


def _wanted_outcomes(menu: Menu | None) -> tuple[str, ...]:
    if menu is None:
        return ()
    if all(offer.signal for offer in menu.offers):
        return ("response",)
    return ("spend", "cost") if menu.is_of_spend else AMOUNTS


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
