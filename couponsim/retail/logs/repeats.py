"""Rows that say the same thing twice, as when an export was appended again."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from couponsim.retail.logs.accounts import Export
from couponsim.retail.logs.notes import Notes
from scenarios.files.batch import Batch
from scenarios.files.columns import as_text
from scenarios.wording import counted
from sim.arrays import Integers

_MOST_BYTES = 2**23


class RowSample:
    """Whole rows, with the columns that are otherwise ignored: all of them, or in a long table the first customers'."""

    def __init__(self) -> None:
        self._parts: list[Any] = []
        self._customers = np.iinfo(np.int32).max
        self._bytes = 0

    def add(self, batch: Batch, start: int, codes: Mapping[str, Integers]) -> None:
        if "customer" not in codes:  # rows that name nobody may well be alike
            return
        rows = np.flatnonzero(codes["customer"].astype(np.int32, copy=False) < self._customers)
        if not rows.size:
            return
        cells = [as_text(column.take(rows)) for column in batch.cells]
        amounts = [cells[one.position] for name, one in batch.found.items() if name in ("spend", "cost", "price")]
        part = {
            "index": start + rows,
            "customer": codes["customer"][rows].astype(np.int32),
            "row": pc.binary_join_element_wise(*cells, "\x1f"),
            "has_amount": np.any([np.zeros(rows.size), *(pc.binary_length(one) for one in amounts)], axis=0),
        }
        self._parts.append(pa.table(part))
        self._bytes += self._parts[-1].nbytes
        while self._bytes > _MOST_BYTES and self._customers:
            sample = pa.concat_tables(self._parts)
            self._customers = pc.max(sample["customer"]).as_py() // 4
            self._parts = [sample.filter(pc.less(sample["customer"], self._customers))]
            self._bytes = self._parts[0].nbytes

    def tell_of_repeats(self, export: Export, spellings: Any, notes: Notes) -> None:
        """`spellings` are the customers as they were read. Only those who are still in the `export` count."""
        table = export.table
        sample = pa.concat_tables(self._parts).combine_chunks()
        is_customer = pc.is_in(spellings[: self._customers], table.texts["customer"].texts)
        sample = sample.filter(is_customer.take(sample["customer"]))
        if not len(sample):
            return
        rows = sample.drop_columns("row").to_pandas()
        rows["row"] = pc.dictionary_encode(sample["row"].chunk(0)).indices.to_numpy()
        as_read = replace(table, taken_out=())
        is_repeat = rows.row.duplicated()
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
                export.account.has_duplicates = True
                notes.warn(f"{text} Their amounts are added. If an export was appended twice, remove the overlap.")
            else:
                notes.say("Offers", f"{text} They count once.")
