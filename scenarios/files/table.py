"""The columns of a user's table, whatever files they came from."""

import bisect
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.files.batch import Sheet
from scenarios.files.columns import AmountColumn, TextColumn, look_up, tally
from scenarios.files.headings import Found
from scenarios.files.labels import PADDING, plain
from scenarios.files.options import ReadOptions
from scenarios.files.spreadsheet import restored
from sim.arrays import Flags, Integers
from sim.errors import InputError, shown


class Stretch(NamedTuple):
    """Where some of a table's rows came from."""

    start: int  # the first one's index in the table as it was read
    source: str
    rows: range | Integers  # their numbers as a spreadsheet shows them


@dataclass(frozen=True)
class Table:
    """The wanted columns, without the empty rows. `usual` settles what `options` and the table both leave open."""

    source: str
    size: int
    texts: Mapping[str, TextColumn]
    amounts: Mapping[str, AmountColumn]
    found: Mapping[str, Found]
    options: ReadOptions
    usual: ReadOptions
    stretches: Sequence[Stretch]
    sheets: Sequence[str] = ()
    unread_sheets: Sequence[Sheet] = ()
    taken_out: Sequence[Integers] = ()  # each time that rows were taken out, their indices then
    further: Mapping[str, str] = field(default_factory=dict)  # the other columns' headings; some are among the `texts`
    is_text_file: bool = False

    def __contains__(self, column: str) -> bool:
        return column in self.found

    def heading(self, column: str) -> str:
        return self.further.get(column) or self.found[column].heading or column

    def without(self, rows: Flags) -> "Table":
        if not rows.any():
            return self
        kept = ~rows
        return replace(
            self,
            size=int(np.count_nonzero(kept)),
            texts={name: column.take(kept) for name, column in self.texts.items()},
            amounts={name: column.take(kept) for name, column in self.amounts.items()},
            taken_out=[*self.taken_out, np.flatnonzero(rows).astype(np.int32)],
        )

    def with_text(self, name: str, column: TextColumn, found: Found | None = None) -> "Table":
        """With that column added or replaced. `found` says where a new one comes from."""
        table = replace(self, texts={**self.texts, name: column})
        return table if found is None else replace(table, found={**self.found, name: found})

    def without_columns(self, *names: str) -> "Table":
        texts, amounts, found = (
            {name: one for name, one in own.items() if name not in names}
            for own in (self.texts, self.amounts, self.found)
        )
        return replace(self, texts=texts, amounts=amounts, found=found)  # type: ignore[arg-type]

    def matches(self, column: str, pattern: str) -> Flags:
        """By distinct text: whether a regular expression is found in it, whatever the case."""
        matched = self.texts[column].matched
        if pattern not in matched:
            matched[pattern] = pc.match_substring_regex(self.trimmed(column), pattern, ignore_case=True)
        return np.asarray(matched[pattern])

    def place(self, index: int | np.integer[Any]) -> tuple[str, str]:
        """The file and the row of an index."""
        for gone in reversed(self.taken_out):
            # `gone - arange` is how many kept rows came before each one that was taken out.
            index = index + np.searchsorted(gone - np.arange(gone.size), index, side="right")
        stretch = self.stretches[bisect.bisect(self.stretches, index, key=lambda one: one.start) - 1]
        return stretch.source, f"row {stretch.rows[int(index) - stretch.start]}"

    def where(self, index: int | np.integer[Any]) -> str:
        return ", ".join(self.place(index))

    def cell(self, column: str, index: int | np.integer[Any]) -> str:
        """As a message quotes it."""
        value = (self.texts.get(column) or self.amounts[column]).text(int(index)).strip(PADDING)
        return "the empty cell" if value == "" else shown(value)

    def refuse(self, column: str, index: int | np.integer[Any], problem: str) -> NoReturn:
        source, row = self.place(index)
        key = f"{row}, column {self.heading(column)}"
        raise InputError(f"{self.cell(column, index)} {problem}", key, source)

    def refuse_text(self, column: str, is_wrong: Any, problem: str) -> None:
        """Refuse the first row with a text that `is_wrong`, if there is one. Flags are by distinct text."""
        if np.any(is_wrong):
            self.refuse(column, np.argmax(self.rows_with(column, is_wrong)), problem)

    def rows_with(self, column: str, flags: Any) -> Flags:
        """From flags by distinct text to flags by row."""
        if not np.any(flags):
            return np.zeros(self.size, dtype=bool)
        return np.asarray(look_up(np.asarray(flags), self.texts[column].codes))

    def trimmed(self, column: str) -> Any:
        """The distinct texts, without stray spaces or an apostrophe that keeps one from running as a formula."""
        texts = pc.utf8_trim(self.texts[column].texts, PADDING)
        return restored(texts) if self.is_text_file else texts

    def spellings(self, column: str, *, fold: bool = False) -> Any:
        """By distinct text: the commonest of those that look the same; with `fold`, whatever their case and spacing."""
        texts = self.trimmed(column)
        if not fold and pc.all(pc.string_is_ascii(texts)).as_py():
            return texts
        spellings = texts.to_pylist()
        counts = tally(self.texts[column].codes, len(texts))
        keys = [plain(text) if fold else look_of(text) for text in spellings]
        usual: dict[str, str] = {}
        for number in sorted(range(len(keys)), key=lambda n: (-counts[n], spellings[n])):
            usual.setdefault(keys[number], spellings[number])
        return pa.array([usual[key] for key in keys], pa.string())

    def labels(self, column: str, *, fold: bool = False) -> tuple[Integers, list[str]]:
        """Each distinct text's place among the sorted `spellings`, and those. An empty cell is the label ""."""
        texts = self.spellings(column, fold=fold)
        labels = pc.unique(texts).sort()
        return pc.index_in(texts, labels).to_numpy(), labels.to_pylist()


def look_of(text: str) -> str:
    """The same for texts that look the same."""
    return unicodedata.normalize("NFC", text).replace("\xa0", " ")
