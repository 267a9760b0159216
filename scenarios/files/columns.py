"""A long column in little memory: its distinct texts and a small number for each row, or its amounts."""

import itertools
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.files.known_texts import KnownTexts
from sim.arrays import Flags, Floats, Integers

COULD_BE_THOUSANDS = r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}"
MANY_TEXTS = 2**16
ROWS_AT_ONCE = 2**20  # NumPy widens what it indexes by, so long columns are worked through in slices


def slices(rows: int) -> list[slice]:
    return [slice(start, start + ROWS_AT_ONCE) for start in range(0, rows, ROWS_AT_ONCE)]


def look_up(table: Any, codes: Integers) -> Any:
    """`table[codes]`."""
    return np.concatenate([table[:0], *(table[codes[rows]] for rows in slices(codes.size))])


def tally(codes: Integers, kinds: int) -> Integers:
    counts = np.zeros(kinds, dtype=np.int64)
    for rows in slices(codes.size):
        counts += np.bincount(codes[rows], minlength=kinds)
    return counts


@dataclass(frozen=True)
class TextColumn:
    codes: Integers  # by row: its place among `texts`
    texts: Any  # Arrow strings, in the order in which they first come
    matched: dict[str, Any] = field(default_factory=dict, repr=False)  # by pattern, as many rules ask the same

    def text(self, row: int) -> str:
        return str(self.texts[int(self.codes[row])].as_py())

    def occurs_in(self, rows: Flags | Integers) -> Flags:
        """By distinct text: whether any of those rows has it."""
        return tally(self.codes[rows], len(self.texts)) > 0

    def blanked(self, rows: Flags) -> "TextColumn":
        """With those rows empty."""
        texts = pc.unique(pa.concat_arrays([self.texts, pa.array([""])]))
        codes = np.where(rows, np.int32(pc.index(texts, "").as_py()), self.codes)
        return TextColumn(codes, texts).take(np.ones_like(rows))

    def take(self, rows: Flags) -> "TextColumn":
        """Texts that no row has any more are dropped too."""
        codes = self.codes[rows]
        is_used = tally(codes, len(self.texts)) > 0
        if is_used.all():
            return replace(self, codes=codes)
        return TextColumn(look_up((np.cumsum(is_used) - 1).astype(codes.dtype), codes), pc.filter(self.texts, is_used))


@dataclass(frozen=True)
class AmountColumn:
    """Numbers as programs write them are in `values`. The rest wait as text until the whole column has been seen."""

    values: Floats  # by row; where `is_written`, a place among `texts`
    is_written: Flags | None
    texts: Any
    has_points: bool  # whether any of the values was written with a decimal point
    point_is_decimal: bool

    def text(self, row: int) -> str:
        value = float(self.values[row])
        if self.is_written is not None and self.is_written[row]:
            return str(self.texts[int(value)].as_py())
        return "" if np.isnan(value) else f"{value:.15g}"

    def is_blank(self, rows: Integers) -> Flags:
        values = self.values[rows]
        if self.is_written is not None and (is_written := self.is_written[rows]).any():
            is_empty = np.asarray(pc.equal(pc.utf8_trim_whitespace(self.texts), ""))
            values[is_written] = np.where(is_empty[values[is_written].astype(int)], np.nan, 0)
        return np.asarray(np.isnan(values))

    def take(self, rows: Flags | Integers) -> "AmountColumn":
        is_written = None if self.is_written is None else self.is_written[rows]
        return replace(self, values=self.values[rows], is_written=is_written)


def as_text(cells: Any) -> Any:
    """A whole float is written out, unless it is too large to have kept every digit."""
    if pa.types.is_floating(cells.type):
        values = cells.to_numpy(zero_copy_only=False)
        is_whole = (np.abs(values) < 2 ** (np.finfo(values.dtype).nmant + 1)) & (values == np.floor(values))
        whole = pa.array(np.where(is_whole, values, 0).astype(np.int64))
        texts = pc.cast(cells, pa.string())
        if (rounded := ~is_whole & (values == np.floor(values)) & np.isfinite(values)).any():
            texts = pc.replace_with_mask(texts, rounded, pa.array([f"{value:e}" for value in values[rounded]]))
        cells = pc.if_else(np.isnan(values), "", pc.if_else(is_whole, pc.cast(whole, pa.string()), texts))
    return pc.fill_null(cells if pa.types.is_string(cells.type) else pc.cast(cells, pa.string()), "")


def _as_integers(cells: Any) -> Integers | None:
    """If all are whole numbers that are written in just one way: with no sign, space or leading zero."""
    if cells.null_count or not (pa.types.is_integer(cells.type) or pa.types.is_string(cells.type)):
        return None
    try:
        pc.cast(cells[:1], pa.int64())  # a cast that fails goes on to the end, and slowly
        if pa.types.is_string(cells.type) and pc.any(pc.not_equal(cells.filter(pc.less(cells, "1")), "0")).as_py():
            return None
        return np.asarray(pc.cast(cells, pa.int64()))
    except pa.ArrowInvalid:
        return None


def _encoded(cells: Any) -> Any:
    return cells if pa.types.is_dictionary(cells.type) else pc.dictionary_encode(cells, "encode")


class TextBuilder:
    """Numbers the distinct texts of a column as its batches come.

    Arrow and pandas number values as they meet them, so with the known ones first those keep their numbers.
    """

    def __init__(self) -> None:
        self.texts = pa.array([], pa.string())
        self._codes: Integers = np.zeros(0, np.uint8)
        self._integers: Integers | None = np.zeros(0, np.int64)  # the texts, as long as all are whole numbers
        self._known: KnownTexts | None = None
        self._has_clashes = False  # among its fingerprints

    def number(self, batches: list[Any]) -> list[Integers]:
        """Each batch's codes."""
        if self._integers is not None:
            integers = list(itertools.takewhile(lambda one: one is not None, map(_as_integers, batches)))
            if len(integers) == len(batches):  # several times as quick
                codes, self._integers = pd.factorize(np.concatenate([self._integers, *integers]))
                known = len(self.texts)
                self.texts = pa.concat_arrays([self.texts, pc.cast(self._integers[known:], pa.string())])
                return self._split(codes[known:], batches)
            self._integers = None
        is_text = all(pa.types.is_string(cells.type) for cells in batches)
        if is_text and len(self.texts) > MANY_TEXTS and not self._has_clashes:
            if self._known is None or self._known.texts is not self.texts:
                self._known = KnownTexts(self.texts)
            if (found := self._known.number([as_text(cells) for cells in batches])) is not None:
                self.texts = self._known.texts
                return self._split(found, batches)
            self._has_clashes = True
        # Values that are not text are written out only once each.
        own = [None if pa.types.is_string(cells.type) else _encoded(cells) for cells in batches]
        texts = [
            as_text(cells if first is None else first.dictionary) for cells, first in zip(batches, own, strict=True)
        ]
        encoded = pc.dictionary_encode(pa.chunked_array([self.texts, *texts], pa.string()))
        known = len(self.texts)
        if encoded.num_chunks:
            self.texts = encoded.chunk(0).dictionary
        codes = np.concatenate([np.zeros(0, np.int32), *(chunk.indices for chunk in encoded.chunks)])
        parts = self._split(codes[known:], texts)
        return [part if first is None else part[first.indices] for part, first in zip(parts, own, strict=True)]

    def _split(self, codes: Integers, batches: list[Any]) -> list[Integers]:
        kind = next(one for one in (np.uint8, np.uint16, np.int32) if len(self.texts) <= np.iinfo(one).max + 1)
        return np.split(codes.astype(kind), np.cumsum([len(one) for one in batches])[:-1])

    def add(self, batches: list[Any]) -> list[Integers]:
        parts = self.number(batches)
        rows = self._codes.size
        # One array grows in place. Parts that were joined at the end would leave as much again in holes in the heap.
        self._codes = self._codes.astype(parts[0].dtype, copy=False)
        self._codes.resize(rows + sum(map(len, parts)), refcheck=False)
        np.concatenate(parts, out=self._codes[rows:])
        return parts

    def column(self) -> TextColumn:
        return TextColumn(self._codes, self.texts)


class AmountBuilder:
    def __init__(self, decimal: str | None) -> None:
        self._decimal = decimal
        self._written = TextBuilder()
        self._parts: list[tuple[Any, bool]] = []  # values, and whether they are places among the written texts
        self._has_points = False
        self._point_is_decimal = True

    def add(self, batches: list[tuple[Any, bool]]) -> None:
        """Each batch comes with whether a point in it is surely a decimal point."""
        plain = [self._plain(*batch) for batch in batches]
        written = [cells for (cells, _), values in zip(batches, plain, strict=True) if values is None]
        codes = iter(self._written.number(written) if written else ())
        self._parts += [(next(codes), True) if values is None else (values, False) for values in plain]

    def _plain(self, cells: Any, point_is_decimal: bool) -> Floats | None:
        """The quick way, for numbers as a program writes them."""
        self._point_is_decimal &= point_is_decimal
        if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
            return np.asarray(pc.cast(cells, pa.float64(), safe=False).to_numpy(zero_copy_only=False))
        texts = as_text(cells)
        if self._decimal == "comma":
            return None
        if not (point_is_decimal or self._decimal or self._has_points):
            unclear = pc.match_substring_regex(texts[:1000], f"^{COULD_BE_THOUSANDS}$")
            if not pc.any(pc.and_not(pc.match_substring(texts[:1000], "."), unclear)).as_py():
                return None
        try:
            is_empty = pc.equal(pc.binary_length(texts), 0)
            values = pc.cast(pc.if_else(is_empty, None, texts) if pc.any(is_empty).as_py() else texts, pa.float64())
        except pa.ArrowInvalid:
            return None
        self._has_points = self._has_points or bool(pc.any(pc.match_substring(texts, ".")).as_py())
        return np.asarray(values.to_numpy(zero_copy_only=False))

    def column(self) -> AmountColumn:
        sizes = [values.size for values, _ in self._parts]
        flags = [is_written for _, is_written in self._parts]
        values = np.empty(sum(sizes))
        end = sum(sizes)
        while self._parts:  # each part is let go as soon as it is copied
            part, _ = self._parts.pop()
            values[end - part.size : end] = part
            end = end - part.size
        is_written = np.repeat(flags, sizes) if any(flags) else None
        return AmountColumn(values, is_written, self._written.texts, self._has_points, self._point_is_decimal)
