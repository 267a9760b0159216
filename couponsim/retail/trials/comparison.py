"""Two groups that were drawn by lot, compared on their mean outcome. Earlier outcomes only take out noise.

This is Lin's estimator: a regression in each group, read off at the mean of all customers' earlier outcomes.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from scenarios.saving import Saving, is_a_fair_base
from sim.arrays import Flags, Floats

_CUSTOMERS_PER_COVARIATE = 40


class Comparison(NamedTuple):
    """Per customer. Higher outcomes are better."""

    holdout: float
    others: float
    margin: float  # half of the 95% interval of their difference
    saving: Saving | None


def covariates(earlier: Floats) -> Floats:
    """A constant, the sum of all earlier outcomes, that of their last quarter, and how many there were."""
    recent = earlier[:, earlier.shape[1] * 3 // 4 :]
    sums = np.column_stack([np.nansum(earlier, axis=1), np.nansum(recent, axis=1), np.isfinite(earlier).sum(axis=1)])
    sums = sums[:, sums.std(axis=0) > 0]
    return np.column_stack([np.ones(len(sums)), (sums - sums.mean(axis=0)) / sums.std(axis=0)])


def residuals(known: Floats, outcome: Floats) -> Floats:
    return np.asarray(outcome - known @ np.linalg.lstsq(known, outcome)[0])


def compare(outcome: Floats, known: Floats, is_held_out: Flags) -> Comparison:
    """`known` are the `covariates`. A small group gets only the first of them."""
    smaller = min(is_held_out.sum(), (~is_held_out).sum())
    known = known[:, : 1 + max(smaller // _CUSTOMERS_PER_COVARIATE, 1)]
    (base, base_errors), (others, other_errors) = (
        _mean(outcome[own], known[own]) for own in (is_held_out, ~is_held_out)
    )
    margin = _margin(np.concatenate([base_errors, other_errors]))
    if not is_a_fair_base(base, abs(others - base) + margin):
        return Comparison(base, others, margin, None)
    share, spread = (
        (others - base) / abs(base),
        _margin(np.concatenate([base_errors * others / base, other_errors]) / base),
    )
    return Comparison(base, others, margin, Saving(share, share - spread, share + spread))


def _mean(outcome: Floats, known: Floats) -> tuple[float, Floats]:
    """The group's mean, had its covariates been everyone's, and how far that would move without each customer."""
    # About the group's own mean, a covariate that does not vary in it is 0, and cannot take a share of the constant.
    own_mean = np.append(0, known[:, 1:].mean(axis=0))
    centred = known - own_mean
    solver = np.linalg.pinv(centred, rcond=1e-10)
    weights = solver[0] - own_mean @ solver
    leverage = np.minimum((centred * solver.T).sum(axis=1), 0.99)
    return float(weights @ outcome), weights * (outcome - centred @ (solver @ outcome)) / (1 - leverage)


def _margin(errors: Floats) -> float:
    """By Satterthwaite's degrees of freedom: a variance that a few heavy spenders make up is itself unsure."""
    squares = errors**2
    freedom = max(2 * squares.sum() ** 2 / max((squares**2).sum(), 1e-300), 2)
    return float(special.stdtrit(freedom, 0.975) * np.sqrt(squares.sum()))
