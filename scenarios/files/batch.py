"""What the reader of each format hands on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from scenarios.files.containers import Allowance
from scenarios.files.headings import ColumnSearch, Found
from scenarios.files.options import ReadOptions
from sim import limits
from sim.arrays import Integers
from sim.errors import InputError


@dataclass(frozen=True)
class Request:
    """What to read, and how. `usual` settles what `options` and the file itself both leave open."""

    search: ColumnSearch
    options: ReadOptions
    usual: ReadOptions
    allowance: Allowance


class Sheet(NamedTuple):
    """One of a workbook's, which is not read."""

    source: str
    title: str
    top: list[list[str]]  # its first rows
    fits: bool  # whether it has the wanted columns


@dataclass(frozen=True)
class Batch:
    """Some rows of a table, none of them empty."""

    source: str
    found: Mapping[str, Found]
    headings: Sequence[Any]
    cells: Sequence[Any]  # an Arrow array for every column, wanted or not
    rows: range | Integers  # each row's number as a spreadsheet shows it
    point_is_decimal: bool = True  # false in files that may come from where 1.234 is a thousand and more
    sheet: str | None = None
    unread_sheets: Sequence[Sheet] = ()
    has_types: bool = False  # whether a column of text is known to be meant as text
    shortened: Mapping[str, Any] = field(default_factory=dict)  # some wanted columns, in a form with fewer values


def check_length(rows: int) -> None:
    if rows > limits.TABLE_ROWS:
        raise InputError(f"{rows:,} rows are too many. Use at most {limits.TABLE_ROWS:,}.")
