"""Takes each customer's own spending level, and each period's, out of spend.

Without this the hidden states come out as heavy and light shoppers.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from sim.arrays import Codes, Floats, inlined, kernel
from sim.calibration.em import Model
from sim.calibration.panel import Panel

_GRID = np.linspace(-3.2, 3.2, 9)  # in standard errors of a level
_FARTHEST = 6  # standard deviations of log spend; one freak basket must not get a state to itself


def adjusted(panel: Panel, expected_log: Floats | None = None, trust: Floats | None = None) -> tuple[Panel, float]:
    """Spend as a multiple of what is usual for the customer and the period, and that usual amount's mean.

    `expected_log` is what a model expects of log spend, by offer or in each cell. `trust` weighs each offer.
    A period of net refunds counts as one with no spend.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(panel.value)  # not finite where nothing was bought
    weights, no_offers = np.ones(panel.offers) if trust is None else trust, np.zeros(panel.offers)
    by_offer = expected_log if expected_log is not None and expected_log.ndim == 1 else no_offers
    rest = logs - expected_log if expected_log is not None and expected_log.ndim > 1 else logs
    by_customer: Floats = np.zeros(panel.customers)
    by_period: Floats = np.zeros(panel.periods)
    for _ in range(3 if expected_log is None else 2):
        by_customer = _shrunk(*_by_customer(rest, panel.offer, weights, by_offer, by_period))
        by_period = _shrunk(*_by_period(rest, panel.offer, weights, by_offer, by_customer))
        if expected_log is None:
            bought = np.isfinite(logs)
            sums = np.bincount(panel.offer[bought], (logs - by_customer[:, None] - by_period)[bought], panel.offers)
            by_offer = sums / np.maximum(np.bincount(panel.offer[bought], minlength=panel.offers), 1)
    count, _, total, squares = _by_period(logs, panel.offer, no_offers + 1, no_offers, by_customer)
    middle = (total - count * by_period).sum() / max(count.sum(), 1)
    second_moment = (squares - 2 * total * by_period + count * by_period**2).sum() / max(count.sum(), 1)
    limits = np.exp(middle + _FARTHEST * np.sqrt(max(second_moment - middle**2, 0)) * np.array([-1, 1]))
    usual = _divide(panel.value, np.exp(by_customer), np.exp(by_period), limits[0], limits[1], logs)
    return replace(panel, value=logs, zero_odds=_zero_odds(panel)), usual


@kernel
def _by_customer(logs: Floats, offer: Codes, trust: Floats, by_offer: Floats, by_period: Floats) -> Floats:
    """The count, weight, sum and sum of squares of what the other effects leave."""
    sums = np.empty((4, len(logs)))
    for i in range(len(logs)):
        count, weights, total, squares = 0.0, 0.0, 0.0, 0.0
        for t in range(by_period.size):
            weight, rest = _weighed(logs[i, t] - by_offer[offer[i, t]] - by_period[t], trust[offer[i, t]])
            count, weights = count + (weight > 0), weights + weight
            total, squares = total + weight * rest, squares + weight * rest * rest
        sums[0, i], sums[1, i], sums[2, i], sums[3, i] = count, weights, total, squares
    return sums


@kernel
def _by_period(logs: Floats, offer: Codes, trust: Floats, by_offer: Floats, by_customer: Floats) -> Floats:
    sums = np.zeros((4, logs.shape[1]))
    for i in range(len(logs)):
        for t in range(logs.shape[1]):
            weight, rest = _weighed(logs[i, t] - by_offer[offer[i, t]] - by_customer[i], trust[offer[i, t]])
            sums[0, t] += weight > 0
            sums[1, t] += weight
            sums[2, t] += weight * rest
            sums[3, t] += weight * rest * rest
    return sums


@inlined
def _weighed(rest: float, trust: float) -> tuple[float, float]:
    is_bought = rest > -np.inf
    return trust * is_bought, rest if is_bought else 0.0


@kernel
def _divide(spend: Floats, by_customer: Floats, by_period: Floats, low: float, high: float, out: Floats) -> float:
    """Returns the mean of the usual amounts, where there was any spend."""
    total, count = 0.0, 0
    for i in range(by_customer.size):
        for t in range(by_period.size):
            usual, is_bought = by_customer[i] * by_period[t], spend[i, t] > 0
            out[i, t] = min(max(spend[i, t] / usual, low), high) if is_bought else abs(0 * spend[i, t])
            total, count = total + usual * is_bought, count + is_bought
    return total / count if count else 1.0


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


def _shrunk(count: Floats, weight: Floats, total: Floats, squares: Floats) -> Floats:
    """Means drawn towards their own mean as far as they are uncertain, so a short history is not fitted exactly."""
    has = count > 0
    if not has.any():
        return np.zeros(count.size)
    means = total / np.where(has, weight, 1)
    within = max((squares - total * means).sum(), 0) / max(count.sum() - has.sum(), 1) + 1e-12
    centre = np.average(means, weights=weight)
    between = max(np.average((means - centre) ** 2, weights=weight) - within / weight[has].mean(), 0)
    return np.asarray(centre + (means - centre) * weight * between / (weight * between + within))


def _zero_odds(panel: Panel) -> tuple[Floats, Floats] | None:
    none = panel.value <= 0
    if not none.any():
        return None
    overall = (np.count_nonzero(none) + 0.5) / (np.count_nonzero(panel.seen) + 1)

    def odds(axis: int) -> Floats:
        counts, zeros = (cells.view(np.uint8).sum(axis=axis, dtype=np.int32) for cells in (panel.seen, none))
        # Shrunk by as many made-up periods as the spread beyond chance allows: a beta-binomial prior.
        has, chance = counts > 0, overall * (1 - overall)
        spread = (
            np.average((zeros[has] / counts[has] - overall) ** 2, weights=counts[has]) - chance / counts[has].mean()
        )
        made_up = max(chance / max(spread, 1e-9) - 1, 1)
        return np.asarray((zeros + made_up * overall) / (counts - zeros + made_up * (1 - overall)))

    return odds(1), odds(0) * (1 - overall) / overall
