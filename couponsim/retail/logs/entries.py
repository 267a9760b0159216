"""A table's rows, each with its customer and its time."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from couponsim.retail.logs.accounts import Export
from couponsim.retail.logs.dates import Times, read_times
from couponsim.retail.logs.notes import Notes
from couponsim.retail.logs.options import LogOptions
from couponsim.retail.logs.zones import on_one_clock
from scenarios.files.columns import TextColumn, tally
from scenarios.files.table import Table
from sim.arrays import Integers

NO_END = np.iinfo(np.int32).min


@dataclass(frozen=True)
class Entries(Export):
    """`times` and `ends` are by distinct text. So is `customers`, their places in the log, which is filled in last."""

    times: Times
    all_times: Integers  # in order: those of the whole export, also of the rows that are gone
    coverage: tuple[Integers, Integers] | None = None  # times, and their rows before any order was left out
    ends: Integers | None = None
    customers: Integers = field(default_factory=lambda: np.zeros(0, np.int32))

    def having(self, table: Table) -> Self:
        if table.size == self.table.size:
            return replace(self, table=table)

        def kept(column: str) -> Integers:
            return np.flatnonzero(pc.is_in(self.table.texts[column].texts, table.texts[column].texts))

        ends = None if self.ends is None else self.ends[kept("end")]
        return replace(self, table=table, times=self.times.take(kept("period")), ends=ends)

    def customer(self, rows: slice) -> Integers:
        return self.customers[self.table.texts["customer"].codes[rows]].astype(np.int64)

    def per_row(self, column: str, by_text: NDArray[Any], rows: slice | Integers) -> NDArray[Any]:
        return by_text[self.table.texts[column].codes[rows]]

    def rows_by_time(self) -> Integers:
        return tally(self.table.texts["period"].codes, self.times.values.size)


def dated(exports: Sequence[Export], options: LogOptions, notes: Notes) -> list[Entries]:
    sends = exports[0].table
    columns = [(own.table, "period") for own in exports]
    is_open = sends.matches("end", r"^(|na|n/a|nat|null|none|-)$") if "end" in sends else np.ones(1, dtype=bool)
    if not is_open.all():
        ends = sends.texts["end"]
        filled = TextColumn(ends.codes, pc.if_else(is_open, ends.texts[int(is_open.argmin())], ends.texts))
        columns.append((sends.with_text("end", filled), "end"))
    times = read_times(columns, options.every, notes)
    sources = [own.table.source for own in exports]
    times[: len(exports)] = on_one_clock(times[: len(exports)], sources, options.timezone, notes)
    entries = [
        Entries(own.table, own.account, when, np.unique(when.values)) for own, when in zip(exports, times, strict=False)
    ]
    if not is_open.all():
        entries[0] = replace(entries[0], ends=np.where(is_open, NO_END, times[-1].values))
    return entries


def as_purchases(entries: Entries) -> Entries:
    """A day whose orders were all cancelled is still a day that the export covers."""
    times = entries.times.at_their_middles()
    return replace(entries, times=times, coverage=(times.values, entries.rows_by_time()))
