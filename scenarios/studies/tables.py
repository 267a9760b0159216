"""A result table in the making."""

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from scenarios.files.spreadsheet import CsvWriter

MOST_ROWS_HELD = 50_000
_MOST_ROWS_BEHIND = 1_500_000  # more than a piece has, so that one is written while the next is simulated
_UNIQUE = ("customer", "become_alerted", "stay_alerted", "initial_alerted", "threshold", "cost", "exact_cost")


class GrowingTable(ExitStack):
    """Grows in memory, and is written last to `path`, if it has one.

    One that `can_be_long` goes to its file as it grows once it is long, so that memory stays flat. Another thread
    does the writing, and may fall a little behind.
    """

    def __init__(self, path: Path | None, *, can_be_long: bool) -> None:
        super().__init__()
        self._path = path
        self._can_be_long = can_be_long
        self._parts: list[Any] = []
        self._rows_held = 0
        self._writer: Any = None
        self._writing: deque[tuple[int, Future[None]]] = deque()  # each part's rows, and its writing

    def add(self, part: Any) -> None:
        """`part` is an Arrow table. It may lack columns that other parts have, unless the table can be long."""
        self._parts.append(part)
        self._rows_held += part.num_rows
        if self._path and self._can_be_long and self._rows_held > MOST_ROWS_HELD:
            self._write(self._path, self._take_parts())

    def finish(self) -> pd.DataFrame | None:
        """The whole table, unless it has no parts or is in its file only."""
        is_whole = self._writer is None
        table = self._take_parts() if self._parts else None
        if self._path and table is not None:
            self._write(self._path, table)
        self._await_writing(rows_left=0)
        self.close()
        return table.to_pandas() if is_whole and table is not None else None

    def _take_parts(self) -> Any:
        parts = self._parts
        self._parts = []
        self._rows_held = 0
        return pa.concat_tables(parts, promote_options="default")

    def _write(self, path: Path, table: Any) -> None:
        if self._writer is None:
            file = self.enter_context(path.open("wb"))
            if path.suffix == ".csv":
                self._writer = CsvWriter(file)
            else:
                repeating = [name for name in table.column_names if name not in _UNIQUE]
                options = {"use_dictionary": repeating, "write_statistics": repeating}
                self._writer = self.enter_context(pyarrow.parquet.ParquetWriter(file, table.schema, **options))
            self._thread = self.enter_context(ThreadPoolExecutor(1))  # it ends first, and then the file closes
        self._writing.append((table.num_rows, self._thread.submit(self._writer.write, table)))
        self._await_writing(rows_left=_MOST_ROWS_BEHIND)

    def _await_writing(self, *, rows_left: int) -> None:
        """A part that is done is let go at once, so that its error shows."""
        while self._writing and (self._writing[0][1].done() or sum(rows for rows, _ in self._writing) >= rows_left):
            self._writing.popleft()[1].result()
