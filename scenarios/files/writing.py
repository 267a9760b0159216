"""A table for the user to take away, as CSV, xlsx or Parquet. Its texts never run, and change only with a warning."""

import itertools
import logging
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from scenarios.files.content import check_writable, making_folder, replacing, unused_name, unwritable, user_path
from scenarios.files.headings import ColumnSearch
from scenarios.files.options import ReadOptions
from scenarios.files.reader import Origin, read_table
from scenarios.files.spreadsheet import CsvWriter, is_formula
from scenarios.wording import counted, printable
from sim.errors import InputError, shown

log = logging.getLogger("couponsim")

_ROWS_IN_A_SHEET = 2**20 - 1
_CHARACTERS_IN_A_CELL = 2**15 - 1
# XML cannot hold these, or reads them back as others.
_NOT_FOR_A_SHEET = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]")

Changed = defaultdict[str, set[str]]  # by column: the texts that a file does not hold as they are


def check_target(path: Path, kind: str, headings: Sequence[str], inputs: Iterable[Origin]) -> None:
    """A file that is there must be an earlier one of this `kind`, with these `headings`, and none of the `inputs`."""
    if path.suffix.lower() not in (".csv", ".xlsx", ".parquet"):
        raise InputError(f"{shown(path.name)} is not a table's name. End it with .csv, .xlsx or .parquet.", "--out")
    try:
        if path.exists() and not _starts_with(path, headings):
            read_table(path, ColumnSearch(required=[[name] for name in headings]), ReadOptions(encoding="utf-8"))
        given = [user_path(one).resolve() for one in inputs if not isinstance(one, pd.DataFrame)]
    except InputError:
        raise InputError(f"it is there, and is not {kind}. Give another name.", source=str(path)) from None
    except OSError as error:
        raise unwritable(path, error) from None
    if any(map(path.resolve().is_relative_to, given)):
        raise InputError("it is, or would be, among the files that are read. Give another name.", source=str(path))
    check_writable(path)


def _starts_with(path: Path, headings: Sequence[str]) -> bool:
    with path.open("rb") as file:
        return file.readline(1000).startswith(",".join(headings).encode())


def write_table(
    parts: Iterable[Any], path: Path, *, keeps_earlier: bool = False, approve: Callable[[], None] = lambda: None
) -> None:
    """`parts` are Arrow tables, at least one.

    With `keeps_earlier`, a file that is there gets another name. `approve` is called after any warning and before the
    file is put in place, and may raise.
    """
    write = {".csv": _write_csv, ".xlsx": _write_sheet, ".parquet": _write_parquet}[path.suffix.lower()]
    with making_folder(path.parent), replacing(path) as file:
        write(parts, file)
        file.flush()  # a full disk must show before an earlier file is moved
        approve()
        if keeps_earlier and path.exists():
            log.info("%s was there already, and is now %s.", path.name, path.replace(unused_name(path, "previous")))


def _warn_of(changed: Changed, what_happens: str) -> None:
    for column, texts in changed.items():
        if texts:
            which = counted(len(texts), "identifier" if column == "customer" else "text")
            log.warning("%s in the column %s, such as %s, %s", which, shown(column), shown(min(texts)), what_happens)


def _with_plain_texts(parts: Iterable[Any]) -> Iterator[Any]:
    """A column of categories is text too."""
    for part in parts:
        columns = [one.cast(one.type.value_type) if pa.types.is_dictionary(one.type) else one for one in part.columns]
        yield pa.table(columns, names=part.column_names)


def _formulas_among(texts: Any) -> set[str]:
    return set(texts.filter(is_formula(texts)).to_pylist())


def _write_csv(parts: Iterable[Any], file: BinaryIO) -> None:
    writer = CsvWriter(file)
    changed: Changed = defaultdict(set)
    for part in _with_plain_texts(parts):
        for heading, column in zip(part.column_names, part.columns, strict=True):
            changed[heading] |= _formulas_among(pa.array([heading]))
            if column.type in (pa.string(), pa.large_string()):
                changed[heading] |= _formulas_among(pc.unique(column))
        writer.write(part)
    _warn_of(
        changed,
        "would run as a formula in a spreadsheet, so the CSV file has an apostrophe in front. "
        "To keep the text exactly, write .xlsx or .parquet.",
    )


def _write_parquet(parts: Iterable[Any], file: BinaryIO) -> None:
    first = next(parts := iter(parts))
    with pyarrow.parquet.ParquetWriter(file, first.schema) as writer:
        for part in itertools.chain([first], parts):
            writer.write_table(part)


def _write_sheet(parts: Iterable[Any], file: BinaryIO) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    tables = []
    for part in parts:
        tables.append(part)
        if sum(map(len, tables)) > _ROWS_IN_A_SHEET:
            raise InputError(f"a sheet holds only {_ROWS_IN_A_SHEET:,} rows. Write .csv or .parquet.", "--out")
    book = Workbook(write_only=True)
    sheet = book.create_sheet("send list" if "reason" in tables[0].column_names else "log")

    changed: Changed = defaultdict(set)

    def as_cell(heading: str, value: object) -> object:
        if not isinstance(value, str):
            return value
        text = _NOT_FOR_A_SHEET.sub(lambda found: printable(found[0]), value)[:_CHARACTERS_IN_A_CELL]
        if text != value:
            changed[heading].add(value)
        cell = WriteOnlyCell(sheet, text)
        cell.data_type = "s"
        return cell

    sheet.append([as_cell(heading, heading) for heading in tables[0].column_names])
    for part in tables:
        for row in part.to_pylist():
            sheet.append([as_cell(heading, value) for heading, value in row.items()])
    book.save(file)
    _warn_of(
        changed,
        "cannot stand in a sheet, so control characters are spelt out and long texts cut short. "
        "To keep the text exactly, write .parquet.",
    )
