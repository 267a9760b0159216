"""Rows that say the same thing twice, as when an export was appended again."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from couponsim.retail.logs.notes import Notes
from scenarios.files.batch import Batch
from scenarios.files.columns import as_text
from scenarios.files.table import Table
from scenarios.wording import counted
from sim.arrays import Integers

_MOST_BYTES = 2**23
_FEWEST_ORDERS = 5


class RowSample:
    """Whole rows, with the columns that are otherwise ignored: all of them, or in a long table the first customers'."""

    def __init__(self) -> None:
        self._parts: list[Any] = []
        self._customers, self._bytes = np.iinfo(np.int32).max, 0

    def add(self, batch: Batch, start: int, codes: Mapping[str, Integers]) -> None:
        rows = np.flatnonzero(codes["customer"].astype(np.int32, copy=False) < self._customers)
        if not rows.size:
            return
        cells = [as_text(column.take(rows)) for column in batch.cells]
        spend = batch.found.get("spend") if "offer" not in batch.found else None
        amounts = [cells[one.position] for name, one in batch.found.items() if name in ("spend", "cost", "price")]
        part = {
            "index": start + rows,
            **{name: codes[name][rows].astype(np.int32) for name in ("customer", "period")},
            "row": pc.binary_join_element_wise(*cells, "\x1f"),
            "spend": cells[spend.position] if spend else pa.repeat("", rows.size),
            "has_amount": np.any([np.zeros(rows.size), *(pc.binary_length(one) for one in amounts)], axis=0),
        }
        self._parts.append(pa.table(part))
        self._bytes += self._parts[-1].nbytes
        while self._bytes > _MOST_BYTES and self._customers:
            sample = pa.concat_tables(self._parts)
            self._customers = pc.max(sample["customer"]).as_py() // 4
            self._parts = [sample.filter(pc.less(sample["customer"], self._customers))]
            self._bytes = self._parts[0].nbytes

    def tell_of_repeats(self, table: Table, spellings: Any, notes: Notes) -> None:
        """`spellings` are the customers as they were read. Only those who are still in the `table` count."""
        sample = pa.concat_tables(self._parts).combine_chunks()
        is_customer = pc.is_in(spellings[: self._customers], table.texts["customer"].texts)
        sample = sample.filter(is_customer.take(sample["customer"]))
        if not len(sample):
            return
        numbered = {name: pc.dictionary_encode(sample[name].chunk(0)).indices for name in ("row", "spend")}
        rows = pa.table({name: numbered.get(name, sample[name]) for name in sample.column_names}).to_pandas()
        as_read, is_repeat = replace(table, taken_out=()), rows.row.duplicated()
        counts_twice = (is_repeat & rows.has_amount).any()
        if is_repeat.any():
            is_told = is_repeat & (rows.has_amount == counts_twice)
            repeat = rows[is_told].iloc[0]
            first = as_read.place(rows["index"][rows.row == repeat.row].iloc[0])
            second = as_read.place(repeat["index"])
            count = counted(int(is_told.sum()), "row is an exact duplicate", "rows are exact duplicates")
            among = f" among those of the first {self._customers:,} customers" * (self._customers < len(spellings))
            original = first[1] if first[0] == second[0] else ", ".join(first)
            text = f"{second[0]}: {count}{among}; {second[1]} repeats {original}."
            if counts_twice:
                notes.warn(f"{text} Their amounts are added. If an export was appended twice, remove the overlap.")
            else:
                notes.say("Offers", f"{text} They count once.")
        if rows.spend.nunique() > _FEWEST_ORDERS and (lines := _lines_with_their_orders_total(rows[~is_repeat])):
            notes.warn(
                f"{as_read.where(lines[0])}: a customer's rows of one day nearly always have the same "
                f"{table.found['spend'].heading}. If that is the order's total on each of its lines, it is added too "
                "often. Name the lines' own amount with --spend, or keep one row for each order."
            )


def _lines_with_their_orders_total(rows: pd.DataFrame) -> list[int]:
    days = rows[rows.duplicated(["customer", "period"], keep=False)]
    is_later, is_same = (days.duplicated(keys) for keys in (["customer", "period"], ["customer", "period", "spend"]))
    is_nearly_all = is_same.sum() >= max(_FEWEST_ORDERS, 0.9 * is_later.sum())
    return days["index"][is_same].tolist() if is_nearly_all and days.spend[is_same].nunique() > 2 else []
