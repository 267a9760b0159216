import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from sim.arrays import Floats
from sim.distributions.base import Distribution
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
        return self.centre + self.sd * special.ndtri(luck)

    def cdf(self, values: Floats) -> Floats:
        return special.ndtr((values - self.centre) / self.sd)

    def density(self, values: Floats) -> Floats:
        bell: Floats = np.exp(-0.5 * ((values - self.centre) / self.sd) ** 2)
        return bell / (self.sd * math.sqrt(math.tau))
