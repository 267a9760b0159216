from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from sim.arrays import Floats
from sim.distributions.base import Distribution
from sim.distributions.tabulated import tabulated
from sim.errors import check_positive


@dataclass(frozen=True)
class Beta(Distribution):
    """Between 0 and 1, with mean `a` / (`a` + `b`). The larger their sum, the narrower it is.

    Example:
        >>> Beta(16, 4).mean
        0.8
    """

    a: float
    b: float

    def __post_init__(self) -> None:
        check_positive(self.a, "a", high=1e9)
        check_positive(self.b, "b", high=1e9)

    @property
    def mean(self) -> float:
        return self.a / (self.a + self.b)

    @property
    def span(self) -> tuple[float, float]:
        return 0, 1

    def quantile(self, luck: Floats) -> Floats:
        return np.clip(_quantile(self.a, self.b)(luck), 0, 1)

    def cdf(self, values: Floats) -> Floats:
        return special.betainc(self.a, self.b, np.clip(values, 0, 1))

    def density(self, values: Floats) -> Floats:
        inside = np.clip(values, 1e-300, 1 - 1e-16)
        log_density = (self.a - 1) * np.log(inside) + (self.b - 1) * np.log1p(-inside)
        density = np.exp(np.minimum(log_density - special.betaln(self.a, self.b), 200))
        return np.where((values >= 0) & (values <= 1), density, 0)


@lru_cache(maxsize=256)
def _quantile(a: float, b: float) -> Callable[[Floats], Floats]:
    return tabulated(lambda luck: special.betaincinv(a, b, luck))
