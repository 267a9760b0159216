"""Finds the wanted columns among a table's headings."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from scenarios.files.labels import plain
from scenarios.wording import listed
from sim.errors import InputError, shown, suggest

HEADINGS_WITHIN = 50  # rows
# How a column was found, surest first. Usual headings follow, a number for each list of them.
NAMED, REMEMBERED, BY_ITS_NAME, USUAL = range(4)
BY_VALUES = 99

_ZONE_OR_PUNCTUATION = re.compile(r"[\W_]+(utc|gmt)\W*$|[\W_]")
_A_PERIOD = re.compile(
    r"(w|wk|week|p|period|month)?_?\d[\d_/.:tqw]*|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec).*"
)


class Found(NamedTuple):
    position: int
    heading: str
    how: int


class MissingColumnError(InputError):
    """No heading is that of a needed column."""


class UnclearColumnError(InputError):
    """Several headings could be the wanted column."""


@dataclass(frozen=True, kw_only=True)
class ColumnSearch:
    """The columns to look for. Of each group in `required`, at least one must be there."""

    required: Sequence[Sequence[str]]
    optional: Sequence[str] = ()
    amounts: Sequence[str] = ()  # those that hold numbers
    named: Mapping[str, Sequence[str]] = field(default_factory=dict)  # by the user; the first that is there counts
    remembered: Mapping[str, Sequence[str]] = field(default_factory=dict)
    usual: Mapping[str, Sequence[Sequence[str]]] = field(default_factory=dict)  # lists of headings, likeliest first
    needs_named: bool = True  # false if another table may be the one that has a named column
    has_flags: bool = False  # whether a flag can name a heading
    judges_sheets: bool = False  # whether the caller tells of unread sheets, which another table may be read from
    kind: str = "the table"  # what messages call a DataFrame, which has no file's name
    advice: str = ""  # for when a column is missing
    bare: Sequence[str] = ()  # what the columns are, in order, of a table with just so many and no known headings
    further: Callable[[str], float] | None = None  # from its heading, the most values that another column is kept with

    @property
    def names(self) -> list[str]:
        return [*(name for group in self.required for name in group), *self.optional]

    def _candidates(self, row: Sequence[object]) -> dict[str, list[Found]]:
        """For each column, the headings that fit it best. A heading that is surely one column's is no other's."""
        cells = [plain(cell) for cell in row]
        found: dict[str, list[Found]] = {}
        for how in range(USUAL + max(map(len, self.usual.values()), default=0)):
            taken = {cells[own[0].position] for own in found.values() if len(own) == 1}
            free = [cell for cell in dict.fromkeys(cells) if cell not in taken]
            for name in self.names:
                is_named_or_nothing = self.needs_named and name in self.named
                if name in found or (how > NAMED and is_named_or_nothing):
                    continue
                if positions := [cells.index(cell) for cell in self._fitting(name, how, free)]:
                    found[name] = [Found(position, str(row[position]).strip(), how) for position in positions]
        return found

    def _fitting(self, name: str, how: int, cells: Sequence[str]) -> list[str]:
        """Those of the `plain` headings that are this column's, by one way of finding it."""
        if how < USUAL:
            sought = {NAMED: self.named.get(name, ()), REMEMBERED: self.remembered.get(name, ()), BY_ITS_NAME: [name]}
            return [cell for cell in map(plain, sought[how]) if cell in cells][:1]
        lists = self.usual.get(name, ())
        if how - USUAL >= len(lists):
            return []
        return [cell for cell in cells if _ZONE_OR_PUNCTUATION.sub("", cell) in lists[how - USUAL]]

    def missing(self, row: Sequence[object]) -> list[Sequence[str]]:
        found = self._candidates(row)
        named = [[name] for name in self.named if self.needs_named and [name] not in self.required]
        return [group for group in (*self.required, *named) if not any(name in found for name in group)]

    def heading_row(self, rows: Iterable[Sequence[object]]) -> int | None:
        return next((number for number, row in enumerate(rows) if not self.missing(row)), None)

    def columns(self, row: Sequence[object]) -> dict[str, Found]:
        """Refuses headings that lack a column, or that leave a needed one in doubt."""
        if self.missing(row):
            raise self.refusal([row])
        cells = [plain(cell) for cell in row]
        candidates = self._candidates(row)
        for group in self.required:
            own = [candidates[name] for name in group if name in candidates]
            name = next((name for name in group if len(candidates.get(name, ())) > 1), None)
            if name and min(found[0].how for found in own) >= USUAL:
                headings = listed([shown(found.heading) for found in candidates[name]])
                raise UnclearColumnError(f"{headings} could each be the column `{name}`. Say which with --{name}.")
        columns = {name: own[0] for name, own in candidates.items() if len(own) == 1 or name in self.optional}
        for found in columns.values():
            if cells.count(cells[found.position]) > 1:
                raise InputError(f"two columns are headed {shown(found.heading)}. Rename or remove one.")
        return columns

    def is_bare(self, rows: Sequence[Sequence[str]]) -> bool:
        """Whether these are the top of a table that may go without headings."""
        return max(width_of(rows), 1) == len(self.bare)

    def by_place(self, headings: Sequence[object] = ()) -> dict[str, Found]:
        """The columns of such a table."""
        return {name: Found(n, str(headings[n]) if headings else "", USUAL) for n, name in enumerate(self.bare)}

    def columns_under(self, headings: Sequence[object]) -> dict[str, Found]:
        """As `columns`, for a format in which the headings are never a row of values."""
        is_bare = len(headings) == len(self.bare) > 0 and self.missing(headings)
        return self.by_place(headings) if is_bare else self.columns(headings)

    def refusal(self, rows: Sequence[Sequence[object]]) -> InputError:
        """Say what the row that looks most like the headings lacks."""
        filled = [[str(cell).strip() for cell in row if cell is not None and str(cell).strip()] for row in rows]
        if not any(filled):
            return InputError("it is empty. Save the table with its headings and rows.")
        row = max(filled, key=lambda row: (-len(self.missing(row)), len(row)))
        missing = self.missing(row)
        periods = [cell for cell in row if _A_PERIOD.fullmatch(plain(cell))]
        if ["period"] in missing and ["customer"] not in missing and len(periods) >= 3:
            return InputError(
                f"it has a column for each period, such as {shown(periods[0])}. A log needs a row for each customer "
                "and period, with the offer and what followed. Unpivot it, as pandas' melt does, and add the offers."
            )
        groups = [[heading for name in group for heading in self.named.get(name, [name])] for group in missing]
        sought = ", and no column ".join(" or ".join(map(shown, group)) for group in groups)
        close = suggest(groups[0][0], row)
        hint = f"{close} " if close.startswith("Did") else ""
        flags = f", or give its heading with a flag such as --{missing[0][0]}" * self.has_flags
        return MissingColumnError(
            f"there is no column {sought} among {shown(row)}. {hint}Rename the right one{flags}. {self.advice}".strip()
        )


def width_of(rows: Sequence[Sequence[str]]) -> int:
    """Up to the last cell that is not empty."""
    return max((number for row in rows for number, cell in enumerate(row, 1) if cell.strip()), default=0)
