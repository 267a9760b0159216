"""The send list as a file. Its identifiers must match the user's own, and must not run as formulas."""

import io
import logging
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.files.content import write_atomically
from scenarios.files.reader import read_table
from scenarios.files.spreadsheet import CsvWriter, is_formula
from scenarios.files.table import ReadOptions
from scenarios.wording import counted, printable
from sim.errors import InputError, shown

log = logging.getLogger("couponsim")

_ROWS_IN_A_SHEET = 2**20 - 1


def check_target(path: Path) -> None:
    """An earlier send list may be replaced. Any other file, the log above all, may not."""
    if path.suffix.lower() not in (".csv", ".xlsx", ".parquet"):
        raise InputError(f"{shown(path.name)} is not a table's name. End it with .csv, .xlsx or .parquet.", "--out")
    try:
        if path.exists() and not _starts_as_ours(path):
            read_table(path, [["p_alerted"], ["reason"]], [], ReadOptions(encoding="utf-8"))
        path.parent.mkdir(parents=True, exist_ok=True)
    except InputError:
        raise InputError("it is there, and is not a send list. Give another name.", source=str(path)) from None
    except OSError as error:
        raise InputError(f"it cannot be written: {error.strerror}.", source=str(path)) from None


def _starts_as_ours(path: Path) -> bool:
    with path.open("rb") as file:
        return file.readline(100) == b"customer,p_alerted,offer,reason\n"


def write(table: pd.DataFrame, path: Path) -> None:
    content = io.BytesIO()
    if path.suffix.lower() == ".parquet":
        table.to_parquet(content, index=False)
    elif path.suffix.lower() == ".xlsx":
        _write_sheet(table, content)
    else:
        if changed := pc.sum(is_formula(pa.array(table.customer, pa.string()))).as_py():
            log.warning(
                "%s would run as a formula in a spreadsheet, and so start with an apostrophe in the CSV file. "
                "To keep them exactly, write .xlsx or .parquet.",
                counted(changed, "identifier"),
            )
        CsvWriter(content).write(table)
    write_atomically(path, content.getvalue())


def _write_sheet(table: pd.DataFrame, content: io.BytesIO) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    if len(table) > _ROWS_IN_A_SHEET:
        raise InputError(
            f"a sheet holds {_ROWS_IN_A_SHEET:,} rows, not {len(table):,}. Write .csv or .parquet.", "--out"
        )
    book = Workbook(write_only=True)
    sheet = book.create_sheet("send list")

    def as_text(text: str) -> object:
        cell = WriteOnlyCell(sheet, printable(text))
        cell.data_type = "s"
        return cell

    for row in [tuple(table.columns), *table.itertuples(index=False)]:
        sheet.append([as_text(value) if isinstance(value, str) else value for value in row])
    book.save(content)
