"""An offer's responses as finitely many signals: once telling less than the real ones, and once more.

Less information cannot lower the optimal cost, and more cannot raise it. So the coarse signals give a true
upper bound and the sharp ones a true lower bound, and the gap between them includes what binning loses.
"""

from functools import lru_cache
from itertools import combinations

import numpy as np

from sim import limits
from sim.arrays import Floats, Integers
from sim.consumers.offers import Offer

_SLICES = 4000  # of each continuous distribution; within one, the ratio of likelihoods is as good as constant


@lru_cache(maxsize=256)
def channels(offer: Offer) -> tuple[Floats, Floats]:
    """The coarse and the sharp matrix, state × signal. They are the same if no binning is needed."""
    fine = _merged(np.array(offer.signal) if offer.signal else _sliced(offer))
    states = len(fine)
    if fine.shape[1] <= limits.SIGNALS:
        return fine, fine
    if states == 2:
        fine = fine[:, np.argsort(fine[1] / fine.sum(axis=0), kind="stable")]
    mass = fine.sum(axis=0)
    shapes = fine / mass
    # Error grows as mass × width², so bins should take equal shares of (mass × width²)^⅓.
    effort = np.cumsum(np.cbrt((mass[1:] + mass[:-1]) * np.abs(np.diff(shapes)).sum(axis=0) ** 2))
    bins = limits.SIGNALS if states == 2 else limits.SIGNALS // 2
    starts = np.unique(np.searchsorted(np.append(0, effort), np.arange(bins) / bins * effort[-1]))
    return np.add.reduceat(fine, starts, axis=1), _sharpened(fine, shapes[:, [*starts, -1]], starts)


def _sliced(offer: Offer) -> Floats:
    """The chance of each thin slice of costs, and of each value with a chance of its own."""
    steps = (1 - np.cos(np.linspace(0, np.pi, _SLICES)[1:-1])) / 2
    spread = [cost for cost in offer.costs if cost.span]
    cuts = np.unique(np.concatenate([[-np.inf, np.inf], *([*c.quantile(steps), *c.support] for c in spread)]))
    values = sorted({value for cost in offer.costs for value in cost.atoms})
    rows = []
    for cost in offer.costs:
        below = cost.cdf(cuts) - sum((chance * (cuts >= value) for value, chance in cost.atoms.items()), 0.0)
        slices = np.diff(below) if cost.span else np.zeros(cuts.size - 1)
        rows.append([*np.where(slices > 1e-15, slices, 0), *(cost.atoms.get(value, 0) for value in values)])
    chances = np.array(rows)
    return np.asarray(chances / chances.sum(axis=1, keepdims=True))


def _merged(chances: Floats) -> Floats:
    """Signals that lead to the same posterior are one signal."""
    chances = chances[:, chances.sum(axis=0) > 0]
    shapes = chances / chances.sum(axis=0)
    same_as_previous = np.append(False, np.abs(np.diff(shapes)).max(axis=0) < 1e-7)
    chances = np.add.reduceat(chances, np.flatnonzero(~same_as_previous), axis=1)
    shapes = np.round(chances / chances.sum(axis=0), 9)
    _, first, kind = np.unique(shapes, axis=1, return_index=True, return_inverse=True)
    merged: Floats = np.array([np.bincount(kind.ravel(), row) for row in chances])
    return merged[:, np.argsort(first)]


def _sharpened(fine: Floats, anchors: Floats, starts: Integers) -> Floats:
    """Write each fine signal as a mixture of its bin's two ends, and let what is left over reveal the state."""
    states, bin_of = len(fine), np.searchsorted(starts, np.arange(fine.shape[1]), side="right") - 1
    left, right = anchors[:, bin_of], anchors[:, bin_of + 1]
    # The largest mixture that fits is one end alone, or has two states' limits binding at once.
    shares = [np.zeros(bin_of.size), np.ones(bin_of.size)]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        for i, j in combinations(range(states), 2):
            at_left, at_right = fine[i] * left[j] - fine[j] * left[i], fine[i] * right[j] - fine[j] * right[i]
            shares.append(np.clip(np.nan_to_num(at_left / (at_left - at_right)), 0, 1))
        sizes = np.array([np.fmin.reduce(fine / (left + share * (right - left))) for share in shares])
    best, columns = sizes.argmax(axis=0), np.arange(bin_of.size)
    size, share = sizes[best, columns], np.array(shares)[best, columns]
    weights = np.bincount(np.append(bin_of, bin_of + 1), np.append(size * (1 - share), size * share))
    mixed = anchors * weights
    return _merged(np.hstack([mixed, np.diag(np.maximum(1 - mixed.sum(axis=1), 0))]))
