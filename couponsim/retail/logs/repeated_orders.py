"""One order on several rows, each with its whole amount: as its state changes, or on each of its line items."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from couponsim.retail.logs.columns import ORDER_HEADING, Column
from couponsim.retail.logs.customers import people_of
from couponsim.retail.logs.entries import Entries
from couponsim.retail.logs.notes import Notes
from scenarios.files.columns import tally
from sim.arrays import Flags, Floats, Integers

_FEWEST_REPEATS = 5
_NEARLY_ALL = 0.9
_MOST_ROWS = 2**18
_ADVICE = "Export one row for each order, with its latest state."


@dataclass(frozen=True)
class Repeats:
    """The flags are by row. Of the rows that count, those that are undone will come to nothing."""

    orders: Entries
    amounts: Floats
    counts: Flags
    is_undone: Flags

    def stop_at_a_history(self, columns: Sequence[Column], states: Sequence[Column]) -> None:
        """Which row is an order's last, and in which period it was placed, would be guesses."""
        named = [column for column in columns if column.heading_has(ORDER_HEADING)]
        numbers = [column for column in named if self.orders.table.matches(column.name, r"\d").mean() > 0.5]
        for column in numbers:
            self._stop_at_repeated_numbers(column, states)
        if not any(column.heading_has("order") for column in numbers):  # a bare id may be the row's own
            for column in states:
                self._stop_at_repeated_amounts(column)

    def warn_of_totals_on_lines(self, notes: Notes) -> None:
        table = self.orders.table
        is_priced = "spend" not in table or table.found["spend"].position < 0
        if "offer" in table or is_priced or self.orders.account.has_duplicates:
            return
        earlier, later = self._pairs(self.counts, self._codes("period"))
        repeats = later[self.amounts[earlier] == self.amounts[later]]
        is_nearly_all = repeats.size >= max(_FEWEST_REPEATS, _NEARLY_ALL * later.size)
        if is_nearly_all and np.unique(self.amounts[repeats]).size > 2 and self._has_many_prices():
            notes.warn(
                f"{table.where(repeats.min())}: a customer's rows of one day nearly always have the same "
                f"{table.heading('spend')}. If that is the order's total on each of its lines, it is added too "
                "often. Name the lines' own amount with --spend, or keep one row for each order."
            )

    def _has_many_prices(self) -> bool:
        return np.unique(self.amounts[:_MOST_ROWS]).size > _FEWEST_REPEATS

    def _stop_at_repeated_numbers(self, column: Column, states: Sequence[Column]) -> None:
        """Line items share a number too, but they have one time and state, or else amounts of their own."""
        number = self._codes(column.name)
        is_repeated = (tally(number, column.is_blank.size) > 1) & ~(column.is_blank | column.is_no)
        rows = self.counts & column.rows(is_repeated)
        marks = [self._codes(name) for name in ("period", *(state.name for state in states))]

        def changes(*keys: Integers | Floats) -> Integers:
            earlier, later = self._pairs(rows, *keys)
            return later[np.any([codes[earlier] != codes[later] for codes in marks], axis=0)]

        repeats = changes(number, self.amounts)
        if repeats.size and 2 * repeats.size >= changes(number).size:
            values = column.values_in(repeats)
            column.stop(values, "on several rows with the same amount, as in a history of each order.", _ADVICE)

    def _stop_at_repeated_amounts(self, state: Column) -> None:
        """Where prices are few, amounts repeat by chance, but then so do states."""
        earlier, later = self._pairs(self.counts | (self.amounts < 0), np.abs(self.amounts))
        codes = self._codes(state.name)
        has_changed = codes[earlier] != codes[later]
        if has_changed.sum() < max(_FEWEST_REPEATS, _NEARLY_ALL * later.size):
            return
        shares = tally(codes, state.is_blank.size) / codes.size
        by_chance = 1 - shares @ shares
        if has_changed.mean() - by_chance > 3 * np.sqrt(by_chance * (1 - by_chance) / later.size):
            values = state.values_in(np.r_[earlier, later])
            problem = "on rows that repeat a customer's amount, as in a history of each order."
            state.stop(values, problem, f"{_ADVICE} If each row is an order, add a column Order ID.")

    def _codes(self, name: str) -> Integers:
        return self.orders.table.texts[name].codes

    @cached_property
    def _people(self) -> Integers:
        return people_of(self.orders.table)

    def _pairs(self, chosen: Flags, *keys: Integers | Floats) -> tuple[Integers, Integers]:
        """A person's successive rows with equal keys, if both count and the first stands. Long tables are sampled."""
        one_in = np.count_nonzero(chosen) // _MOST_ROWS + 1
        rows = np.flatnonzero(chosen & self.orders.table.rows_with("customer", self._people % one_in == 0))
        person = self.orders.per_row("customer", self._people, rows)
        minutes = self.orders.per_row("period", self.orders.times.in_minutes, rows)
        order = np.lexsort((self.is_undone[rows], minutes, *(key[rows] for key in keys), person))
        earlier = rows[order][:-1]
        later = rows[order][1:]
        is_pair = (np.diff(person[order]) == 0) & np.all([key[earlier] == key[later] for key in keys], axis=0)
        is_pair &= self.counts[earlier] & self.counts[later] & ~self.is_undone[earlier]
        return earlier[is_pair], later[is_pair]
