"""xlsx workbooks.

This is the one file that uses a private part of openpyxl, in `_xml_of`, so pyproject.toml bounds its version.
"""

import datetime
import itertools
import logging
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from scenarios.files.batch import Batch, Request, Sheet, check_length
from scenarios.files.containers import MOST_BYTES_AT_ONCE, Part, as_damaged
from scenarios.files.headings import HEADINGS_WITHIN, ColumnSearch, Found
from scenarios.files.labels import NATIVE
from scenarios.files.options import as_list
from sim.errors import InputError, check_choice, shown

log = logging.getLogger("couponsim")

_DIGITS_KEPT = 15  # by a spreadsheet, of any number


def read_xlsx(part: Part, request: Request) -> Iterator[Batch]:
    import openpyxl

    with as_damaged("xlsx"), warnings.catch_warnings(action="ignore"):  # it warns of the styles that it skips
        archive = zipfile.ZipFile(part.file)
        search = request.search
        size = sum(member.file_size for member in archive.infolist())
        request.allowance.check(size, MOST_BYTES_AT_ONCE)
        request.allowance.spend(size)
        book = openpyxl.load_workbook(part.file, read_only=True, data_only=True)
        sheets: dict[str, Any] = {sheet.title: sheet for sheet in book.worksheets}
        tops = {
            title: [list(map(_text, row)) for row in _rows(sheet, HEADINGS_WITHIN)] for title, sheet in sheets.items()
        }
        batches = []
        chosen = _chosen(tops, request, list(part.constants))
        sources = {title: f"{part.name}, sheet {title}" if len(sheets) > 1 else part.name for title in sheets}
        unread = [
            Sheet(sources[title], title, top, fits=_rows_above(top, search, list(part.constants)) is not None)
            for title, top in tops.items()
            if title not in chosen and any(map(any, top))
        ]
        if unread and not search.judges_sheets:
            level = logging.WARNING if search.bare and not request.options.sheet else logging.INFO
            others = shown([sheet.title for sheet in unread])
            log.log(level, "%s: read only %s, and not the sheets %s.", part.name, shown(list(chosen)), others)
        for title, above in chosen.items():
            content = _xml_of(sheets[title], archive)
            headings = tops[title][above - 1] if above else [""] * len(search.bare)
            found = search.columns([*headings, *part.constants]) if above else search.by_place()
            width = len(headings)
            in_sheet = {name: one for name, one in found.items() if one.position < width}  # the rest are the folders'
            if re.search(rb"<(\w+:)?f[ >]", content):
                formulas = openpyxl.load_workbook(part.file, read_only=True)[title]
                is_stale = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
                _refuse_uncalculated(sheets[title], formulas, above, in_sheet, is_stale=is_stale)
            rows = [[*map(_text, row[:width]), *[""] * (width - len(row))] for row in _rows(sheets[title])]
            _fill_merged(rows, content, {one.position for name, one in in_sheet.items() if name not in search.amounts})
            numbers = [number for number, row in enumerate(rows, 1) if number > above and any(map(str.strip, row))]
            cells = [pa.array([rows[number - 1][n] for number in numbers], pa.string()) for n in range(width)]
            cells += [pa.repeat(value, len(numbers)) for value in part.constants.values()]
            headings = [*headings, *part.constants]
            batch = Batch(sources[title], found, headings, cells, np.array(numbers), point_is_decimal=False)
            batches.append(replace(batch, sheet=title, unread_sheets=unread))
    yield from batches


def _xml_of(sheet: Any, archive: zipfile.ZipFile) -> bytes:
    """openpyxl shows merged cells only in a workbook that it has loaded whole, which takes far more memory."""
    return archive.read(sheet._worksheet_path)


def _chosen(tops: Mapping[str, list[list[str]]], request: Request, from_folders: list[str]) -> dict[str, int]:
    """The sheets to read, each with its number of rows up to and with the headings."""
    search = request.search
    named = as_list(request.options.sheet)
    fitting = {
        title: above for title, top in tops.items() if (above := _rows_above(top, search, from_folders)) is not None
    }
    for names in (named, as_list(request.usual.sheet)):
        if chosen := {title: fitting[title] for title in names if title in fitting}:
            return chosen
    if not fitting:
        titles = set(named) & set(tops) or tops
        raise search.refusal([row + from_folders for title in titles for row in tops[title] if any(row)])
    if len(fitting) > 1 and len(search.bare) != 1:  # lists of one column are simply put together
        for title in named:
            check_choice(title, tops, "sheet", "sheet")
        hint = "Name one with --sheet (`sheet` in a scenario), or give --sheet for each to read them together."
        raise InputError(f"the sheets {shown(list(fitting))} all fit. {hint}")
    return fitting


def _rows_above(top: list[list[str]], search: ColumnSearch, from_folders: list[str]) -> int | None:
    if (number := search.heading_row(row + from_folders for row in top)) is not None:
        return number + 1
    return 0 if search.is_bare(top) and any(map(any, top)) else None


def _rows(sheet: Any, most: int | None = None) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs record a wrong size, which would cut the table short
    for number, row in enumerate(itertools.islice(sheet.iter_rows(), most), 1):
        check_length(number)
        yield row


def _refuse_uncalculated(values: Any, formulas: Any, above: int, found: Mapping[str, Found], *, is_stale: bool) -> None:
    """Programs that write formulas leave their results empty or, in a workbook that they mark as stale, zero."""
    positions = [one.position for one in found.values()]
    for results, row in itertools.islice(zip(_rows(values), _rows(formulas), strict=True), above, None):
        for result, cell in ((results[n], row[n]) for n in positions if n < len(row) and row[n].data_type == "f"):
            if (result.value is None and result.data_type != "str") or (is_stale and result.value == 0):
                problem = f"the formula {shown(getattr(cell.value, 'text', cell.value))} has never been calculated."
                hint = "Open the workbook in a spreadsheet program, and save it."
                raise InputError(f"{problem} {hint}", f"sheet {values.title}, cell {cell.coordinate}")


def _fill_merged(rows: list[list[str]], content: bytes, positions: set[int]) -> None:
    """A label that is merged down several rows stands in each. An amount does not, or it would count several times."""
    from openpyxl.utils import range_boundaries

    for cells in re.findall(rb'<(?:\w+:)?mergeCell [^>]*ref="([^"]+)"', content):
        column, top, _, bottom = (edge or 1 for edge in range_boundaries(cells.decode()))
        for row in rows[top:bottom] if column - 1 in positions else ():
            row[column - 1] = rows[top - 1][column - 1]


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    if abs(value) >= 10**_DIGITS_KEPT:
        return f"{NATIVE}{value:.{_DIGITS_KEPT - 1}e}"
    if value != int(value):
        return f"{NATIVE}{value!r}"
    # A format such as 00000 is how a spreadsheet keeps an identifier's leading zeros.
    return str(int(value)).zfill(len(cell.number_format) if re.fullmatch("0+", cell.number_format) else 0)
