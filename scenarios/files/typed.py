"""Tables whose columns have types: Parquet files and DataFrames."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from scenarios.files.batch import Batch, Request, check_length
from scenarios.files.containers import Part, as_damaged
from scenarios.files.headings import Found
from sim.errors import InputError, shown

_ROWS_IN_A_BATCH = 2**18


def read_parquet(part: Part, request: Request) -> Iterator[Batch]:
    with as_damaged("Parquet"):
        file = pyarrow.parquet.ParquetFile(part.file)
        about = file.metadata
        above = 0
        headings = [*file.schema_arrow.names, *part.constants]
        found = request.search.columns_under(headings)
        check_length(about.num_rows)
        request.allowance.spend(sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups)))
        for batch in file.iter_batches(_ROWS_IN_A_BATCH):
            cells = [_period_starts(*pair) for pair in zip(batch.columns, batch.schema, strict=True)]
            cells += [pa.repeat(value, len(batch)) for value in part.constants.values()]
            fields = [pair for own in zip(headings, cells, strict=True) for pair in _fields(*own)]
            cells += [field for _, field in fields]
            names = [*headings, *(name for name, _ in fields)]
            rows = range(above + 1, above + len(batch) + 1)
            yield Batch(part.name, found, names, _plain_types(cells, found), rows, has_types=True)
            above += len(batch)


def _fields(heading: str, column: Any) -> Iterator[tuple[str, Any]]:
    """Those nested in a column, since one may hold consent or a status."""
    if pa.types.is_struct(column.type):
        for field, cells in zip(column.type, column.flatten(), strict=True):
            yield f"{heading}.{field.name}", cells
            yield from _fields(f"{heading}.{field.name}", cells)


def read_frame(frame: pd.DataFrame, source: str, request: Request) -> Iterator[Batch]:
    """Named levels of the index count as columns."""
    keys = [name for name in frame.index.names if isinstance(name, str) and name not in frame.columns]
    headings = [*frame.columns, *keys]
    found = request.search.columns_under(headings)
    check_length(len(frame))
    for start in range(0, len(frame), _ROWS_IN_A_BATCH):
        rows = frame.iloc[start : start + _ROWS_IN_A_BATCH]
        columns = [
            *(column for _, column in rows.items()),
            *(pd.Series(rows.index.get_level_values(key)) for key in keys),
        ]
        cells = _plain_types([_from_pandas(column) for column in columns], found)
        yield Batch(source, found, headings, cells, range(start + 1, start + len(rows) + 1), has_types=True)


def _from_pandas(column: "pd.Series[Any]") -> Any:
    if isinstance(column.dtype, pd.CategoricalDtype) and isinstance(column.dtype.categories, pd.PeriodIndex):
        column = column.astype(column.dtype.categories.dtype)
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    try:
        array = pa.array(column.astype("string") if column.dtype == object else column)
    except (pa.ArrowException, TypeError):
        array = pa.array(column.astype("string"))
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def _period_starts(column: Any, field: Any) -> Any:
    """pandas stores a Period as a count, which Arrow knows for one only once pandas has written such a file."""
    notes = field.metadata or {}
    if getattr(column.type, "extension_name", None) == "pandas.period":
        counts = column.storage
        frequency = column.type.freq
    elif notes.get(b"ARROW:extension:name") == b"pandas.period":
        counts = column
        frequency = json.loads(notes[b"ARROW:extension:metadata"])["freq"]
    else:
        return column
    return pa.array(
        pd.PeriodIndex.from_ordinals(pc.fill_null(counts, pd.NaT.value).to_numpy(), freq=frequency).start_time
    )


def _in_a_known_zone(stamps: Any) -> Any:
    """They are the same instants in UTC."""
    try:
        pc.local_timestamp(pa.array([0], stamps.type))
    except pa.ArrowException:
        return stamps.cast(pa.timestamp(stamps.type.unit, "UTC"))
    return stamps


def _plain_types(cells: list[Any], found: Mapping[str, Found]) -> list[Any]:
    """Numbers and times as they are, and everything else as text. An unwanted column that has no text is blank."""
    plain = []
    wanted = {one.position: one.heading for one in found.values()}
    for position, column in enumerate(cells):
        column = column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
        kind = column.type
        if pa.types.is_timestamp(kind) and kind.tz:
            column = _in_a_known_zone(column)
        elif not (pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_timestamp(kind)):
            try:
                if position not in wanted and (pa.types.is_list(kind) or pa.types.is_large_list(kind)):
                    column = pc.binary_join(pc.cast(column, pa.list_(pa.string())), ", ")
                column = pc.cast(column, pa.string())
            except pa.ArrowException:
                if position in wanted:
                    raise InputError(
                        f"it holds {shown(str(kind))}. Give plain values.", f"column {wanted[position]}"
                    ) from None
                column = pa.nulls(len(column), pa.string())
        plain.append(column)
    return plain
