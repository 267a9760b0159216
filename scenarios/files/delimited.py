"""Text tables: CSV and TSV, with any usual separator, encoding and line end."""

import csv
import io
import itertools
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from scenarios.files.content import to_utf8
from scenarios.files.headings import Wanted
from scenarios.files.interning import Interner
from scenarios.files.table import HEADINGS_WITHIN, ReadOptions, Table, check_length
from sim.arrays import Codes, Integers, kernel
from sim.errors import InputError, shown

_SEPARATORS = ",;\t|"


def read_delimited(content: bytes, source: str, wanted: Wanted, options: ReadOptions) -> Table:
    hint = "To be sure, save it as UTF-8, or name the code page with --encoding (`encoding` in a scenario)."
    content = to_utf8(content, source, options.encoding, hint=hint)
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    content = content.rstrip(b"\x1a")
    if b"\0" in content:
        line = content.count(b"\n", 0, content.index(b"\0")) + 1
        raise InputError(
            "it has a NUL byte, so this is damaged or not text. Give CSV, TSV, xlsx or Parquet.", f"line {line}"
        )
    top = [line[:100_000].decode(errors="ignore") for line in itertools.islice(io.BytesIO(content), HEADINGS_WITHIN)]
    split = {mark: [next(_reader([line], mark), []) for line in top] for mark in _SEPARATORS}
    for separator, rows in split.items():
        if (above := wanted.heading_row(rows)) is not None:
            positions, width = wanted.columns(rows[above]), len(rows[above])
            body = io.BytesIO(content)
            for _ in range(above + 1):
                body.readline()
            layout = (separator, width, list(positions.values()))
            columns, numbers = _read_quickly(content, body.tell(), *layout) or _read_carefully(body, *layout, above + 1)
            numbers += above + 1
            found = dict(zip(positions, columns, strict=True))
            return Table(source, found, numbers, options, point_is_decimal=separator == ",")
    raise wanted.refusal([row for rows in split.values() for row in rows])


def _reader(lines: Any, separator: str, *, strict: bool = False) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


@kernel
def _census(content: Codes) -> tuple[int, int, int]:
    """Line ends, quotes, and quotes after a space."""
    lines, quotes, spaced = np.int32(0), np.int32(content[0] == 34), np.int32(0)
    earlier, later = content[:-1], content[1:]
    for i in range(later.size):
        lines, quotes = np.int32(lines + (earlier[i] == 10)), np.int32(quotes + (later[i] == 34))
        spaced = np.int32(spaced + ((later[i] == 34) & (earlier[i] == 32)))
    return int(lines), int(quotes), int(spaced)


def _read_quickly(
    content: bytes, start: int, separator: str, width: int, positions: list[int]
) -> tuple[list[Any], Integers] | None:
    """Arrow's reader, for files with one whole row on each line."""
    stop = len(content) - (len(content[-1000:]) - len(content[-1000:].rstrip(b"\n")))
    if stop <= start:
        return None
    ends, quotes, spaced = _census(np.frombuffer(content, np.uint8)[start:stop])
    check_length(ends + 1)
    if spaced or quotes % 2:
        return None
    names, interners = [str(position) for position in positions], [Interner(ends + 1) for _ in positions]
    try:
        batches = pyarrow.csv.open_csv(
            pa.BufferReader(pa.py_buffer(content)[start:stop]),
            pyarrow.csv.ReadOptions(column_names=[str(number) for number in range(width)]),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                include_columns=names, column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        )
        rows = 0
        with ThreadPoolExecutor(1) as ahead:  # parses the next batch while this one is numbered
            coming = ahead.submit(next, batches, None)
            while (batch := coming.result()) is not None:
                coming, rows = ahead.submit(next, batches, None), rows + batch.num_rows
                for interner, texts in zip(interners, batch.columns, strict=True):
                    interner.add(texts)
    except pa.ArrowInvalid:
        return None
    columns, numbers = [interner.column() for interner in interners], np.arange(1, rows + 1, dtype=np.int32)
    blanks = [pc.equal(pc.utf8_trim_whitespace(column.dictionary), "") for column in columns]
    if rows != ends + 1 or not all(pc.any(blank).as_py() for blank in blanks):
        return (columns, numbers) if rows == ends + 1 else None
    if len(positions) < width:  # only the other columns can tell whether a row is really empty
        return None
    filled = pc.invert(
        reduce(pc.and_, [blank.take(column.indices) for blank, column in zip(blanks, columns, strict=True)])
    )
    return [column.filter(filled).dictionary_decode() for column in columns], numbers[filled.to_numpy(False)]


def _read_carefully(
    body: io.BytesIO, separator: str, width: int, positions: list[int], above: int
) -> tuple[list[Any], Integers]:
    """Python's reader, which copes with short rows and line breaks in cells, and can say what is wrong."""
    chunks, batch, numbers, number = [], [], [], 0
    rows = _reader(io.TextIOWrapper(body, "utf-8", newline=""), separator, strict=True)
    try:
        for number, row in enumerate(rows, 1):
            if any(cell.strip() for cell in row[width:]):
                problem = f"it has {len(row)} cells under {width} headings: {shown(separator.join(row))}."
                hint = f"Put quotes around any value with {shown(separator)} in it."
                raise InputError(f"{problem} {hint}", f"row {above + number}")
            if any(cell.strip() for cell in row):
                batch.append([row[position] if position < len(row) else "" for position in positions])
                numbers.append(number)
            if len(batch) == 100_000:
                chunks.append(_columns(batch, len(positions)))
                batch = []
                check_length(number)
    except csv.Error as error:
        problem = f"its quotes do not pair up ({error}). Close the quote, or double it inside a value."
        raise InputError(problem, f"row {above + number + 1}") from None
    chunks.append(_columns(batch, len(positions)))
    return [pa.chunked_array(column) for column in zip(*chunks, strict=True)], np.array(numbers, dtype=np.int32)


def _columns(rows: list[list[str]], width: int) -> list[Any]:
    return [pa.array([row[position] for row in rows], pa.string()) for position in range(width)]
