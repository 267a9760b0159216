"""Takes each customer's own spending level, and each period's effect, out of spend.

Without this the hidden states come out as heavy and light shoppers. A period of net refunds counts as one with no
spend. Levels and effects are logarithms.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from couponsim.retail.fitting.panel import Levels, Panel
from sim.arrays import Codes, Floats, inlined, kernel

_GRID = 1.25 * (np.arange(8) - 3.5)  # in standard errors of a level
_FARTHEST = 6  # standard deviations of log spend; one freak basket must not get a state to itself
_LEAST_SPREAD = 0.03  # of levels


class Prior(NamedTuple):
    """An estimate is drawn towards `centre`, as if there were `weight` more periods with that value."""

    centre: float
    weight: float

    def mean(self, weight: Floats, total: Floats) -> Floats:
        return (total + self.weight * self.centre) / (weight + self.weight)

    def odds(self, count: Floats, zeros: Floats, expected: Floats) -> Floats:
        """The odds of no spend, as a multiple of the `expected` number's. `centre` is the usual share of zeros."""
        usual = np.divide(expected, count, out=np.full(count.size, self.centre), where=count > 0).clip(1e-9, 1 - 1e-9)
        odds = (zeros + self.weight * usual) / (count - zeros + self.weight * (1 - usual))
        return np.asarray(odds * (1 - usual) / usual)


class Sums(NamedTuple):
    """By customer or by period: of the log baskets that the other effects leave."""

    baskets: Floats
    weight: Floats
    total: Floats
    squares: Floats

    @property
    def means(self) -> Floats:
        return self.total / np.where(self.weight > 0, self.weight, 1)

    @property
    def variance(self) -> float:
        """Of one basket about its mean, times the mean weight."""
        free = self.baskets.sum() - np.count_nonzero(self.baskets)
        return float(max((self.squares - self.total * self.means).sum(), 0) / max(free, 1) + 1e-12)

    def prior(self) -> Prior:
        """As strong as the spread of the means beyond chance allows, so a short history is not fitted exactly."""
        if not self.baskets.any():
            return Prior(0, 1)
        centre = np.average(self.means, weights=self.weight)
        spread = np.average((self.means - centre) ** 2, weights=self.weight)
        between = spread - self.variance / self.weight[self.baskets > 0].mean()
        return Prior(float(centre), float(self.variance / max(between, self.variance * 1e-12)))


@dataclass(frozen=True, eq=False)
class Effects:
    by_customer: Floats
    by_period: Floats
    limits: tuple[float, float]  # on an adjusted basket
    zero_odds: tuple[Floats, Floats] | None  # by customer and by period, as multiples of the usual odds

    def taken_out(self, panel: Panel, out: Floats | None = None) -> tuple[Panel, float]:
        """Spend as a multiple of the customer's level and the period's effect, and the mean of those amounts."""
        value = np.empty(panel.value.shape) if out is None else out
        usual = _divide(panel.value, np.exp(self.by_customer), np.exp(self.by_period), *self.limits, value)
        return replace(panel, value=value, zero_odds=self.zero_odds), usual


@dataclass(frozen=True, eq=False)
class Estimate(Effects):
    """Effects that were estimated from one log alone, with the priors that it suggested."""

    customers: Sums
    periods: Sums
    zero_priors: tuple[Prior, Prior] | None

    @property
    def noise(self) -> float:
        """The variance of one log basket."""
        return float(self.customers.variance * self.customers.baskets.sum() / self.customers.weight.sum())

    def for_fitting(self, panel: Panel) -> tuple[Panel, float]:
        """`taken_out`, with a grid about each level. Taking a level as known would make its error look like a kind."""
        adjusted, usual = self.taken_out(panel)
        spread = max(self.customers.variance / self.customers.prior().weight, _LEAST_SPREAD**2)
        # A level's standard error: the precisions of the customer's baskets and of the prior add up.
        error = ((self.customers.baskets + self.customers.weight) / 2 / self.noise + 1 / spread) ** -0.5
        shift = _GRID[:, None] * error
        distance = (self.by_customer + shift - self.by_customer.mean()) ** 2 / spread
        density = np.exp((distance.min(axis=0) - distance) / 2)
        odds = None
        if self.zero_odds is not None and self.zero_priors is not None:
            none = self.zero_priors[0].centre
            odds = self.zero_odds[0] * none / (1 - none), self.zero_odds[1]
        return replace(adjusted, levels=Levels(shift, density / density.sum(axis=0)), zero_odds=odds), usual


def log_baskets(panel: Panel) -> Floats:
    """Not finite where nothing was bought."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(panel.value)


def estimate(panel: Panel, trust: Floats, expected_log: Floats | None = None) -> Estimate:
    """`trust` weighs each offer. `expected_log` is what a model expects of a log basket, by offer or in each cell."""
    logs = log_baskets(panel)
    no_offers = np.zeros(panel.offers)
    by_offer = expected_log if expected_log is not None and expected_log.ndim == 1 else no_offers
    rest = logs - expected_log if expected_log is not None and expected_log.ndim > 1 else logs
    by_period: Floats = np.zeros(panel.periods)
    for _ in range(3 if expected_log is None else 2):
        customers = sums_by_customer(rest, panel.offer, trust, by_offer, by_period)
        by_customer = customers.prior().mean(customers.weight, customers.total)
        periods = sums_by_period(rest, panel.offer, trust, by_offer, by_customer)
        by_period = periods.prior().mean(periods.weight, periods.total)
        if expected_log is None:
            bought = np.isfinite(logs)
            sums = np.bincount(panel.offer[bought], (logs - by_customer[:, None] - by_period)[bought], panel.offers)
            by_offer = sums / np.maximum(np.bincount(panel.offer[bought], minlength=panel.offers), 1)
    # The mean and spread of log baskets, less levels and periods' effects, set the limits on a basket.
    count, _, total, squares = sums_by_period(logs, panel.offer, no_offers + 1, no_offers, by_customer)
    middle = (total - count * by_period).sum() / max(count.sum(), 1)
    second_moment = (squares - 2 * total * by_period + count * by_period**2).sum() / max(count.sum(), 1)
    low, high = np.exp(middle + _FARTHEST * np.sqrt(max(second_moment - middle**2, 0)) * np.array([-1, 1])).tolist()
    odds, priors = _zero_odds(panel)
    return Estimate(by_customer, by_period, (low, high), odds, customers, periods, priors)


def _zero_odds(panel: Panel) -> tuple[tuple[Floats, Floats], tuple[Prior, Prior]] | tuple[None, None]:
    none = panel.value <= 0
    if not none.any():
        return None, None
    overall = (np.count_nonzero(none) + 0.5) / (np.count_nonzero(panel.seen) + 1)

    def along(axis: int) -> tuple[Floats, Prior]:
        counts, zeros = (cells.view(np.uint8).sum(axis=axis, dtype=float) for cells in (panel.seen, none))
        # As many made-up periods as the spread beyond chance allows: a beta-binomial prior.
        has = counts > 0
        chance = overall * (1 - overall)
        spread = (
            np.average((zeros[has] / counts[has] - overall) ** 2, weights=counts[has]) - chance / counts[has].mean()
        )
        prior = Prior(float(overall), float(max(chance / max(spread, 1e-9) - 1, 1)))
        return prior.odds(counts, zeros, counts * overall), prior

    by_customer, customers = along(1)
    by_period, periods = along(0)
    return (by_customer, by_period), (customers, periods)


@kernel
def sums_by_customer(logs: Floats, offer: Codes, trust: Floats, by_offer: Floats, by_period: Floats) -> Sums:
    sums = np.empty((4, len(logs)))
    for i in range(len(logs)):
        count = 0.0
        weights = 0.0
        total = 0.0
        squares = 0.0
        for t in range(by_period.size):
            weight, rest = _weighed(logs[i, t] - by_offer[offer[i, t]] - by_period[t], trust[offer[i, t]])
            count = count + (weight > 0)
            weights = weights + weight
            total = total + weight * rest
            squares = squares + weight * rest * rest
        sums[0, i], sums[1, i], sums[2, i], sums[3, i] = count, weights, total, squares
    return Sums(sums[0], sums[1], sums[2], sums[3])


@kernel
def sums_by_period(logs: Floats, offer: Codes, trust: Floats, by_offer: Floats, by_customer: Floats) -> Sums:
    sums = np.zeros((4, logs.shape[1]))
    for i in range(len(logs)):
        for t in range(logs.shape[1]):
            weight, rest = _weighed(logs[i, t] - by_offer[offer[i, t]] - by_customer[i], trust[offer[i, t]])
            sums[0, t] += weight > 0
            sums[1, t] += weight
            sums[2, t] += weight * rest
            sums[3, t] += weight * rest * rest
    return Sums(sums[0], sums[1], sums[2], sums[3])


@inlined
def _weighed(rest: float, trust: float) -> tuple[float, float]:
    is_bought = rest > -np.inf
    return trust * is_bought, rest if is_bought else 0.0


@kernel
def _divide(spend: Floats, by_customer: Floats, by_period: Floats, low: float, high: float, out: Floats) -> float:
    """Returns the mean of the usual amounts, where there was any spend."""
    total = 0.0
    count = 0
    for i in range(by_customer.size):
        for t in range(by_period.size):
            usual = by_customer[i] * by_period[t]
            is_bought = spend[i, t] > 0
            out[i, t] = min(max(spend[i, t] / usual, low), high) if is_bought else abs(0 * spend[i, t])
            total = total + usual * is_bought
            count = count + is_bought
    return total / count if count else 1.0
