"""Mailers and shops often export a file for each kind of row, and then only its name says which."""

import re
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from couponsim.retail.logs.words import EVENTS, ORDERS, Meaning, words_of
from scenarios.files.columns import TextColumn
from scenarios.files.table import Table
from sim.arrays import Flags

_COLUMN = "+ file"  # no column of the table's own has that name
_HEADING = "file"
_NO_SENDS = [Meaning.OPT_OUT, Meaning.FAILURE, Meaning.OPEN, Meaning.CLICK]
_NO_SALES = [Meaning.CANCELLED, Meaning.REFUND, Meaning.REFUNDED]
_OF_ANY_NAME = {"csv", "tsv", "xlsx", "parquet", "jsonl", "gz", "zip", "sheet", "part", "all", "export", "data"}


def own_words(table: Table) -> dict[str, str]:
    """By file or sheet: the words of its path that not all the others have, without numbers."""
    paths = {stretch.source: re.split(r"[/\\]", stretch.source) for stretch in table.stretches}
    folders_in_common = len(list(takewhile(lambda own: len(set(own)) == 1, zip(*paths.values(), strict=False))))
    words = {source: _words_in(parts[folders_in_common:]) for source, parts in paths.items()}
    shared = set.intersection(*map(set, words.values())) | _OF_ANY_NAME
    return {source: " ".join(word for word in own if word not in shared) for source, own in words.items()}


def _words_in(path: list[str]) -> list[str]:
    parts = [part for part in path if "=" not in part]  # a partition is a column already
    return [word for part in parts for word in words_of(part).split() if word.isalpha()]


def rows_from(table: Table, sources: set[str]) -> Flags:
    return _by_row(table, np.array([stretch.source in sources for stretch in table.stretches]))


def with_file_names(table: Table) -> Table:
    """If some name speaks of anything but sends and sales, the names are a column, which is judged as any other."""
    names = own_words(table)
    if not any(EVENTS.meaning(name) in _NO_SENDS or ORDERS.meaning(name) in _NO_SALES for name in names.values()):
        return table
    of_stretch = pa.array([names[stretch.source] for stretch in table.stretches]).dictionary_encode()
    column = TextColumn(_by_row(table, of_stretch.indices.to_numpy()), of_stretch.dictionary)
    table = table.with_text(_COLUMN, column.take(np.ones(table.size, dtype=bool)))
    return replace(table, further={**table.further, _COLUMN: _HEADING})


def _by_row(table: Table, by_stretch: NDArray[Any]) -> NDArray[Any]:
    values = np.repeat(by_stretch, [len(stretch.rows) for stretch in table.stretches])
    for gone in table.taken_out:
        values = np.delete(values, gone)
    return values
