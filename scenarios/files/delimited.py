"""Text tables: CSV and TSV, with any usual separator."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from scenarios.files.batch import Batch, Request, check_length
from scenarios.files.containers import Part
from scenarios.files.headings import HEADINGS_WITHIN, ColumnSearch, width_of
from scenarios.wording import counted
from sim.arrays import Integers
from sim.errors import InputError, shown

_SEPARATORS = ",;\t|"


def read_delimited(part: Part, blocks: Iterator[bytes], request: Request) -> Iterator[Batch]:
    first = io.BytesIO(next(blocks, b""))
    top = [line[:100_000].decode(errors="ignore") for line in itertools.islice(first, HEADINGS_WITHIN)]
    separator, above, headings = _layout(top, request.search, list(part.constants))
    found = request.search.columns(headings) if above else request.search.by_place()
    width = len(headings) - len(part.constants)
    first.seek(0)
    for _ in range(above):
        first.readline()
    for block in itertools.chain([first.read()], blocks):
        cells, count = _read_quickly(block, separator, width) or _read_carefully(block, separator, width, above)
        if b'"' in block and block.count(b"\n") > count:
            _refuse_swallowed_rows(cells, separator, above)
        rows: range | Integers = range(above + 1, above + count + 1)
        above += count
        check_length(above)
        if (filled := _filled(cells)) is not None:
            cells = [pc.filter(column, filled) for column in cells]
            rows = np.flatnonzero(filled) + rows[0]
        constants = [pa.repeat(value, len(rows)) for value in part.constants.values()]
        yield Batch(part.name, found, headings, [*cells, *constants], rows, point_is_decimal=separator == ",")


def _layout(top: list[str], search: ColumnSearch, from_folders: list[str]) -> tuple[str, int, list[str]]:
    """The separator, the number of lines up to and with the headings, and the headings followed by `from_folders`."""
    split = {mark: [next(_reader([line], mark), []) + from_folders for line in top] for mark in _SEPARATORS}
    for separator, rows in split.items():
        if (number := search.heading_row(rows)) is not None:
            return separator, number + 1, rows[number]
    separator = max(split, key=lambda mark: width_of(split[mark]))
    if search.is_bare(split[separator]):
        return separator, 0, [""] * len(search.bare)
    raise search.refusal([row for rows in split.values() for row in rows])


def _reader(lines: Iterable[str], separator: str, *, strict: bool = False) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _read_quickly(block: bytes, separator: str, width: int) -> tuple[list[Any], int] | None:
    """Arrow's reader, for rows that all have their cells and whose quotes are as the standard has them."""
    if (has_quotes := b'"' in block) and not _has_standard_quotes(block, separator):
        return None
    names = [str(number) for number in range(width)]
    parsing = pyarrow.csv.ParseOptions(
        delimiter=separator,
        quote_char='"' if has_quotes else False,  # not looking for them saves a third of the time
        ignore_empty_lines=False,
        newlines_in_values=has_quotes,
    )
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(block),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
            parsing,
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    return [one.chunk(0) if one.num_chunks == 1 else one.combine_chunks() for one in table.columns], table.num_rows


def _has_standard_quotes(block: bytes, separator: str) -> bool:
    characters = np.frombuffer(block, np.uint8)  # the methods of bytes are slow where every cell has quotes
    is_quote = characters == ord('"')
    may_be_spaced = (is_quote[1:] & (characters[:-1] == ord(" "))).any()
    return np.count_nonzero(is_quote) % 2 == 0 and not (may_be_spaced and f'{separator} "'.encode() in block)


def _read_carefully(block: bytes, separator: str, width: int, above: int) -> tuple[list[Any], int]:
    """Python's reader, which copes with short rows and stray spaces, and can say what is wrong."""
    rows: list[list[str]] = []
    try:
        for row in _reader(io.StringIO(block.decode(), newline=""), separator, strict=True):
            if any(cell.strip() for cell in row[width:]):
                problem = f"it has {len(row)} cells under {width} headings: {shown(separator.join(row))}."
                hint = f"Put quotes around any value with {shown(separator)} in it."
                raise InputError(f"{problem} {hint}", f"row {above + len(rows) + 1}")
            rows.append(row)
    except csv.Error as error:
        problem = f"its quotes do not pair up ({error}). Close the quote, or double it inside a value."
        raise InputError(problem, f"row {above + len(rows) + 1}") from None
    return [pa.array([row[n] if n < len(row) else "" for row in rows], pa.string()) for n in range(width)], len(rows)


def _refuse_swallowed_rows(cells: list[Any], separator: str, above: int) -> None:
    """Two stray quotes make one value of all that lies between them. Its lines then look like the table's own."""
    for position, column in enumerate(cells):
        breaks = pc.count_substring(column, "\n").to_numpy()
        marks = pc.count_substring(column, separator).to_numpy()
        is_rows = (breaks > 0) & (marks >= (breaks - 1) * (len(cells) - 1) + len(cells) - 1 - position)
        for row in np.flatnonzero(is_rows).tolist():
            value = column[row].as_py()
            lines = [line.split(separator) for line in value.split("\n")]
            own = [*(one[row].as_py() for one in cells[:position]), *lines[0]]
            is_whole = len(own) == len(cells) and all(len(line) == len(cells) for line in lines[1:-1])
            if is_whole and len(lines[-1]) <= len(cells) and (position == 0 or _look(lines[1][0]) == _look(own[0])):
                problem = f"a quote opens here and swallows the next {counted(len(lines) - 1, 'row')}: {shown(value)}."
                raise InputError(f"{problem} Close the quote, or remove it.", f"row {above + row + 1}")


def _look(cell: str) -> tuple[bool, ...]:
    return tuple(bool(re.search(pattern, cell)) for pattern in (r"^\d", "@", r"^\s*$"))


def _filled(cells: list[Any]) -> Any:
    """Which rows have anything in them, or None if all do."""
    filled = False
    for column in cells:
        blank = pc.or_(pc.equal(pc.binary_length(column), 0), pc.ascii_is_space(column))
        filled = filled | ~blank.to_numpy(zero_copy_only=False)
        if np.all(filled):
            return None
    return filled
