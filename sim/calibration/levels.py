"""Takes each customer's own level, and each period's, out of spend.

Without this the hidden states come out as heavy and light shoppers.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from sim.arrays import Floats
from sim.calibration.em import Model
from sim.calibration.panel import Panel

_GRID = np.linspace(-3.2, 3.2, 9)  # in standard errors of a level
_FARTHEST = 6  # standard deviations of log spend; one freak basket must not get a state to itself


def adjusted(panel: Panel, expected_log: Floats | None = None, trust: Floats | float = 1) -> tuple[Panel, float]:
    """Spend as a multiple of what is usual for the customer and the period, and that usual amount's mean.

    `expected_log` is what offers and states do to log spend, if a model says so, and `trust` weighs each cell.
    A period of net refunds counts as one with no spend.
    """
    bought = panel.value > 0
    logs, weight = np.log(np.where(bought, panel.value, 1)), bought * trust
    by_offer = np.zeros(panel.offers)
    by_period: Floats = np.zeros(logs.shape[1])
    for _ in range(3):
        expected = by_offer[panel.offer] if expected_log is None else expected_log
        by_customer = _shrunk_means(logs - expected - by_period, weight, axis=1)[:, None]
        by_period = _shrunk_means(logs - expected - by_customer, weight, axis=0)
        if expected_log is None:
            rest = (logs - by_customer - by_period)[bought]
            counts = np.bincount(panel.offer[bought], minlength=panel.offers)
            by_offer = np.bincount(panel.offer[bought], rest, panel.offers) / np.maximum(counts, 1)
    logs -= by_customer + by_period
    if bought.any():
        middle, reach = logs[bought].mean(), _FARTHEST * logs[bought].std()
        np.clip(logs, middle - reach, middle + reach, out=logs)
    value = np.where(bought, np.exp(logs), np.where(panel.seen, 0, np.nan))
    usual = np.exp(by_customer + by_period)[bought]
    return replace(panel, value=value, zero_odds=_zero_odds(panel)), float(usual.mean()) if usual.size else 1


def redrawn(panel: Panel, model: Model) -> Panel:
    """The panel with each customer's level drawn from its posterior under `model`.

    The likeliest level soaks up part of each long Alerted spell, and makes the state look 0.01 less lasting
    than it is. A drawn level has no such bias: this is the stochastic EM algorithm.
    """
    bought = panel.value > 0
    counts = bought.sum(axis=1)
    shifts = _GRID[:, None] * np.log(panel.value[bought]).std() / np.sqrt(np.maximum(counts, 1))

    def shifted(shift: Floats) -> Panel:
        return replace(panel, value=panel.value * np.exp(-shift)[:, None])

    log_posterior = [model.expect(shifted(shift)).log_likelihood - counts * shift for shift in shifts]
    below = special.softmax(log_posterior, axis=0).cumsum(axis=0)[:-1]
    drawn = (below < np.random.default_rng(0).random(panel.customers)).sum(axis=0)
    return shifted(shifts[drawn, np.arange(panel.customers)])


def _shrunk_means(values: Floats, weight: Floats, axis: int) -> Floats:
    """Means drawn towards their own mean as far as they are uncertain, so a short history is not fitted exactly."""
    counts = weight.sum(axis=axis)
    has = counts > 0
    if not has.any():
        return np.zeros(counts.size)
    means = (values * weight).sum(axis=axis) / np.where(has, counts, 1)
    squares = ((values - np.expand_dims(means, axis)) ** 2 * weight).sum()
    within = squares / max(np.count_nonzero(weight) - has.sum(), 1) + 1e-12
    centre = np.average(means, weights=counts)
    between = max(np.average((means - centre) ** 2, weights=counts) - within / counts[has].mean(), 0)
    return np.asarray(centre + (means - centre) * counts * between / (counts * between + within))


def _zero_odds(panel: Panel) -> Floats | None:
    none = panel.value <= 0
    if not none.any():
        return None
    overall = (none.sum() + 0.5) / (panel.seen.sum() + 1)

    def odds(axis: int) -> Floats:
        counts, zeros = panel.seen.sum(axis=axis), none.sum(axis=axis)
        # Shrunk by as many made-up periods as the spread beyond chance allows: a beta-binomial prior.
        has, chance = counts > 0, overall * (1 - overall)
        spread = (
            np.average((zeros[has] / counts[has] - overall) ** 2, weights=counts[has]) - chance / counts[has].mean()
        )
        made_up = max(chance / max(spread, 1e-9) - 1, 1)
        return np.asarray((zeros + made_up * overall) / (counts - zeros + made_up * (1 - overall)))

    return np.asarray(np.outer(odds(1), odds(0)) * (1 - overall) / overall)
