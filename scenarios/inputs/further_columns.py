"""A consumer table's further columns, which become attributes. Nothing in them can get the table refused."""

import logging
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from scenarios.files.batch import Batch
from scenarios.files.columns import AmountBuilder, as_text
from scenarios.files.headings import USUAL, Found
from scenarios.files.labels import PADDING
from scenarios.files.numbers import numbers
from scenarios.files.table import Table
from scenarios.wording import listed
from sim.arrays import Floats, Integers
from sim.consumers.attributes import sort_of
from sim.errors import InputError, shown

log = logging.getLogger("couponsim")

_IDENTIFIER = r"^(0[0-9]|[0-9]{16})"  # as a number it would lose a leading zero, or its last digits
_LONGEST_HEADING = 200


class FurtherColumns:
    """Watches a table being read, and keeps the columns that the reader lets go."""

    def __init__(self) -> None:
        self._batches: list[Batch] = []

    def watch(self, batch: Batch, first_index: int, codes: Mapping[str, Integers]) -> None:
        wanted = {found.position for found in batch.found.values()}
        further = [position for position in range(len(batch.headings)) if position not in wanted]
        headings = [str(batch.headings[position]).strip(PADDING) for position in further]
        self._batches.append(replace(batch, headings=headings, cells=[batch.cells[position] for position in further]))

    def columns(self, table: Table) -> dict[str, NDArray[Any]]:
        """By heading. Each holds numbers, or true and false, or else text. A notice says which."""
        columns = {heading: self._column(heading, table) for heading in self._usable_headings(table.source)}
        by_sort = defaultdict(list)
        for heading, column in columns.items():
            by_sort[sort_of(column)].append(shown(heading))
        if columns:
            sorts = "; ".join(f"{listed(headings)} as {sort}" for sort, headings in by_sort.items())
            log.info("%s: further columns are read as attributes: %s.", table.source, sorts)
        return columns

    def _usable_headings(self, source: str) -> list[str]:
        headings = dict.fromkeys(heading for batch in self._batches for heading in batch.headings)
        repeated = {one for batch in self._batches for one, count in Counter(batch.headings).items() if count > 1}
        for heading in sorted(filter(None, repeated)):
            log.info("%s: two columns are headed %s, so neither is an attribute.", source, shown(heading))
        return [
            one for one in headings if 0 < len(one) <= _LONGEST_HEADING and one.isprintable() and one not in repeated
        ]

    def _column(self, heading: str, table: Table) -> NDArray[Any]:
        parts = [_cells(batch, heading) for batch in self._batches]
        texts = pa.chunked_array([as_text(part) for part in parts], pa.string())
        texts = pc.utf8_trim(texts, PADDING)
        lowered = pc.utf8_lower(texts)
        words = set(pc.unique(lowered)[:4].to_pylist())
        if words <= {"true", "false", ""} and words != {""}:
            if "" in words:
                log.info("%s: an empty cell under %s counts as false.", table.source, shown(heading))
            return np.asarray(pc.equal(lowered, "true"))
        if (values := self._as_numbers(heading, parts, table)) is not None:
            return values
        return np.asarray(texts, dtype=object)

    def _as_numbers(self, heading: str, parts: list[Any], table: Table) -> Floats | None:
        for batch, part in zip(self._batches, parts, strict=True):
            if not pa.types.is_string(part.type):
                continue
            is_text_by_type = batch.has_types and part.null_count < len(part)
            if is_text_by_type or pc.any(pc.match_substring_regex(part, _IDENTIFIER)).as_py():
                return None
        builder = AmountBuilder(table.options.decimal)
        builder.add([(part, batch.point_is_decimal) for batch, part in zip(self._batches, parts, strict=True)])
        alone = replace(table, texts={}, amounts={heading: builder.column()}, found={heading: Found(0, heading, USUAL)})
        try:
            values = numbers(alone, heading)
        except InputError as error:
            if "--decimal" in error.problem:
                log.info("%s Until then it is text.", error)
            return None
        return values if np.isfinite(values).any() else None


def _cells(batch: Batch, heading: str) -> Any:
    """They are empty in a part of the table that lacks the column."""
    if heading in batch.headings:
        return batch.cells[batch.headings.index(heading)]
    return pa.nulls(len(batch.rows), pa.string())
