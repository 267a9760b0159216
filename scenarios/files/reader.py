"""Reads one table from files of any format, or from DataFrames."""

import itertools
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from scenarios.files import containers, delimited, json_lines, lines, typed, workbooks
from scenarios.files.batch import Batch, Request, Sheet, check_length
from scenarios.files.columns import AmountBuilder, TextBuilder
from scenarios.files.content import user_path
from scenarios.files.headings import ColumnSearch, Found
from scenarios.files.options import ReadOptions, as_list
from scenarios.files.survey import Survey
from scenarios.files.table import Stretch, Table
from sim.arrays import Integers
from sim.errors import InputError, located, shown, suggest

Origin = str | Path | pd.DataFrame
Origins = Origin | Sequence[Origin]

# Texts are numbered this many bytes of rows at a time. Each time, Arrow first hashes all the known ones again.
BYTES_AT_ONCE = 2**28
_FIRST_BYTES = 2**24


def as_origins(origins: Origins | None) -> list[Origin]:
    if origins is None:
        return []
    if isinstance(origins, pd.Series):
        return [origins.to_frame()]
    listed: list[Any] = list(origins) if isinstance(origins, list | tuple | Iterator) else [origins]
    for one in listed:
        if not isinstance(one, str | os.PathLike | pd.DataFrame):
            raise InputError(f"{shown(one)} is not a table. Give a path or a DataFrame, or a list of them.")
    return listed


def name_of(origins: Origins, search: ColumnSearch) -> str:
    first, *others = (search.kind if isinstance(one, pd.DataFrame) else str(one) for one in as_origins(origins))
    return f"{first} and {len(others)} more" if others else first


def read_table(
    origins: Origins,
    search: ColumnSearch,
    options: ReadOptions,
    usual: ReadOptions | None = None,
    *,
    shorten: Mapping[str, Callable[[Any], Any]] | None = None,
    watch: Callable[[Batch, int, Mapping[str, Integers]], None] | None = None,
) -> Table:
    """`shorten` takes out of a column's cells what would only make them all differ.

    `watch` is shown each batch with its first index and the codes of its texts, before the unwanted columns are let go.
    """
    request = Request(search, options, usual or ReadOptions(), containers.Allowance())
    found: Mapping[str, Found] = {}
    texts = dict[str, TextBuilder]()
    amounts = dict[str, AmountBuilder]()
    survey = Survey(search.further) if search.further else None
    stretches = list[Stretch]()
    sheets = dict[str, None]()
    size = 0
    unread_sheets = list[Sheet]()
    is_text_file = False
    parsed = (_shortened(batch, shorten or {}) for batch in _batches(as_origins(origins), request))
    for batches in _read_ahead(_in_groups(parsed)):
        if not found:
            found = batches[0].found
            texts = {name: TextBuilder() for name in found if name not in search.amounts}
            amounts = {name: AmountBuilder(options.decimal) for name in found if name in search.amounts}
        for batch in batches:
            if odd := sorted(found.keys() ^ batch.found.keys()):
                problem = f"only some of the table's parts have the column `{odd[0]}`. Give them all the same columns."
                raise InputError(problem, source=batch.source)
        if survey:
            survey.add(batches, size)
        is_text_file |= any(batch.sheet is None and not batch.has_types for batch in batches)
        codes = {}
        for name in found:
            cells = [batch.shortened.get(name, batch.cells[batch.found[name].position]) for batch in batches]
            if name in amounts:
                amounts[name].add(list(zip(cells, (batch.point_is_decimal for batch in batches), strict=True)))
            else:
                codes[name] = texts[name].add(cells)
        for number, batch in enumerate(batches):
            if watch:
                watch(batch, size, {name: own[number] for name, own in codes.items()})
            stretches.append(Stretch(size, batch.source, batch.rows))
            if batch.sheet is not None:
                sheets[batch.sheet] = None
            unread_sheets += batch.unread_sheets
            size += len(batch.rows)
        with located(source=name_of(origins, request.search)):
            check_length(size)
    return Table(
        source=name_of(origins, request.search),
        size=size,
        texts={name: one.column() for name, one in texts.items()} | (survey.columns() if survey else {}),
        amounts={name: one.column() for name, one in amounts.items()},
        found=found,
        options=options,
        usual=request.usual,
        stretches=stretches,
        sheets=list(sheets),
        unread_sheets=unread_sheets,
        further=survey.headings if survey else {},
        is_text_file=is_text_file,
    )


def _shortened(batch: Batch, shorten: Mapping[str, Callable[[Any], Any]]) -> Batch:
    found = {name: one for name, one in batch.found.items() if name in shorten}
    return replace(batch, shortened={name: shorten[name](batch.cells[one.position]) for name, one in found.items()})


def check_filled(table: Table) -> Table:
    if not table.size:
        raise InputError("it has headings and no rows. Add the rows.", source=table.source)
    return table


def check_sheets(tables: Sequence[Table], options: ReadOptions) -> None:
    """A sheet that the user named must not go unread."""
    read = [title for table in tables for title in table.sheets]
    for title in as_list(options.sheet) if read else ():
        if title not in read:
            problem = f"there is no sheet {shown(title)} with the columns that are needed. {suggest(title, read)}"
            raise InputError(problem, "sheet", tables[0].source)


def _batches(origins: list[Origin], request: Request) -> Iterator[Batch]:
    paths = [user_path(one) for one in origins if not isinstance(one, pd.DataFrame)]
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError(
            "a file is given twice, and its rows would count twice. Give each once.",
            source=name_of(origins, request.search),
        )
    for frame in (one for one in origins if isinstance(one, pd.DataFrame)):
        with located(source=request.search.kind):
            yield from typed.read_frame(frame, request.search.kind, request)
    is_one_of_many = len(origins) > 1 or any(path.is_dir() for path in paths)
    for part in containers.parts(paths, request.allowance):
        if part.start or not is_one_of_many:  # Spark leaves empty parts
            with located(source=part.name):
                yield from _read_part(part, request)


def _read_part(part: containers.Part, request: Request) -> Iterator[Batch]:
    if part.start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or a locked Excel file. Save it as xlsx or CSV, with no password.")
    # The first bytes of PDF, bzip2, xz, 7z, Zstandard and RAR files.
    if part.start.startswith((b"%PDF", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"(\xb5/\xfd", b"Rar!")):
        raise InputError("this is a PDF, or an archive other than gzip and zip. Give CSV, xlsx, Parquet or JSON Lines.")
    if part.start.startswith(b"PAR1"):
        return typed.read_parquet(part, request)
    if part.start.startswith(b"PK\x03\x04"):
        return workbooks.read_xlsx(part, request)
    blocks = lines.blocks(part, request)
    first = next(blocks, b"")
    is_json = first[:1000].lstrip(b"[ \t\n").startswith(b"{")
    read = json_lines.read_json_lines if is_json else delimited.read_delimited
    return read(part, itertools.chain([first], blocks), request)


def _in_groups(batches: Iterator[Batch]) -> Iterator[list[Batch]]:
    """Groups grow, so that the second core has work to do from early on."""
    group = []
    size = 0
    enough = min(_FIRST_BYTES, BYTES_AT_ONCE)
    for batch in batches:
        group.append(batch)
        size += sum(cells.nbytes for cells in batch.cells)
        if size >= enough:
            yield group
            group = []
            size = 0
            enough = min(enough * 3 // 2, BYTES_AT_ONCE)
    if group:
        yield group


def _read_ahead(groups: Iterator[list[Batch]]) -> Iterator[list[Batch]]:
    """Parses the next group on another thread, while the caller works on this one."""
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(next, groups, None)
        while (group := coming.result()) is not None:
            coming = reader.submit(next, groups, None)
            yield group
