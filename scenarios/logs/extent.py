"""Which periods a log has, when its sends and its purchases were exported over different times."""

from typing import NamedTuple

import numpy as np

from scenarios.logs.calendar import Calendar
from scenarios.logs.entries import Entries
from scenarios.logs.notes import Notes
from scenarios.wording import counted
from sim.errors import InputError

# A silence is the export's, and not the customers', if so many rows and such a share of a period were due.
_ROWS_DUE, _SHARE_DUE = 10, 0.05


class Extent(NamedTuple):
    calendar: Calendar  # whose period 0 is the log's first
    periods: int
    covered: slice  # the periods for which all purchases are there


def find_extent(calendar: Calendar, sends: Entries, purchases: Entries | None, notes: Notes) -> Extent:
    sent = calendar.count(sends.times.values)
    if purchases is None:
        return Extent(calendar.starting_with(sent.min()), int(np.ptp(sent)) + 1, slice(None))
    _check_overlap(calendar, sends, purchases)
    (first, covered_from), (last, covered_to) = (_edge(calendar, sends, purchases, side, notes) for side in (-1, 1))
    return Extent(calendar.starting_with(first), last - first + 1, slice(covered_from - first, covered_to - first + 1))


def _check_overlap(calendar: Calendar, sends: Entries, purchases: Entries) -> None:
    sent, bought = sends.times.values, purchases.times.values
    last = sent.max() if sends.ends is None else max(sent.max(), sends.ends.max())
    if calendar.count(bought).min() > calendar.count(last) or bought.max() < sent.min():
        own, other = (" to ".join(map(calendar.time, (times.min(), times.max()))) for times in (bought, sent))
        problem = f"its rows run from {own}, and the sends from {other}. Export both for the same time."
        raise InputError(problem, source=purchases.table.source)


def _edge(calendar: Calendar, sends: Entries, purchases: Entries, side: int, notes: Notes) -> tuple[int, int]:
    """At the start (`side` -1) or the end (1): the log's outermost period, and the purchases' outermost whole one."""
    times, rows = purchases.times.values, purchases.rows_by_time()
    outermost = side * int((side * times).max())
    sent, bought = (
        side * int((side * calendar.count(sends.times.values)).max()),
        int(calendar.count(np.array(outermost))),
    )
    # How much of a period's usual purchases fall on the days that the export's outermost period lacks.
    is_cut = calendar.count(np.array(outermost + side)) == bought
    lacking = (
        is_cut * rows[side * calendar.offset(times) > side * calendar.offset(np.array(outermost))].sum() / rows.sum()
    )
    usual, word = rows.sum() / (np.ptp(calendar.count(times)) + 1), "end" if side > 0 else "begin"
    if side * (bought - sent) > 0:
        edge = bought - side * bool(lacking)
        if unsent := side * (edge - sent):
            text = (
                f"Purchases {word} {counted(unsent, 'period')} {'after' if side > 0 else 'before'} the sends. "
                "Those count as periods with no offer."
            )
            if unsent < 3:
                notes.say("Calendar", text)
            else:
                notes.warn(f"{text} If offers went out then, export those sends too.")
        return edge, edge
    is_partial = lacking >= _SHARE_DUE and lacking * usual >= _ROWS_DUE
    silent, text = side * (sent - bought), f"The purchases {word} with {calendar.time(outermost)}"
    if is_partial or silent * usual >= _ROWS_DUE:
        which = calendar.name(sent) if silent + is_partial == 1 else f"{silent + is_partial:,} periods with sends"
        notes.warn(f"{text}, and so do not cover {which}. Outcomes there count as unknown, not as zero.")
        return sent, bought - side * bool(is_partial)
    if silent:
        notes.warn(
            f"{text}, and {counted(silent, 'period')} with sends {'has' if silent == 1 else 'have'} none. "
            "Check that the export is whole."
        )
    return sent, sent
