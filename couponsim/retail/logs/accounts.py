"""Where each row, amount and column of an export went. What came in is what was used plus what was left out."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from scenarios.files.table import Table
from scenarios.wording import amount, counted, listed
from sim.arrays import Flags, Floats
from sim.errors import shown

_MOST_HEADINGS_SHOWN = 40


class Line(NamedTuple):
    reason: str  # as it follows "12 rows"
    rows: int  # 0 where the rows stay, and only some of their amount goes
    amount: float
    text: str


@dataclass
class Account:
    role: str  # "sends", "purchases" or "audience", by which a flag can name this table alone
    source: str
    rows: int
    unused: dict[str, str]  # the headings of the columns that nothing has used so far, by name
    amount_heading: str | None = None
    amount: float = 0  # of all rows but totals and footers
    has_duplicates: bool = False  # rows with amounts that agree in every column
    left_out: list[Line] = field(default_factory=list)

    @classmethod
    def of(cls, table: Table, role: str) -> "Account":
        return cls(role, table.source, table.size, dict(table.further))

    @property
    def rows_used(self) -> int:
        return self.rows - sum(line.rows for line in self.left_out)

    @property
    def amount_used(self) -> float:
        return self.amount - sum(line.amount for line in self.left_out)

    def balance(self) -> str:
        rows = f"{self.rows_used:,} of {counted(self.rows, 'row')}"
        if self.amount_heading is None:
            return f"{self.source}: used {rows}."
        amounts = f"a net {amount(self.amount_used)} of the {amount(self.amount)} under {shown(self.amount_heading)}"
        return f"{self.source}: used {rows}, and {amounts}."

    def ignored(self) -> str | None:
        headings = [shown(heading) for heading in self.unused.values()]
        if len(headings) > _MOST_HEADINGS_SHOWN + 1:
            headings[_MOST_HEADINGS_SHOWN:] = [f"{len(headings) - _MOST_HEADINGS_SHOWN:,} more"]
        return f"{self.source}: ignored {listed(headings)}." if headings else None


@dataclass(frozen=True)
class Export:
    """A table with its account, through which alone it loses rows or amounts."""

    table: Table
    account: Account

    @property
    def amounts(self) -> Floats | None:
        """By row, once the outcome is settled and is an amount. Edits to the array are edits to the table."""
        if self.account.amount_heading is None or not self.table.amounts:
            return None
        (column,) = self.table.amounts.values()
        return column.values

    def having(self, table: Table) -> Self:
        return replace(self, table=table)

    def without(self, rows: Flags, reason: str) -> Self:
        self.book(rows, reason)
        return self.having(self.table.without(rows))

    def book(self, rows: Flags, reason: str) -> None:
        """Rows that do not count."""
        if not (count := int(np.count_nonzero(rows))):
            return
        source, first = self.table.place(np.argmax(rows))
        total = 0 if self.amounts is None else float(np.nansum(self.amounts[rows]))
        worth = f", worth {amount(total)}" if total else ""
        place = first if count == 1 else f"the first is {first}"
        text = f"{source}: left out {counted(count, 'row')} {reason}{worth} ({place})."
        self.account.left_out.append(Line(reason, count, total, text))

    def subtract(self, rows: Flags, reason: str) -> None:
        """Refunds that are written as positive amounts."""
        assert self.amounts is not None
        rows = rows & (self.amounts > 0)
        if total := float(self.amounts[rows].sum()):
            self.amounts[rows] *= -1
            text = f"{counted(np.count_nonzero(rows), 'row')} {reason} count as refunds of {amount(total)}"
            text = f"{self.table.source}: {text}. Subtracted and not added, they take off {amount(2 * total)}."
            self.account.left_out.append(Line(f"{reason}, as refunds", 0, 2 * total, text))

    def change_amounts(self, rows: Flags, new: Floats | float, reason: str) -> None:
        """`new` is for those rows alone."""
        assert self.amounts is not None
        less = float(np.nansum(self.amounts[rows]))
        self.amounts[rows] = new
        if less := less - float(np.nansum(self.amounts[rows])):
            change = f"took off {amount(less)}" if less > 0 else f"added {amount(-less)}"
            text = f"{self.table.source}: {change} in {counted(np.count_nonzero(rows), 'row')} {reason}."
            self.account.left_out.append(Line(reason, 0, less, text))
