"""An offer log as arrays."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sim.arrays import Codes, Flags, Floats, Integers

_STOCK_CLASSES = 16
_BATCH = 512  # customers × grid points; their arrays then stay in the processor's cache


class Levels(NamedTuple):
    """A grid of what each customer's spending level, or keenness to open, may be. Both are grid point × customer."""

    shift: Floats  # in the first of the outcome's parameters: the log basket, or the log odds of opening
    prior: Floats


class Batch(NamedTuple):
    """Some customers of a panel, turned so that the customer is the last axis."""

    offer: Codes
    stock_class: Codes
    value: Floats
    logs: Floats  # of the value, or 0 where that is not positive
    zero_odds: Floats  # 0 if spend is never none
    segment: Integers
    first: Integers
    stop: Integers
    levels: Levels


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
    levels: Levels | None = None
    decay: float | None = None  # the share of the `stock` that is left after a period, if offers may carry over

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

    @cached_property
    def stock(self) -> Floats:
        """Before each period and after the last: the targeted share of earlier offers, the latest counting most."""
        stock = np.zeros((self.periods + 1, self.customers))
        for period in range(0 if self.decay is None else self.periods):
            stock[period + 1] = restocked(stock[period], self.targeted[:, period], self.decay or 0)
        return stock.T

    @property
    def stock_grid(self) -> Floats:
        """The stock that each class stands for."""
        return np.linspace(0, 1, 1 if self.decay is None else _STOCK_CLASSES)

    @cached_property
    def stock_class(self) -> Codes:
        return np.round(self.stock[:, :-1] * (self.stock_grid.size - 1)).astype(np.uint8)

    @cached_property
    def stock_shares(self) -> Floats:
        """The share of outcomes in each class."""
        return np.asarray(np.bincount(self.stock_class[self.seen], minlength=self.stock_grid.size) / self.seen.sum())

    @cached_property
    def batches(self) -> list[Batch]:
        odds = np.zeros(self.value.shape) if self.zero_odds is None else np.outer(*self.zero_odds)
        grids = (self.offer, self.stock_class, self.value, np.log(np.where(self.value > 0, self.value, 1)), odds)
        levels = self.levels or Levels(np.zeros((1, self.customers)), np.ones((1, self.customers)))
        size = _BATCH // len(levels.shift)
        return [
            Batch._make(
                [
                    *(grid[rows].T.copy() for grid in grids),
                    *(column[rows].astype(np.int64) for column in (self.segment, *self.spans.T)),
                    Levels(*(grid[:, rows].copy() for grid in levels)),
                ]
            )
            for rows in (slice(start, start + size) for start in range(0, self.customers, size))
        ]

    def without_first_outcomes(self, customers: Flags | slice = slice(None)) -> "Panel":
        """For `customers` who enter the log by buying. Their first period then says nothing of how often they do."""
        value = self.value.copy()
        rows = np.arange(self.customers)[customers]
        value[rows, self.spans[rows, 0]] = np.nan
        return replace(self, value=value)

    def answered_after(self, delay: int) -> "Panel":
        """With each outcome in the period of the offer that it answers, which was sent `delay` periods before."""
        value = np.full(self.value.shape, np.nan)
        value[:, : max(self.periods - delay, 0)] = self.value[:, delay:]
        return replace(self, value=value)

    def take(self, rows: Integers) -> "Panel":
        return replace(
            self,
            offer=self.offer[rows],
            value=self.value[rows],
            segment=self.segment[rows],
            zero_odds=self.zero_odds and (self.zero_odds[0][rows], self.zero_odds[1]),
            levels=self.levels and Levels(*(grid[:, rows] for grid in self.levels)),
        )

    def sample(self, customers: int) -> Integers:
        """The rows of so many customers at most, drawn at random."""
        if customers >= self.customers:
            return np.arange(self.customers)
        return np.sort(np.random.default_rng(0).choice(self.customers, customers, replace=False))


def restocked(stock: Floats, is_targeted: Flags, decay: float) -> Floats:
    """The stock after one more period."""
    return decay * stock + (1 - decay) * is_targeted
