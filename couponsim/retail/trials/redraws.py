"""How far luck alone can part two groups, found by drawing the lot again and again among the same customers.

The table of Student's t assumes that no customer matters much. With few buyers or a few heavy ones, a small hold-out
often lacks them, and then looks both poor and steady. Redraws have that luck as often as the real lot has.
"""

from functools import lru_cache

import numpy as np

from sim.arrays import Floats

_REDRAWS = 4000
_DRAWN_SINGLY = 500  # the customers furthest from the mean; the sum of the rest is as good as normal


def critical_values(residuals: Floats, holdout: float) -> tuple[float, float]:
    """In standard errors: how far the others fall behind, and how far they lead, in one redraw in forty."""
    if not residuals.any():
        return 0, 0
    powers = (residuals / np.abs(residuals).max())[:, None] ** np.arange(3)  # their sums give size, mean and variance
    order = np.argpartition(-powers[:, 2], min(_DRAWN_SINGLY, residuals.size - 1))
    singly, rest = np.split(powers[order], [_DRAWN_SINGLY])
    is_held_out, normal = _luck(holdout)
    held = is_held_out[:, : len(singly)] @ singly + holdout * rest.sum(axis=0)
    if len(rest):
        held[:, 1] += normal * rest[:, 1].std() * np.sqrt(len(rest) * holdout * (1 - holdout))
    held_mean, held_variance = _mean_and_its_variance(held)
    other_mean, other_variance = _mean_and_its_variance(powers.sum(axis=0) - held)
    leads = (other_mean - held_mean) / np.sqrt(held_variance + other_variance)
    behind, ahead = np.quantile(leads, [0.025, 0.975]).tolist()
    return -behind, ahead


@lru_cache(maxsize=1)
def _luck(holdout: float) -> tuple[Floats, Floats]:
    """Always the same, so that one log has one result."""
    rng = np.random.default_rng(0)
    return (rng.random((_REDRAWS, _DRAWN_SINGLY)) < holdout).astype(float), rng.standard_normal(_REDRAWS)


def _mean_and_its_variance(sums: Floats) -> tuple[Floats, Floats]:
    size = np.maximum(sums[:, 0], 2)
    mean = sums[:, 1] / size
    return mean, np.maximum(sums[:, 2] / size - mean**2, 1e-30) / (size - 1)
