"""An offer log as arrays."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sim.arrays import Codes, Flags, Floats, Integers


@dataclass(frozen=True, eq=False)
class Panel:
    """Customer × period. A period with no row has the first offer and no outcome."""

    offer: Codes
    value: Floats  # the outcome, or a category's number; NaN where there is none
    segment: Integers  # by customer
    offers: int
    segments: int
    first_targeted: int
    # For spend: the odds of none in a cell are its customer's number times its period's.
    zero_odds: tuple[Floats, Floats] | None = None

    @cached_property
    def seen(self) -> Flags:
        return np.asarray(~np.isnan(self.value))

    @cached_property
    def targeted(self) -> Flags:
        return np.asarray(self.offer >= self.first_targeted)

    @cached_property
    def spans(self) -> Integers:
        """Customer × (the first period with an outcome, one past the last)."""
        stop = self.seen.shape[1] - self.seen[:, ::-1].argmax(axis=1)
        return np.column_stack([self.seen.argmax(axis=1), stop * self.seen.any(axis=1)])

    @property
    def customers(self) -> int:
        return len(self.offer)

    @property
    def periods(self) -> int:
        return int(self.offer.shape[1])

    def without_first_outcomes(self, customers: Flags | slice = slice(None)) -> "Panel":
        """For `customers` who enter the log by buying. Their first period then says nothing of how often they do."""
        value, rows = self.value.copy(), np.arange(self.customers)[customers]
        value[rows, self.spans[rows, 0]] = np.nan
        return replace(self, value=value)

    def take(self, rows: Integers) -> "Panel":
        odds = self.zero_odds and (self.zero_odds[0][rows], self.zero_odds[1])
        return replace(self, offer=self.offer[rows], value=self.value[rows], segment=self.segment[rows], zero_odds=odds)
