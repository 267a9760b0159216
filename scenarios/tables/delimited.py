"""Text tables: CSV and TSV, with any usual separator, encoding and line end."""

import csv
import io
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from scenarios.inputs.files import to_utf8
from scenarios.tables.reader import HEADINGS_WITHIN, ReadOptions, Table, Wanted, check_length
from sim.arrays import Integers
from sim.errors import InputError, shown

_SEPARATORS = ",;\t|"


def read_delimited(content: bytes, source: str, wanted: Wanted, options: ReadOptions) -> Table:
    mend = "Name the code page with the option `encoding`, or save the file as UTF-8."
    content = to_utf8(content, source, options.encoding, mend=mend)
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    content = content.rstrip(b"\x1a")
    if b"\0" in content:
        raise InputError("this is not a text file. Give a CSV, TSV, xlsx or Parquet file.")
    lines = content.count(b"\n") + (not content.endswith(b"\n"))
    check_length(lines)
    top = [line[:100_000].decode(errors="ignore") for line in itertools.islice(io.BytesIO(content), HEADINGS_WITHIN)]
    split = {mark: [next(_reader([line], mark), []) for line in top] for mark in _SEPARATORS}
    for separator, rows in split.items():
        if (above := wanted.heading_row(rows)) is not None:
            positions, width = wanted.columns(rows[above]), len(rows[above])
            body = io.BytesIO(content)
            for _ in range(above + 1):
                body.readline()
            columns, numbers = _read_quickly(content, body.tell(), separator, width, lines - above - 1) or (
                _read_carefully(body, separator, width, above + 1)
            )
            found = {name: columns[position] for name, position in positions.items()}
            return Table(source, found, numbers + above + 1, options, point_is_decimal=separator == ",")
    raise wanted.refusal([row for rows in split.values() for row in rows])


def _reader(lines: Any, separator: str, *, strict: bool = False) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _read_quickly(
    content: bytes, start: int, separator: str, width: int, lines: int
) -> tuple[list[Any], Integers] | None:
    """Arrow's reader, for files with one whole row on each line."""
    if b'"' in content and (b' "' in content or content.count(b'"') % 2):
        return None
    names = [str(number) for number in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(content)[start:]),
            pyarrow.csv.ReadOptions(column_names=names, block_size=2**24),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != lines:
        return None
    blank = np.ones(lines, dtype=bool)
    for column in table.columns:
        if blank.any():
            blank &= pc.or_(pc.equal(column, ""), pc.utf8_is_space(column)).to_numpy()
    kept = table.filter(~blank) if blank.any() else table
    return list(kept.columns), np.flatnonzero(~blank).astype(np.int32) + 1


def _read_carefully(body: io.BytesIO, separator: str, width: int, above: int) -> tuple[list[Any], Integers]:
    """Python's reader, which copes with short rows and line breaks in cells, and can say what is wrong."""
    chunks, batch, numbers, number = [], [], [], 0
    rows = _reader(io.TextIOWrapper(body, "utf-8", newline=""), separator, strict=True)
    try:
        for number, row in enumerate(rows, 1):
            if any(cell.strip() for cell in row[width:]):
                problem = f"it has {len(row)} cells under {width} headings: {shown(separator.join(row))}."
                mend = f"Put quotes around any value with {shown(separator)} in it."
                raise InputError(f"{problem} {mend}", f"row {above + number}")
            if any(cell.strip() for cell in row):
                batch.append((row + [""] * width)[:width])
                numbers.append(number)
            if len(batch) == 100_000:
                chunks.append(_columns(batch, width))
                batch = []
    except csv.Error as error:
        problem = f"its quotes do not pair up ({error}). Close the quote, or double it inside a value."
        raise InputError(problem, f"row {above + number + 1}") from None
    chunks.append(_columns(batch, width))
    return [pa.chunked_array(column) for column in zip(*chunks, strict=True)], np.array(numbers, dtype=np.int32)


def _columns(rows: list[list[str]], width: int) -> list[Any]:
    return [pa.array([row[position] for row in rows], pa.string()) for position in range(width)]
