import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from sim.arrays import Codes, Floats, kernel
from sim.distributions.base import Distribution, Draws, scale_where
from sim.distributions.tabulated import standard_normal
from sim.errors import check_number, check_positive


@dataclass(frozen=True)
class Normal(Distribution):
    """The Gaussian distribution with the mean `centre` and the standard deviation `sd`.

    Example:
        >>> Normal(12, 4).mean
        12
    """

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
        return self.centre + self.sd * standard_normal()(luck)

    def cdf(self, values: Floats) -> Floats:
        return special.ndtr((values - self.centre) / self.sd)

    def density(self, values: Floats) -> Floats:
        log_density = _log_density(values, float(self.centre), float(self.sd))
        return np.exp(log_density, out=log_density)

    def draw_where(self, cells: Codes, cell: int, luck: Draws, out: Floats) -> None:
        scale_where(cells, cell, luck.normal, float(self.sd), float(self.centre), out)

    def likelihood_where(self, cells: Codes, cell: int, values: Floats, out: Floats) -> None:
        scale_where(cells, cell, self.density(values), 1.0, 0.0, out)


@kernel
def _log_density(values: Floats, centre: float, sd: float) -> Floats:
    out, per_sd, log_height = np.empty(values.size), 1 / sd, -math.log(sd * math.sqrt(2 * math.pi))
    for i in range(values.size):
        out[i] = log_height - 0.5 * ((values[i] - centre) * per_sd) ** 2
    return out
