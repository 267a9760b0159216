import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from sim.arrays import Floats
from sim.distributions.base import Distribution
from sim.distributions.tabulated import spline_at, tabulated
from sim.errors import check_positive

_LOG_ODDS, _INTERVALS = 9, 4000


@dataclass(frozen=True)
class Gamma(Distribution):
    """Positive and skewed, with mean `shape` × `scale`.

    Example:
        >>> Gamma(2, 6).mean
        12
    """

    shape: float
    scale: float

    def __post_init__(self) -> None:
        check_positive(self.shape, "shape", high=1e9)
        check_positive(self.scale, "scale")

    @property
    def mean(self) -> float:
        return self.shape * self.scale

    @property
    def span(self) -> tuple[float, float]:
        return 0, math.inf

    def quantile(self, luck: Floats) -> Floats:
        return self.scale * _standard_quantile(self.shape)(luck)

    def cdf(self, values: Floats) -> Floats:
        return special.gammainc(self.shape, np.maximum(values, 0) / self.scale)

    def density(self, values: Floats) -> Floats:
        scaled = np.maximum(values / self.scale, 1e-300)
        log_density = (self.shape - 1) * np.log(scaled) - scaled - math.lgamma(self.shape)
        return np.where(values >= 0, np.exp(np.minimum(log_density, 200)) / self.scale, 0)


@lru_cache(maxsize=256)
def _standard_quantile(shape: float) -> Callable[[Floats], Floats]:
    def exact(luck: Floats) -> Floats:
        return special.gammaincinv(shape, luck)

    return tabulated(_with_quick_tails(exact) if shape >= 1 else exact)


def _with_quick_tails(quantile: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
    """`quantile` to about twelve digits, as a spline in the log odds. In those a gamma's tails are smooth."""
    from scipy.interpolate import CubicSpline

    knots = np.linspace(-_LOG_ODDS, _LOG_ODDS, _INTERVALS + 1)
    cubics = np.ascontiguousarray(CubicSpline(np.arange(knots.size), np.log(quantile(special.expit(knots)))).c.T)

    def quick(luck: Floats) -> Floats:
        position = (special.logit(luck) / _LOG_ODDS + 1) * (_INTERVALS / 2)
        values, is_beyond = np.exp(spline_at(cubics, position)), ~((position > 0) & (position < _INTERVALS))
        values[is_beyond] = quantile(luck[is_beyond])
        return np.asarray(values)

    return quick
