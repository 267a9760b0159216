"""CSV files in which users' text stays text when a spreadsheet opens them."""

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

# Text that a spreadsheet would run as a formula gets an apostrophe in front. A signed number is harmless.
# Text that has apostrophes there already gets one more, so that reading can take exactly one off.
_RISKY = r"^'*(\s*[=+\-@]|[\t\r])"
_NUMBER = r"^[+-][0-9]+(\.[0-9]+)?$"


def is_formula(texts: Any) -> Any:
    return pc.and_not(pc.match_substring_regex(texts, _RISKY), pc.match_substring_regex(texts, _NUMBER))


def _defused(texts: Any) -> Any:
    risky = (distinct := pc.unique(texts)).filter(is_formula(distinct))
    if not len(risky):
        return texts
    return pc.if_else(pc.is_in(texts, risky), pc.replace_substring_regex(texts, "^", "'", max_replacements=1), texts)


def arrow_table(columns: Mapping[str, Any]) -> Any:
    """From arrays of any kind. NaN becomes a missing value."""
    arrays = (one if isinstance(one, pa.Array) else pa.array(one, from_pandas=True) for one in columns.values())
    texts = [array.cast(pa.string()) if array.type in (pa.large_string(), pa.null()) else array for array in arrays]
    return pa.table(texts, names=list(columns))


class CsvWriter:
    """Writes a table in parts. Numbers keep every digit, and a missing one is an empty cell."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._has_headings = False

    def write(self, table: Any) -> None:
        """`table` is an Arrow table or a DataFrame."""
        if isinstance(table, pd.DataFrame):
            table = arrow_table({str(name): table[name] for name in table.columns})
        if not self._has_headings:
            headings = _defused(pa.array(table.column_names)).to_pylist()
            self._file.write(pd.DataFrame(columns=headings).to_csv(index=False, lineterminator="\n").encode())
            self._has_headings = True
        arrays = [
            _defused(array) if array.type in (pa.string(), pa.large_string()) else array for array in table.columns
        ]
        table = pa.table(arrays, names=table.column_names)
        pyarrow.csv.write_csv(table, self._file, pyarrow.csv.WriteOptions(include_header=False))


def write_csv(path: Path, table: pd.DataFrame) -> None:
    with path.open("wb") as file:
        CsvWriter(file).write(table)


def read_csv(path: Path, types: Mapping[str, type]) -> pd.DataFrame:
    """What CsvWriter wrote, with the apostrophes taken off again. Columns not in `types` are floats."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        headings = next(csv.reader(file))
    kinds = {str: pa.string(), int: pa.int64(), float: pa.float64()}
    with path.open("rb") as content:  # given a path, Arrow would take a colon in it for part of an address
        table = pyarrow.csv.read_csv(
            content,
            parse_options=pyarrow.csv.ParseOptions(newlines_in_values=True),
            convert_options=pyarrow.csv.ConvertOptions(
                column_types={name: kinds[types.get(name, float)] for name in headings}
            ),
        )
    columns = [restored(column) if pa.types.is_string(column.type) else column for column in table.columns]
    frame: pd.DataFrame = pa.table(columns, names=headings).to_pandas()
    return frame


def restored(texts: Any) -> Any:
    if not pc.any(pc.starts_with(texts, "'")).as_py():
        return texts
    rest = pc.utf8_slice_codeunits(texts, 1)
    return pc.if_else(pc.and_(pc.starts_with(texts, "'"), is_formula(rest)), rest, texts)
