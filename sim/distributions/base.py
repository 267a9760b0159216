"""What the engine needs to know of a distribution."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from sim.arrays import Codes, Floats, Integers, kernel
from sim.distributions.tabulated import standard_normal

# A value with a probability of its own outweighs any density, so it counts as a very narrow spike.
SPIKE = 2.0**500


class Distribution(ABC):
    """A distribution on the real line: a continuous part, single values with their own chance, or both.

    Subclasses are frozen dataclasses whose fields are the numbers that a scenario file lists.
    """

    @property
    @abstractmethod
    def mean(self) -> float: ...

    @abstractmethod
    def quantile(self, luck: Floats) -> Floats:
        """The inverse of `cdf`, which turns uniform numbers into draws."""

    @abstractmethod
    def cdf(self, values: Floats) -> Floats: ...

    @property
    def span(self) -> tuple[float, float] | None:
        """The range of the continuous part, if there is one."""
        return None

    def density(self, values: Floats) -> Floats:
        """The density of the continuous part."""
        return np.zeros_like(values)

    @property
    def atoms(self) -> Mapping[float, float]:
        """The values that have a probability of their own."""
        return {}

    @property
    def support(self) -> tuple[float, float]:
        ends = [*self.atoms, *(self.span or ())]
        return min(ends), max(ends)

    @property
    def is_fixed(self) -> bool:
        return self.span is None and len(self.atoms) == 1

    def overlaps(self, other: "Distribution") -> bool:
        """Whether a draw could leave it open which of the two it came from."""
        if self.atoms.keys() & other.atoms.keys():
            return True
        if self.span is None or other.span is None:
            return False
        return max(self.span[0], other.span[0]) < min(self.span[1], other.span[1])

    # A period runs the next two. A family may replace them with kernels that give the same numbers.

    def draw_where(self, cells: Codes, cell: int, luck: "Draws", out: Floats) -> None:
        """Draw into `out` wherever `cells` equals `cell`."""
        rows, own = _gather(cells, cell, luck.uniform)
        _scatter(rows, self.quantile(own), out)

    def likelihood_where(self, cells: Codes, cell: int, values: Floats, out: Floats) -> None:
        """Write the likelihood of `values` into `out` wherever `cells` equals `cell`."""
        rows, seen = _gather(cells, cell, values)
        likelihood = self.density(seen)
        for value, chance in self.atoms.items():
            likelihood[seen == value] = chance * SPIKE
        _scatter(rows, likelihood, out)


class Draws:
    """One period's luck, in the forms that families start from."""

    def __init__(self, uniform: Floats) -> None:
        self.uniform = uniform

    @cached_property
    def normal(self) -> Floats:
        return standard_normal()(self.uniform)


@kernel
def scale_where(cells: Codes, cell: int, values: Floats, scale: float, shift: float, out: Floats) -> None:
    for i in range(out.size):
        scaled, before = shift + scale * values[i], out[i]
        out[i] = scaled if cells[i] == cell else before


@kernel
def _gather(cells: Codes, cell: int, values: Floats) -> tuple[Integers, Floats]:
    rows, picked, count = np.empty(cells.size + 1, np.uint32), np.empty(cells.size + 1), np.uint64(0)
    for i in range(cells.size):
        rows[count], picked[count] = i, values[i]
        count += np.uint64(cells[i] == cell)
    return rows[:count], picked[:count]


@kernel
def _scatter(rows: Integers, values: Floats, out: Floats) -> None:
    for i in range(rows.size):
        out[rows[i]] = values[i]
