"""Quantile functions that are too slow to call for every consumer in every period, as splines."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import special

from sim.arrays import Floats, Integers, inlined, kernel

_INTERVALS = 8192
_TAIL = 1 / 64


def tabulated(quantile: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
    """`quantile` to about eight digits: a monotone cubic in the middle, and itself in the steep tails."""
    from scipy.interpolate import PchipInterpolator

    knots = np.linspace(_TAIL / 2, 1 - _TAIL / 2, _INTERVALS + 1)
    with np.errstate(over="ignore"):  # slopes between quantiles that have underflowed
        cubics = np.ascontiguousarray(PchipInterpolator(np.arange(knots.size), quantile(knots)).c.T, dtype=float)

    def fast(luck: Floats) -> Floats:
        values, tails = _evaluate(cubics, np.ascontiguousarray(luck, dtype=float))
        values[tails] = quantile(luck[tails])
        return values

    return fast


@cache
def standard_normal() -> Callable[[Floats], Floats]:
    return tabulated(special.ndtri)


@inlined
def _spline_at(cubics: Floats, position: float) -> float:
    """The spline has its knots at 0, 1, 2, …, and a row of `cubics` for each interval."""
    n = np.uint32(position)
    x = position - n
    return ((cubics[n, 0] * x + cubics[n, 1]) * x + cubics[n, 2]) * x + cubics[n, 3]  # type: ignore[no-any-return]


@kernel
def spline_at(cubics: Floats, positions: Floats) -> Floats:
    values = np.empty(positions.size)
    for i in range(positions.size):
        values[i] = _spline_at(cubics, positions[i] if 0 <= positions[i] < len(cubics) else 0)
    return values


@kernel
def _evaluate(cubics: Floats, luck: Floats) -> tuple[Floats, Integers]:
    values, tails, count = np.empty(luck.size), np.empty(luck.size + 1, np.int64), 0
    for i in range(luck.size):
        inner = min(max(luck[i], _TAIL), 1 - _TAIL)
        values[i] = _spline_at(cubics, (inner - _TAIL / 2) * (_INTERVALS / (1 - _TAIL)))
    for i in range(luck.size):
        tails[count] = i
        count += abs(luck[i] - 0.5) > 0.5 - _TAIL
    return values, tails[:count]
