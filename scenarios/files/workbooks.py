"""Tables whose cells have types: xlsx, Parquet and DataFrames."""

import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from scenarios.files.headings import Wanted
from scenarios.files.table import HEADINGS_WITHIN, LARGEST_FILE, NATIVE, ReadOptions, Table, check_length
from sim.errors import InputError, check_choice, shown


@contextmanager
def _as_input(kind: str) -> Iterator[None]:
    """The libraries raise a dozen kinds of exception on a damaged file, and warn of styles they skip."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"it is not a sound {kind} file ({shown(str(error))}). Save it again.") from None


def _check_unpacked(size: int) -> None:
    if size > LARGEST_FILE:
        raise InputError(f"it unpacks to over {LARGEST_FILE // 2**20:,} MB, which is the limit.")


def read_parquet(content: bytes, source: str, wanted: Wanted, options: ReadOptions) -> Table:
    with _as_input("Parquet"):
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
        headings, about = file.schema_arrow.names, file.metadata
        if wanted.missing(headings):
            raise wanted.refusal([headings])
        check_length(about.num_rows)
        _check_unpacked(sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups)))
        positions = wanted.columns(headings)
        table = file.read([headings[position] for position in positions.values()])
        columns = {name: _plain_type(table[headings[position]]) for name, position in positions.items()}
    return Table(source, columns, np.arange(1, table.num_rows + 1, dtype=np.int32), options)


def read_frame(frame: Any, source: str, wanted: Wanted, options: ReadOptions) -> Table:
    headings = list(frame.columns)
    if wanted.missing(headings):
        raise wanted.refusal([headings])
    columns = {}
    for name, position in wanted.columns(headings).items():
        column = frame.iloc[:, position]
        columns[name] = _plain_type(pa.array(column.astype("string") if column.dtype == object else column))
    return Table(source, columns, np.arange(1, len(frame) + 1), options)


def _plain_type(column: Any) -> Any:
    """Numbers as they are, and everything else as text."""
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        return column
    if pa.types.is_timestamp(column.type):
        column = pc.cast(pc.local_timestamp(column) if column.type.tz else column, pa.timestamp("s"), safe=False)
    return pc.cast(column, pa.string())


def read_xlsx(content: bytes, source: str, wanted: Wanted, options: ReadOptions) -> Table:
    import openpyxl

    with _as_input("xlsx"):
        _check_unpacked(sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist()))
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets: dict[str, Any] = {sheet.title: sheet for sheet in book.worksheets}
        if options.sheet is not None:
            check_choice(options.sheet, sheets, "sheet", "sheet")
            sheets = {options.sheet: sheets[options.sheet]}
        tops = {title: list(itertools.islice(_rows(sheet), HEADINGS_WITHIN)) for title, sheet in sheets.items()}
        fitting = {title: n for title, top in tops.items() if (n := wanted.heading_row(top)) is not None}
        if not fitting:
            raise wanted.refusal([row for top in tops.values() for row in top])
        if len(fitting) > 1:
            raise InputError(
                f"the sheets {shown(list(fitting))} all fit. Name one with --sheet (`sheet` in a scenario)."
            )
        ((title, above),) = fitting.items()
        positions = wanted.columns(tops[title][above])
        cells: dict[str, list[str]] = {name: [] for name in positions}
        numbers = []
        for number, row in itertools.islice(enumerate(_rows(sheets[title]), 1), above + 1, None):
            check_length(number)
            if any(cell.strip() for cell in row):
                numbers.append(number)
                for name, position in positions.items():
                    cells[name].append(row[position] if position < len(row) else "")
    columns = {name: pa.array(texts, pa.string()) for name, texts in cells.items()}
    return Table(source, columns, np.array(numbers), options, point_is_decimal=False)


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some programs record a wrong size, which would cut the table short
    return ([_text(cell) for cell in row] for row in sheet.iter_rows())


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    if value != int(value):
        return f"{NATIVE}{value!r}"
    # A format such as 00000 is how a spreadsheet keeps an identifier's leading zeros.
    return str(int(value)).zfill(len(cell.number_format) if re.fullmatch("0+", cell.number_format) else 0)
