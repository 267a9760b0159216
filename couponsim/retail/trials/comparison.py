"""Two groups that were drawn by lot, compared on their mean outcome. Earlier outcomes only take out noise.

This is Lin's estimator: a regression in each group, read off at the mean of all customers' earlier outcomes. A
group with few buyers would get slopes that follow its luck, so then both groups share one regression.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from couponsim.retail.trials.redraws import critical_values
from scenarios.saving import Saving, is_a_fair_base
from sim.arrays import Flags, Floats

_FEWEST_FOR_OWN_SLOPES = 20  # customers in the smaller group, counted by `_effective_count`
_BEYOND_CHANCE = 1.75  # times a 95% interval's reach, which luck passes about once in 2,000


class Comparison(NamedTuple):
    """Per customer. `low` to `high` is a 95% interval of the `difference`."""

    holdout: float
    others: float
    low: float
    high: float
    saving: Saving | None = None  # the same as a share, where higher outcomes are better

    @property
    def difference(self) -> float:
        return self.others - self.holdout

    def times(self, sign: int) -> "Comparison":
        low, high = sorted([sign * self.low, sign * self.high])
        return Comparison(sign * self.holdout, sign * self.others, low, high, self.saving)

    @property
    def is_beyond_chance(self) -> bool:
        """For checks, which should seldom cry wolf."""
        reach = self.difference - self.low if self.difference > 0 else self.high - self.difference
        return abs(self.difference) > _BEYOND_CHANCE * reach


def covariates(earlier: Floats) -> Floats:
    """A constant, the sum of all earlier outcomes, that of their last quarter, and how many there were."""
    recent = earlier[:, earlier.shape[1] * 3 // 4 :]
    sums = np.column_stack([np.nansum(earlier, axis=1), np.nansum(recent, axis=1), np.isfinite(earlier).sum(axis=1)])
    sums = sums[:, sums.std(axis=0) > 0]
    return np.column_stack([np.ones(len(sums)), (sums - sums.mean(axis=0)) / sums.std(axis=0)])


def residuals(known: Floats, outcome: Floats) -> Floats:
    return np.asarray(outcome - known @ np.linalg.lstsq(known, outcome)[0])


def compare(outcome: Floats, known: Floats | None, is_held_out: Flags) -> Comparison:
    """`known` are the `covariates`, if there are any."""
    known = np.ones((outcome.size, 1)) if known is None else known
    holdout = float(is_held_out.mean())
    unexplained = residuals(known, outcome)
    if min(holdout, 1 - holdout) * _effective_count(unexplained**2) < _FEWEST_FOR_OWN_SLOPES and known.shape[1] > 1:
        return compare(outcome.mean() + unexplained, None, is_held_out)
    base, base_errors = _mean(outcome[is_held_out], known[is_held_out])
    others, other_errors = _mean(outcome[~is_held_out], known[~is_held_out])
    squares = np.concatenate([base_errors, other_errors]) ** 2
    by_table = special.stdtrit(max(2 * _effective_count(squares), 2), 0.975)  # with Satterthwaite's freedom
    critical = np.maximum(critical_values(unexplained, holdout), by_table)
    above, below = (critical * np.sqrt(squares.sum())).tolist()
    found = Comparison(base, others, others - base - below, others - base + above)
    of_holdout = float((base_errors**2).sum() / max(squares.sum(), 1e-300))
    return found._replace(saving=_as_share(found, of_holdout))


def compare_shares(is_so: Flags, is_held_out: Flags) -> Comparison:
    """Newcombe's interval, which holds even where a group has no such customer."""
    held, held_low, held_high = _wilson(is_so[is_held_out])
    others, others_low, others_high = _wilson(is_so[~is_held_out])
    below = math.hypot(others - others_low, held_high - held)
    above = math.hypot(others_high - others, held - held_low)
    return Comparison(held, others, others - held - below, others - held + above)


def _wilson(is_so: Flags) -> tuple[float, float, float]:
    share = float(is_so.mean())
    prior = float(special.ndtri(0.975)) ** 2 / is_so.size
    middle = (share + prior / 2) / (1 + prior)
    reach = math.sqrt(prior * share * (1 - share) + prior**2 / 4) / (1 + prior)
    return share, middle - reach, middle + reach


def _as_share(found: Comparison, of_holdout: float) -> Saving | None:
    """Each end of the interval is a share of the hold-out's mean as it would be at that end.

    That mean moves by its part of the variance, `of_holdout`. So the share excludes 0 just when the difference does.
    """
    differences = np.array([found.difference, found.low, found.high])
    if not is_a_fair_base(found.holdout, np.abs(differences).max()):
        return None
    moves = of_holdout * (found.difference - differences) / found.holdout
    bases = found.holdout * np.where(moves > 0, 1 + moves, 1 / (1 + np.abs(moves)))  # which never reach 0
    share, *ends = (differences / np.abs(bases)).tolist()
    return Saving(share, *sorted(ends))


def _mean(outcome: Floats, known: Floats) -> tuple[float, Floats]:
    """The group's mean, had its covariates been everyone's, and how far that would move without each customer."""
    # About the group's own mean, a covariate that does not vary in it is 0, and cannot take a share of the constant.
    own_mean = np.append(0, known[:, 1:].mean(axis=0))
    centred = known - own_mean
    solver = np.linalg.pinv(centred, rcond=1e-10)
    weights = solver[0] - own_mean @ solver
    leverage = np.minimum((centred * solver.T).sum(axis=1), 0.99)
    return float(weights @ outcome), weights * (outcome - centred @ (solver @ outcome)) / (1 - leverage)


def _effective_count(squares: Floats) -> float:
    """How many customers a variance rests on. One that a few heavy spenders make up is itself unsure."""
    return float(squares.sum() ** 2 / max((squares**2).sum(), 1e-300))
