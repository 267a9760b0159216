"""Finds the wanted columns among a table's headings."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from scenarios.files.table import plain
from sim.errors import InputError, shown, suggest


@dataclass(frozen=True)
class Wanted:
    """The columns to look for. Of each group in `required`, at least one must be there."""

    required: Sequence[Sequence[str]]
    optional: Sequence[str]
    headings: Mapping[str, str]
    remembered: Mapping[str, str]  # headings to use if they happen to be there

    def positions(self, row: Sequence[object]) -> dict[str, int]:
        cells = [plain(cell) for cell in row]
        names = [*(name for group in self.required for name in group), *self.optional]
        taken = {plain(heading) for heading in self.headings.values()}
        sought = {n: plain(self.headings.get(n, n)) for n in names if n in self.headings or n not in taken}
        for name, heading in self.remembered.items():
            if name in sought and name not in self.headings and plain(heading) in cells:
                sought[name] = plain(heading)
        return {name: cells.index(heading) for name, heading in sought.items() if heading in cells}

    def missing(self, row: Sequence[object]) -> list[Sequence[str]]:
        found = self.positions(row)
        groups = [*self.required, *([name] for name in self.headings if [name] not in self.required)]
        return [group for group in groups if not any(name in found for name in group)]

    def heading_row(self, rows: Iterable[Sequence[object]]) -> int | None:
        return next((number for number, row in enumerate(rows) if not self.missing(row)), None)

    def columns(self, row: Sequence[object]) -> dict[str, int]:
        cells, positions = [plain(cell) for cell in row], self.positions(row)
        for position in positions.values():
            if cells.count(cells[position]) > 1:
                raise InputError(f"two columns are headed {shown(row[position])}. Rename or remove one.")
        return positions

    def refusal(self, rows: Sequence[Sequence[object]]) -> InputError:
        """Say what the row that looks most like the headings lacks."""
        filled = [[str(cell).strip() for cell in row if cell is not None and str(cell).strip()] for row in rows]
        if not any(filled):
            return InputError("it is empty. Save the table with its headings and rows.")
        row = max(filled, key=lambda row: (-len(self.missing(row)), len(row)))
        groups = [[self.headings.get(name, name) for name in group] for group in self.missing(row)]
        sought = ", and no column ".join(" or ".join(map(shown, group)) for group in groups)
        close = suggest(groups[0][0], row)
        flags = f", or give its heading with a flag such as --{self.missing(row)[0][0]}" * (len(self.required[-1]) > 1)
        hint = f"{close} " if close.startswith("Did") else ""
        return InputError(f"there is no column {sought} among {shown(row)}. {hint}Rename each{flags}.")
