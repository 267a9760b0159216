import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from sim.arrays import Floats, kernel
from sim.distributions.base import Distribution
from sim.distributions.tabulated import tabulated
from sim.errors import check_number, check_positive


@dataclass(frozen=True)
class Normal(Distribution):
    """The Gaussian distribution."""

    centre: float
    sd: float

    def __post_init__(self) -> None:
        check_number(self.centre, "mean")
        check_positive(self.sd, "sd")

    @property
    def mean(self) -> float:
        return self.centre

    @property
    def span(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def quantile(self, luck: Floats) -> Floats:
        values = _standard_quantile()(luck)
        values *= self.sd
        values += self.centre
        return values

    def cdf(self, values: Floats) -> Floats:
        return special.ndtr((values - self.centre) / self.sd)

    def density(self, values: Floats) -> Floats:
        log_density = _log_density(values, float(self.centre), float(self.sd))
        return np.exp(log_density, out=log_density)


@cache
def _standard_quantile() -> Callable[[Floats], Floats]:
    return tabulated(special.ndtri)


@kernel
def _log_density(values: Floats, centre: float, sd: float) -> Floats:
    out, per_sd, log_height = np.empty(values.size), 1 / sd, -math.log(sd * math.sqrt(2 * math.pi))
    for i in range(values.size):
        out[i] = log_height - 0.5 * ((values[i] - centre) * per_sd) ** 2
    return out
