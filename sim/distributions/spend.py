import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from sim.arrays import Floats
from sim.distributions.base import Distribution
from sim.distributions.gamma import Gamma
from sim.errors import check_number, check_positive


@dataclass(frozen=True)
class Spend(Distribution):
    """Revenue, and so a negative cost: nothing with chance `zeros`, and otherwise `basket` on average.

    A basket to the `power` has a gamma distribution of this `shape`. A power near 0 gives a log-normal tail.

    Example:
        >>> Spend(basket=40, shape=5, power=1, zeros=0.25).mean
        -30.0
    """

    basket: float
    shape: float
    power: float
    zeros: float

    def __post_init__(self) -> None:
        check_positive(self.basket, "basket")
        check_number(self.power, "power", 0.01, 10)
        check_number(self.shape, "shape", max(0.01, 1e-4 / self.power**2), 1e9)  # or the mean overflows
        check_number(self.zeros, "zeros", 0, 0.999999)

    @cached_property
    def typical(self) -> float:
        """The basket whose power is the mean power."""
        return self.basket / mean_of_root(self.shape, self.power)

    @property
    def mean_log(self) -> float:
        """The mean logarithm of a basket."""
        return math.log(self.typical) + mean_log_of_root(self.shape, self.power)

    @cached_property
    def _powers(self) -> Gamma:
        return Gamma(self.shape, 1 / self.shape)

    @property
    def mean(self) -> float:
        return -self.basket * (1 - self.zeros)

    @property
    def span(self) -> tuple[float, float]:
        return -math.inf, 0

    @property
    def atoms(self) -> dict[float, float]:
        return {0.0: self.zeros} if self.zeros else {}

    def quantile(self, luck: Floats) -> Floats:
        rank = 1 - luck / (1 - self.zeros)
        buys = rank > 0
        powers = self._powers.quantile(np.where(buys, rank.clip(1e-15, 1 - 1e-15), 0.5))
        return np.where(buys, -self.typical * powers ** (1 / self.power), 0)

    def cdf(self, values: Floats) -> Floats:
        smaller = self._powers.cdf((np.maximum(-values, 0) / self.typical) ** self.power)
        return np.where(values >= 0, 1, (1 - self.zeros) * (1 - smaller))

    def density(self, values: Floats) -> Floats:
        """With z = (spend / typical)^power, it is e^height × z^shape × e^(−shape z) / spend.

        NumPy's logarithm and exponential are vectorised, and a kernel's are not.
        """
        height = math.log((1 - self.zeros) * self.power) + self.shape * math.log(self.shape) - math.lgamma(self.shape)
        log_spend = np.log(np.maximum(-values, 1e-100))
        log_z = np.minimum(self.power * (log_spend - math.log(self.typical)), 600)
        return np.where(values < 0, np.exp(height + self.shape * (log_z - np.exp(log_z)) - log_spend), 0)


def mean_of_root(shape: float, power: float) -> float:
    """The mean of X^(1/power), where X has a gamma distribution with mean 1."""
    return math.exp(math.lgamma(shape + 1 / power) - math.lgamma(shape) - math.log(shape) / power)


def mean_log_of_root(shape: float, power: float) -> float:
    """The mean of its logarithm."""
    return float(special.digamma(shape) - math.log(shape)) / power
