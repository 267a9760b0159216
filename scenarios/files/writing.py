"""A table for the user to take away, as CSV, xlsx or Parquet. Its texts stay exactly as they are, and never run."""

import itertools
import logging
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd
import pyarrow.compute as pc
import pyarrow.parquet

from scenarios.files.content import replacing, unused_name, unwritable, user_path
from scenarios.files.headings import ColumnSearch
from scenarios.files.options import ReadOptions
from scenarios.files.reader import Origin, read_table
from scenarios.files.spreadsheet import CsvWriter, is_formula
from scenarios.wording import counted, printable
from sim.errors import InputError, shown

log = logging.getLogger("couponsim")

_ROWS_IN_A_SHEET = 2**20 - 1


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


def _starts_with(path: Path, headings: Sequence[str]) -> bool:
    with path.open("rb") as file:
        return file.readline(1000).startswith(",".join(headings).encode())


def write_table(parts: Iterable[Any], path: Path, *, keeps_earlier: bool = False) -> None:
    """`parts` are Arrow tables, at least one. Each has a column `customer`, and no customer is in two.

    With `keeps_earlier`, a file that is there gets another name.
    """
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise unwritable(path, error) from None
    with replacing(path) as file:
        {".csv": _write_csv, ".xlsx": _write_sheet, ".parquet": _write_parquet}[path.suffix.lower()](parts, file)
        if keeps_earlier and path.exists():
            log.info("%s was there already, and is now %s.", path.name, path.replace(unused_name(path, "previous")))


def _write_csv(parts: Iterable[Any], file: BinaryIO) -> None:
    writer, changed = CsvWriter(file), 0
    for part in parts:
        changed += pc.sum(is_formula(pc.unique(part["customer"]))).as_py() or 0
        writer.write(part)
    if changed:
        log.warning(
            "%s would run as a formula in a spreadsheet, and so start with an apostrophe in the CSV file. "
            "To keep them exactly, write .xlsx or .parquet.",
            counted(changed, "identifier"),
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

    def as_text(text: str) -> object:
        cell = WriteOnlyCell(sheet, printable(text))
        cell.data_type = "s"
        return cell

    for row in itertools.chain([tables[0].column_names], (row.values() for part in tables for row in part.to_pylist())):
        sheet.append([as_text(value) if isinstance(value, str) else value for value in row])
    book.save(file)
