"""Which periods a log has, when its sends and its purchases were exported over different times."""

from typing import NamedTuple

import numpy as np

from couponsim.retail.logs.calendar import Calendar
from couponsim.retail.logs.dates import SHORTEST_DAYS
from couponsim.retail.logs.entries import Entries
from couponsim.retail.logs.notes import Notes
from scenarios.wording import counted
from sim.arrays import Flags, Integers
from sim.errors import InputError

# A silence is the export's, and not the customers', if so many rows and such a share of a period were due.
_ROWS_DUE = 10
_SHARE_DUE = 0.05
_THIN = 0.2  # a period outside the sends with less than this share of the usual rows holds only stragglers


class Extent(NamedTuple):
    calendar: Calendar  # whose period 0 is the log's first
    periods: int
    covered: Flags  # by period: whether all its purchases are there


def find_extent(calendar: Calendar, sends: Entries, purchases: Entries | None, notes: Notes) -> Extent:
    sent = calendar.count(sends.times.values)
    if purchases is None:
        count = int(np.ptp(sent)) + 1
        return Extent(calendar.starting_with(sent.min()), count, np.broadcast_to(True, count))
    _check_overlap(calendar, sends, purchases)
    _warn_of_stale_sends(calendar, sends, purchases, notes)
    bought = _PurchaseTimes(calendar, sends, purchases, notes)
    first, covered_from = bought.edge(-1)
    last, covered_to = bought.edge(1)
    periods = np.arange(first, last + 1)
    covered = (periods >= covered_from) & (periods <= covered_to)
    is_inside = (periods > bought.periods.min()) & (periods < bought.periods.max())
    if (holes := is_inside & ~np.isin(periods, bought.periods)).any() and bought.usual >= _ROWS_DUE / 2:
        which = calendar.name(periods[holes][0])
        if holes.sum() > 1:
            which += f" and {holes.sum() - 1:,} more"
        is_sure = bought.usual >= _ROWS_DUE
        effect = "Outcomes there count as unknown, not as zero." if is_sure else "Check that the export is whole."
        notes.warn(f"Nobody bought anything in {which}. {effect}")
        covered &= ~(holes & is_sure)
    return Extent(calendar.starting_with(first), periods.size, covered)


def _check_overlap(calendar: Calendar, sends: Entries, purchases: Entries) -> None:
    sent = sends.times.values
    bought = purchases.times.values
    if (length := purchases.times.length) and calendar.length_of_first < SHORTEST_DAYS[length]:
        problem = f"is a whole {length}, and the sends' periods are shorter. Give dated purchases, or --every {length}."
        purchases.table.refuse("period", 0, problem)
    last = sent.max() if sends.ends is None else max(sent.max(), sends.ends.max())
    if calendar.count(bought).min() > calendar.count(last) or bought.max() < sent.min():
        own, other = (" to ".join(map(calendar.time, (times.min(), times.max()))) for times in (bought, sent))
        problem = f"its rows run from {own}, and the sends from {other}. Export both for the same time."
        raise InputError(problem, source=purchases.table.source)


def _warn_of_stale_sends(calendar: Calendar, sends: Entries, purchases: Entries, notes: Notes) -> None:
    """The opt-outs since then would be missing too. A straggler among the purchases shows nothing."""
    order = np.argsort(purchases.times.values)
    rows_so_far = purchases.rows_by_time()[order].cumsum()
    bought = purchases.times.values[order][np.searchsorted(rows_so_far, rows_so_far[-1] - _ROWS_DUE)]
    length = calendar.length_of_first
    last = sends.all_times[-1]
    pause = np.diff(sends.all_times[sends.all_times >= sends.times.values.min()]).max(initial=0) or length
    due = max(last + pause, 0 if sends.ends is None else sends.ends.max())
    if bought > due + length // 3:
        notes.warn(
            f"The sends end with {calendar.time(last)}, and the purchases go on for longer than the sends ever paused. "
            "Export both up to the same time, so that no send or opt-out is missing."
        )


class _PurchaseTimes:
    """When the purchases were made, by distinct time."""

    def __init__(self, calendar: Calendar, sends: Entries, purchases: Entries, notes: Notes) -> None:
        self._calendar = calendar
        self._notes = notes
        self._sent = np.unique(sends.times.values)
        self._mailer_ends = sends.all_times[-1]
        assert purchases.coverage is not None
        self._times, self._rows = purchases.coverage
        self.periods = calendar.count(self._times)
        self._by_period = np.bincount(self.periods - self.periods.min(), self._rows)
        self.usual = float(np.median(self._by_period[self._by_period > 0]))

    def _time_since_send(self, times: Integers) -> Integers:
        """The time since the period's first send, or since its start if it has none."""
        start = self._calendar.start(self._calendar.count(times))
        send = self._sent[np.searchsorted(self._sent, start).clip(max=self._sent.size - 1)]
        return np.asarray(times - np.where(self._calendar.count(send) == self._calendar.count(times), send, start))

    def _share_beyond(self, outermost: int, side: int) -> float:
        """The share of a period's usual purchases that fall on its days beyond `outermost`."""
        if self._calendar.count(np.array(outermost + side)) != self._calendar.count(np.array(outermost)):
            return 0
        is_beyond = side * self._time_since_send(self._times) > side * self._time_since_send(np.array(outermost))
        return float(self._rows[is_beyond].sum() / self._rows.sum())

    def edge(self, side: int) -> tuple[int, int]:
        """At the start (`side` -1) or the end (1): the log's outermost period, and the outermost that is covered."""
        calendar = self._calendar
        word = "end" if side > 0 else "begin"
        outermost = side * int((side * self._times).max())
        sent = int(calendar.count(self._sent[-1 if side > 0 else 0]))
        bought = int(calendar.count(np.array(outermost)))
        lacking = self._share_beyond(outermost, side)
        if side * (bought - sent) > 0:
            edge = self._beyond_the_sends(sent, bought - side * bool(lacking), side)
            return edge, edge
        is_partial = lacking >= _SHARE_DUE and lacking * self.usual >= _ROWS_DUE
        silent = side * (sent - bought)
        text = f"The purchases {word} with {calendar.time(outermost)}"
        if is_partial or silent * self.usual >= _ROWS_DUE:
            which = calendar.name(sent) if silent + is_partial == 1 else f"{silent + is_partial:,} periods with sends"
            text += f", and so do not cover {which}. Outcomes there count as unknown, not as zero."
            if silent or (side > 0 and outermost + 1 < self._mailer_ends):
                self._notes.warn(f"{text} Export the purchases for the same time as the sends.")
            else:  # any export begins and ends within some period
                self._notes.say("Calendar", text)
            return sent, bought - side * is_partial
        if silent:
            which = counted(silent, "period with sends has", "periods with sends have")
            self._notes.warn(f"{text}, and {which} none. Check that the export is whole.")
        return sent, sent

    def _beyond_the_sends(self, sent: int, edge: int, side: int) -> int:
        """A late refund must not add empty periods for everyone."""
        while edge != sent and self._rows[self.periods == edge].sum() < _THIN * self.usual:
            edge -= side
        if unsent := side * (edge - sent):
            where = (
                f"end {counted(unsent, 'period')} after" if side > 0 else f"begin {counted(unsent, 'period')} before"
            )
            text = f"Purchases {where} the sends. Those count as periods with no offer."
            if unsent < 3 or side > 0:
                self._notes.say("Calendar", text)
            else:
                self._notes.warn(f"{text} If offers went out then, export those sends too.")
        return edge
