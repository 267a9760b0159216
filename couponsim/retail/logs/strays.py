"""Dates that lie far from all the others: a mistyped year, or a stand-in such as 1970-01-01."""

import numpy as np

from couponsim.retail.logs.entries import Entries
from couponsim.retail.logs.notes import Notes
from scenarios.wording import counted
from sim.arrays import Flags, Integers

_USUAL_GAPS = 12  # a stray is at least this many usual gaps away
_SHORTEST_GAP = 50  # and this many days or numbers
_YEARS = 5 * 365


def without_strays(entries: Entries, notes: Notes) -> Entries:
    """One such row would otherwise stretch the log by so many empty periods that every belief is forgotten."""
    table = entries.table
    distinct, place = np.unique(entries.times.values, return_inverse=True)
    rows = np.bincount(place, entries.rows_by_time()).astype(np.int64)
    is_stray = (_late(distinct, rows) | _late(-distinct[::-1], rows[::-1])[::-1])[place]
    if not is_stray.any():
        return entries
    strays = table.rows_with("period", is_stray)
    first = int(np.argmax(strays))
    others = int(np.count_nonzero(strays)) - 1
    which = f"That row and {counted(others, 'other')} like it are" if others else "That row is"
    notes.warn(
        f"{table.where(first)}: {table.cell('period', first)} is a stray date, far from all the others. "
        f"{which} left out. Correct it, or remove it."
    )
    return entries.without(strays, "with a stray date")


def _late(times: Integers, rows: Integers) -> Flags:
    """Flags the last `times` if a long gap comes before them, and they have few rows or lie years away."""
    gaps = np.diff(times)
    is_late = np.zeros(times.size, dtype=bool)
    if gaps.size > 1:
        rows_after = rows[::-1].cumsum()[::-1][1:]
        times_after = np.arange(gaps.size, 0, -1)
        is_long = gaps > max(_USUAL_GAPS * np.quantile(gaps, 0.8, method="lower"), _SHORTEST_GAP)
        has_few_rows = (rows_after <= max(2, np.median(rows) / 2)) & (20 * rows_after <= rows.sum())
        is_stand_in = (gaps > _YEARS) & (times_after <= 3) & (2 * rows_after < rows.sum())
        is_late[1:] = np.logical_or.accumulate(is_long & (has_few_rows | is_stand_in))
    return is_late
