"""The columns that nobody asked for, kept so that their values can be judged."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import pyarrow as pa

from scenarios.files.batch import Batch
from scenarios.files.columns import TextBuilder, TextColumn
from scenarios.files.labels import PADDING, plain


class Survey:
    """`most_values` says, from its heading, how many distinct values a column may have and still be kept."""

    def __init__(self, most_values: Callable[[str], float]) -> None:
        self._most_values = most_values
        self._builders: dict[str, TextBuilder] = {}
        self.headings: dict[str, str] = {}  # by the column's name in the table, whether it is kept or not

    def add(self, batches: Sequence[Batch], rows_before: int) -> None:
        """A column is empty in the parts of a table that lack it."""
        further = [_further(batch) for batch in batches]
        for name, (heading, _) in (pair for own in further for pair in own.items()):
            if name not in self.headings:
                self.headings[name] = heading
                self._builders[name] = TextBuilder()
                if rows_before:
                    self._builders[name].add([pa.repeat("", rows_before)])
        for name, builder in list(self._builders.items()):
            parts = zip(further, batches, strict=True)
            builder.add([own[name][1] if name in own else pa.repeat("", len(batch.rows)) for own, batch in parts])
            if len(builder.texts) > self._most_values(self.headings[name]):
                del self._builders[name]

    def columns(self) -> dict[str, TextColumn]:
        return {name: builder.column() for name, builder in self._builders.items()}


def _further(batch: Batch) -> dict[str, tuple[str, Any]]:
    """Each one's heading and cells. Its name starts with +, which no wanted column's does."""
    wanted = {found.position for found in batch.found.values()}
    seen = Counter[str]()
    further = {}
    for position, (heading, cells) in enumerate(zip(batch.headings, batch.cells, strict=True)):
        if position not in wanted:
            heading = str(heading).strip(PADDING) or f"column {position + 1}"
            seen[plain(heading)] += 1
            further["+" * seen[plain(heading)] + plain(heading)] = heading, cells
    return further
