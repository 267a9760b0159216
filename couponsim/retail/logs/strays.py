"""Dates that lie far from all the others: a mistyped year, or a stand-in such as 1970-01-01."""

import numpy as np

from couponsim.retail.logs.dates import Times
from couponsim.retail.logs.notes import Notes
from scenarios.files.columns import tally
from scenarios.files.table import Table
from scenarios.wording import counted
from sim.arrays import Flags, Integers

_USUAL_GAPS, _SHORTEST_GAP, _AGES = 12, 50, 5 * 365  # a stray is this many usual gaps, and days or numbers, away


def without_strays(table: Table, times: Times, notes: Notes) -> tuple[Table, Times]:
    """One such row would otherwise stretch the log by so many empty periods that every belief is forgotten."""
    distinct, place = np.unique(times.values, return_inverse=True)
    rows = np.bincount(place, tally(table.texts["period"].codes, place.size)).astype(np.int64)
    is_stray = (_late(distinct, rows) | _late(-distinct[::-1], rows[::-1])[::-1])[place]
    if not is_stray.any():
        return table, times
    strays = table.rows_with("period", is_stray)
    first, others = int(np.argmax(strays)), int(np.count_nonzero(strays)) - 1
    which = f"That row and {counted(others, 'other')} like it are" if others else "That row is"
    notes.warn(
        f"{table.where(first)}: {table.cell('period', first)} is a stray date, far from all the others. "
        f"{which} left out. Correct it, or remove it."
    )
    notes.say("Left out", f"{table.source}: {counted(others + 1, 'row')} with a stray date.")
    return table.without(strays), Times(times.values[~is_stray], times.are_days, times.length)


def _late(times: Integers, rows: Integers) -> Flags:
    """Flags the last `times` if a long gap comes before them, and they have few rows or lie ages away."""
    gaps, beyond, total = np.diff(times), rows[::-1].cumsum()[::-1][1:], rows.sum()
    is_late = np.zeros(times.size, dtype=bool)
    if gaps.size > 1:
        is_few = (beyond <= max(2, np.median(rows) / 2)) & (20 * beyond <= total)
        is_ages = (gaps > _AGES) & (np.arange(gaps.size, 0, -1) <= 3) & (2 * beyond < total)
        is_break = (gaps > max(_USUAL_GAPS * np.quantile(gaps, 0.8, method="lower"), _SHORTEST_GAP)) & (
            is_few | is_ages
        )
        is_late[1:] = np.logical_or.accumulate(is_break)
    return is_late
