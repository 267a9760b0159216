"""The columns of a user's table, whatever file they came from."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from sim import limits
from sim.arrays import Integers
from sim.errors import InputError, check_choice, shown

LARGEST_FILE = 2000 * 2**20  # Arrow counts a column's bytes in 31 bits
HEADINGS_WITHIN = 50  # rows
# Marks a spreadsheet's own number among cells of text, so that its point is never taken for a separator.
NATIVE = "\ue000"
_PADDING = " \t\r\n\xa0\u2007\u2009\u202f\u200b\ufeff\u3000" + NATIVE


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Settles what a file leaves open. `headings` maps a column's usual name to the file's own heading."""

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    dates: str | None = None
    headings: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.decimal is not None:
            check_choice(self.decimal, ("point", "comma"), "decimal mark", "decimal")
        if self.dates is not None:
            check_choice(self.dates, ("day-first", "month-first"), "order of dates", "dates")


def plain(heading: object) -> str:
    """A heading or label without its letter case, stray spaces and choice of word separator."""
    text = unicodedata.normalize("NFKC", str(heading)).strip(_PADDING).casefold()
    return re.sub(r"[\s_-]+", "_", text)


@dataclass(frozen=True)
class Table:
    """The wanted columns as Arrow arrays, without the empty rows."""

    source: str
    columns: dict[str, Any]
    rows: Integers  # each row's number as a spreadsheet shows it
    options: ReadOptions
    point_is_decimal: bool = True  # false in files that may come from where 1.234 is a thousand and more

    def refuse(self, column: str, index: int | np.integer[Any], problem: str) -> NoReturn:
        value = self.columns[column][int(index)].as_py()
        value = value.strip(_PADDING) if isinstance(value, str) else value
        what = "the empty cell" if value in (None, "") else shown(value)
        heading = self.options.headings.get(column, column)
        raise InputError(f"{what} {problem}", f"row {self.rows[index]}, column {heading}", self.source)

    def distinct(self, column: str) -> tuple[Integers, Any]:
        """Each row's place in the column's distinct texts, and those. Parsing them is parsing all rows."""
        cells = self.columns[column]
        if pa.types.is_dictionary(cells.type):
            return cells.indices.to_numpy(), cells.dictionary
        if not pa.types.is_string(cells.type):
            cells = pc.cast(cells, pa.string())
        encoded = pc.dictionary_encode(pc.fill_null(cells, ""))
        encoded = encoded.combine_chunks() if isinstance(encoded, pa.ChunkedArray) else encoded
        return encoded.indices.to_numpy(), encoded.dictionary

    def labels(self, column: str, *, fold: bool = False, blank: str | None = None) -> tuple[Integers, NDArray[Any]]:
        """Each row's place in the sorted, trimmed labels, and those.

        Labels that look the same are one, in its commonest spelling; with `fold`, whatever their case and spacing.
        An empty cell is refused, unless `blank` says what it means.
        """
        codes, texts = self.distinct(column)
        texts = pc.utf8_trim(texts, _PADDING)
        empty = pc.equal(texts, "")
        if blank is not None:
            texts = pc.if_else(empty, blank, texts)
        elif pc.any(empty).as_py():
            self.refuse(column, np.argmax(empty.to_numpy(zero_copy_only=False)[codes]), "needs a value.")
        if fold or not pc.all(pc.string_is_ascii(texts)).as_py():
            spellings, counts, usual = texts.to_pylist(), tally(codes, len(texts)), dict[str, str]()
            keys = [
                plain(text) if fold else unicodedata.normalize("NFC", text).replace("\xa0", " ") for text in spellings
            ]
            for number in sorted(range(len(keys)), key=lambda n: (-counts[n], spellings[n])):
                usual.setdefault(keys[number], spellings[number])
            texts = pa.array([usual[key] for key in keys])
        labels = pc.unique(texts).sort()
        return renumbered(codes, pc.index_in(texts, labels).to_numpy()), labels.to_numpy(zero_copy_only=False)


def renumbered(codes: Integers, new: NDArray[Any]) -> NDArray[Any]:
    """`new[codes]`. NumPy would first copy every code into a wider integer."""
    if new.dtype == codes.dtype and (new == np.arange(new.size)).all():
        return codes
    return np.asarray(pa.array(new).take(pa.array(codes)))


def tally(codes: Integers, kinds: int) -> Integers:
    return np.asarray(sum(np.bincount(codes[at : at + 2**16], minlength=kinds) for at in range(0, codes.size, 2**16)))


def check_length(rows: int) -> None:
    if rows > limits.TABLE_ROWS:
        raise InputError(f"{rows:,} rows are too many. Use at most {limits.TABLE_ROWS:,}.")
