from dataclasses import dataclass

import numpy as np

from sim.arrays import Codes, Floats, kernel
from sim.distributions.base import SPIKE, Distribution, Draws, scale_where
from sim.errors import InputError, check_number


@dataclass(frozen=True)
class Uniform(Distribution):
    """Every value from `low` to `high` is equally likely.

    Example:
        >>> Uniform(3, 9).mean
        6.0
    """

    low: float
    high: float

    def __post_init__(self) -> None:
        if check_number(self.low) > check_number(self.high):
            raise InputError(f"[{self.low}, {self.high}] runs backwards. Put the lower end first.")

    @property
    def mean(self) -> float:
        return (self.low + self.high) / 2

    @property
    def span(self) -> tuple[float, float] | None:
        return (self.low, self.high) if self.low < self.high else None

    @property
    def atoms(self) -> dict[float, float]:
        return {} if self.span else {self.low: 1.0}

    def quantile(self, luck: Floats) -> Floats:
        return self.low + (self.high - self.low) * luck

    def cdf(self, values: Floats) -> Floats:
        if not self.span:
            return (values >= self.low).astype(float)
        return np.clip((values - self.low) / (self.high - self.low), 0, 1)

    def density(self, values: Floats) -> Floats:
        if not self.span:
            return super().density(values)
        return ((self.low <= values) & (values <= self.high)) / (self.high - self.low)

    def draw_where(self, cells: Codes, cell: int, luck: Draws, out: Floats) -> None:
        scale_where(cells, cell, luck.uniform, float(self.high - self.low), float(self.low), out)

    def likelihood_where(self, cells: Codes, cell: int, values: Floats, out: Floats) -> None:
        height = 1 / (self.high - self.low) if self.span else SPIKE
        _likelihood(float(self.low), float(self.high), height, cells, cell, values, out)


@kernel
def _likelihood(low: float, high: float, height: float, cells: Codes, cell: int, values: Floats, out: Floats) -> None:
    for i in range(out.size):
        density, before = height * ((low <= values[i]) & (values[i] <= high)), out[i]
        out[i] = density if cells[i] == cell else before
