"""What the engine needs to know of a distribution."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping

import numpy as np

from sim.arrays import Codes, Floats

# A value with a probability of its own outweighs any density, so it counts as a very narrow spike.
SPIKE = 2.0**200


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

    def draw_where(self, cells: Codes, cell: int, luck: Floats, out: Floats) -> None:
        """Draw into `out` wherever `cells` equals `cell`."""
        rows = np.flatnonzero(cells == cell)
        out[rows] = self.quantile(luck[rows])

    def likelihood_where(self, cells: Codes, cell: int, values: Floats, out: Floats) -> None:
        """Write the likelihood of `values` into `out` wherever `cells` equals `cell`."""
        rows = np.flatnonzero(cells == cell)
        seen = values[rows]
        likelihood = np.fmin(self.density(seen), SPIKE * 2.0**-60)
        for value, chance in self.atoms.items():
            likelihood[seen == value] = chance * SPIKE
        out[rows] = likelihood


def tabulated(quantile: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
    """A slow quantile function as a monotone spline over normal scores, where its tails are smooth."""
    from scipy import interpolate, special

    scores = np.linspace(-8, 8, 8193)
    with np.errstate(over="ignore"):  # slopes between quantiles that have underflowed
        spline = interpolate.PchipInterpolator(scores, quantile(special.ndtr(scores)))
    return lambda luck: np.asarray(spline(np.clip(special.ndtri(luck), -8, 8)))
