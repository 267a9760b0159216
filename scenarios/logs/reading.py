"""An offer log as customer × period arrays. No row is dropped, and rows that are merged are counted."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scenarios.files.numbers import numbers
from scenarios.files.reader import read_table
from scenarios.files.table import ReadOptions, Table, plain, renumbered
from scenarios.logs.periods import Calendar, periods
from scenarios.wording import counted
from sim.arrays import Codes, Floats, Integers, kernel
from sim.errors import InputError, check_choice

log = logging.getLogger("couponsim")

OUTCOMES = ("cost", "spend", "response")
COLUMNS = ("customer", "period", "offer", *OUTCOMES, "segment")
MOST_CELLS = 150_000_000
NO_OFFER = "none"
NO_ROW = 255  # in place of an offer
_MEANS_NO_OFFER = {"", "none", "no_offer", "nothing", "na", "n/a", "null", "_"}


@dataclass(frozen=True, eq=False)
class Rows:
    """A log's rows, with customers, periods and offers numbered."""

    table: Table
    customer: Integers
    customers: NDArray[Any]
    period: Integers
    calendar: Calendar
    offer: Integers
    offers: list[str]

    @classmethod
    def read(
        cls,
        origin: str | Path | pd.DataFrame,
        options: ReadOptions,
        every: str | None,
        advance: Callable[[int], None],
        usual: str | None = None,
        remembered: Mapping[str, str] | None = None,
    ) -> "Rows":
        """`usual` and `remembered` are the `every` and the headings to fall back on. Calls `advance` three times."""
        for name in options.headings:
            check_choice(name, COLUMNS, "column", "headings")
        table = read_table(origin, [["customer"], ["period"], ["offer"], OUTCOMES], ["segment"], options, remembered)
        advance(1)
        customer, customers = table.labels("customer")
        advance(1)
        period, calendar = periods(table, every, usual)
        if every is None and usual is None and calendar.every is not None:
            log.info("Dates are grouped by %s. For another length, use --every.", calendar.every)
        if customers.size * (int(period.max()) + 1) > MOST_CELLS or period.max() >= 100_000:
            span = f"{counted(customers.size, 'customer')} from {calendar.name(0)} to {calendar.name(period.max())}"
            hint = "Check the first and last period, group dates with --every, or cut the log."
            raise InputError(f"{span} are past the limit of {MOST_CELLS:,} cells. {hint}", source=table.source)
        offer, labels = table.labels("offer", fold=True, blank=NO_OFFER)
        names = [NO_OFFER if plain(label) in _MEANS_NO_OFFER else label for label in labels]
        offers = list(dict.fromkeys(names))
        advance(1)
        number = {name: n for n, name in enumerate(offers)}
        offer = renumbered(offer, np.array([number[name] for name in names], dtype=np.int32))
        return cls(table, customer, customers, period, calendar, offer, offers)

    @property
    def outcomes(self) -> list[str]:
        """Those that the file has. One that was named by its heading settles the choice."""
        present = [name for name in OUTCOMES if name in self.table.columns]
        return [name for name in present if name in self.table.options.headings] or present

    def refuse_first(self, column: str, wrong: NDArray[np.bool_], problem: str) -> None:
        if wrong.any():
            self.table.refuse(column, int(np.argmax(wrong)), problem)

    def offer_grid(self, number_of: Sequence[int]) -> Codes:
        """The most personal offer in each cell, where `number_of` ranks this log's offers."""
        grid = np.full((self.customers.size, int(self.period.max()) + 1), NO_ROW, dtype=np.uint8)
        merged = _most_personal(self.customer, self.period, self.offer, np.array(number_of, dtype=np.uint8), grid)
        if merged:
            log.info(
                "%s share a customer and period with another. Amounts are added, and the most personal offer counts.",
                counted(merged, "row"),
            )
        return grid

    def amount_grid(self, column: str, shape: tuple[int, ...]) -> Floats:
        grid, (codes, amounts) = np.full(shape, np.nan), numbers(self.table, column)
        _add_up(self.customer, self.period, codes, amounts, grid)
        if np.isnan(amounts).any():
            _note_unknown(int(np.isnan(amounts)[codes].sum()), column)
        return grid

    def responses(self) -> tuple[Integers, list[str]]:
        """Each row's response, or -1 if it has none, and their names from the commonest to the rarest."""
        codes, labels = self.table.labels("response", fold=True, blank="")
        order = [n for n in np.argsort(-np.bincount(codes), kind="stable") if labels[n]]
        if not all(labels):
            _note_unknown(int((codes == 0).sum()), "response")
        rank = np.full(labels.size, -1, dtype=np.int32)
        rank[order] = np.arange(len(order))
        return rank[codes], [labels[n] for n in order]

    def response_grid(self, response: Integers, number_of: Sequence[int], offers: Codes) -> Integers:
        """Of several responses to the offer that counts, the rarest: an opt-out outweighs a click."""
        grid = np.full(offers.shape, -1, dtype=np.int16)
        _rarest(self.customer, self.period, self.offer, np.array(number_of, dtype=np.uint8), offers, response, grid)
        return grid

    def segments(self) -> tuple[Integers, list[str]] | None:
        """Each customer's segment, and their names."""
        if "segment" not in self.table.columns:
            return None
        codes, names = self.table.labels("segment", fold=True)
        own = np.empty(self.customers.size, dtype=codes.dtype)
        own[self.customer[::-1]] = codes[::-1]
        hint = "Give each customer one segment, or remove the column."
        self.refuse_first("segment", own[self.customer] != codes, f"is not this customer's earlier segment. {hint}")
        return own, list(names)


def _note_unknown(rows: int, column: str) -> None:
    log.info("%s no %s. The offer counts, and that outcome is unknown.", counted(rows, "row has", "rows have"), column)


@kernel
def _most_personal(customer: Integers, period: Integers, offer: Integers, number_of: Codes, grid: Codes) -> int:
    merged = 0
    for row in range(customer.size):
        before, number = grid[customer[row], period[row]], number_of[offer[row]]
        merged += before != NO_ROW and number != NO_ROW
        if before == NO_ROW or before < number < NO_ROW:
            grid[customer[row], period[row]] = number
    return merged


@kernel
def _add_up(customer: Integers, period: Integers, code: Integers, amounts: Floats, grid: Floats) -> None:
    for row in range(customer.size):
        before, amount = grid[customer[row], period[row]], amounts[code[row]]
        if amount == amount:
            grid[customer[row], period[row]] = amount + (before if before == before else 0)


@kernel
def _rarest(
    customer: Integers,
    period: Integers,
    offer: Integers,
    number_of: Codes,
    offers: Codes,
    response: Integers,
    grid: Integers,
) -> None:
    for row in range(customer.size):
        i, t = customer[row], period[row]
        if number_of[offer[row]] == offers[i, t]:
            grid[i, t] = max(grid[i, t], response[row])
