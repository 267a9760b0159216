"""Spend, once it is adjusted for the customer and the period."""

import math
from weakref import WeakKeyDictionary

import numpy as np
from scipy import special

from sim.arrays import Codes, Flags, Floats, Integers, kernel
from sim.calibration.outcomes.base import Outcome, tied_step
from sim.calibration.panel import Panel
from sim.distributions.spend import mean_log_of_root, mean_of_root

SIZE, SHAPE, ZEROS = range(3)


class SpendFamily(Outcome):
    """Fits a `Spend` distribution to each offer and state.

    Parameters are the logs of: the typical basket; the gamma's shape, one for each offer; and the factor on
    the panel's odds of no spend. A reaction is the share of spend that it cuts.
    """

    width = 3
    least_reaction = 0.05
    trial_reactions = (0.1, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 0.95)

    def __init__(self, power: float, odds: Floats, money: float = 1) -> None:
        """`odds` are evenly spread quantiles of the panel's odds of no spend, and `money` is a basket of 1."""
        self.power, self.odds, self.money = power, odds, money
        self._cache: WeakKeyDictionary[Panel, tuple[Floats, Floats, Floats]] = WeakKeyDictionary()

    def _transformed(self, panel: Panel) -> tuple[Floats, Floats, Floats]:
        """Spend to the power, its logarithm, and the odds of no spend, which are 0 if there never is none."""
        if panel not in self._cache:
            logs = self.power * np.log(np.where(panel.value > 0, panel.value, 1))
            odds = np.zeros_like(logs) if panel.zero_odds is None else np.outer(*panel.zero_odds)
            self._cache[panel] = np.where(panel.value > 0, np.exp(logs), panel.value), logs, odds
        return self._cache[panel]

    def log_likelihood(self, panel: Panel, parameters: Floats, out: Floats) -> None:
        shape, size = np.exp(parameters[..., SHAPE]), self.power * parameters[..., SIZE]
        height = shape * (np.log(shape) - size) - special.gammaln(shape) + math.log(self.power)
        terms = np.stack([height, shape - 1 / self.power, shape * np.exp(-size), parameters[..., ZEROS]])
        _log_likelihood((0,) * out.shape[-1], panel.offer, *self._transformed(panel), terms, out)

    def update(self, panel: Panel, posterior: Floats, parameters: Floats, ties: Integers) -> Floats:
        factor, one_per_state = np.exp(parameters[..., ZEROS]), (0,) * posterior.shape[-1]
        weight, total, logs, surplus, variance = _sums(
            one_per_state, panel.offer, *self._transformed(panel), factor, posterior
        )
        shape, size = np.exp(parameters[..., SHAPE]), self.power * parameters[..., SIZE]
        weight, total = weight + 1e-9, total + 1e-9 * np.exp(size)
        for _ in range(2):
            ratio = total * np.exp(-size)
            curvature = shape * weight * special.exprel(np.log(ratio / weight))
            size = size + tied_step(shape * (ratio - weight), curvature, ties)
        misfit = (total * np.exp(-size) - logs + weight * (size - 1)).sum(axis=1) / weight.sum(axis=1)
        log_shape = np.log(_shape_for(np.maximum(misfit, 5e-5 * self.power**2)))
        zeros = parameters[..., ZEROS] + tied_step(surplus, variance + np.abs(surplus) / 2 + 1e-2, ties, 2)
        return np.stack([size / self.power, np.broadcast_to(log_shape[:, None], size.shape), zeros], axis=-1)

    def baskets(self, parameters: Floats) -> Floats:
        """The mean of spend where there is some."""
        roots = np.vectorize(mean_of_root)(np.exp(parameters[..., SHAPE]), self.power)
        return np.asarray(self.money * np.exp(parameters[..., SIZE]) * roots)

    def zero_shares(self, parameters: Floats) -> Floats:
        odds = np.exp(parameters[..., ZEROS, None]) * self.odds
        return np.asarray((odds / (1 + odds)).mean(axis=-1))

    def mean_logs(self, parameters: Floats) -> Floats:
        roots = np.vectorize(mean_log_of_root)(np.exp(parameters[..., SHAPE]), self.power)
        return np.asarray(parameters[..., SIZE] + roots)

    def mean_cost(self, parameters: Floats) -> Floats:
        return -self.baskets(parameters) * (1 - self.zero_shares(parameters))

    def costliness(self, panel: Panel) -> Floats:
        return -panel.value * self.money

    def harm(self, parameters: Floats) -> Floats:
        cost = self.mean_cost(parameters)
        return 1 - cost[:, -1] / cost[:, 0]

    def draw(self, panel: Panel, parameters: Floats, states: Codes, rng: np.random.Generator) -> Floats:
        size, shape, factor = np.moveaxis(np.exp(parameters)[panel.offer, states], -1, 0)
        buys = rng.random(states.shape) * (1 + factor * self._transformed(panel)[2]) < 1
        return np.asarray(buys * size * rng.gamma(shape, 1 / shape) ** (1 / self.power))

    def planted(self, panel: Panel, where: Flags, reaction: float, rng: np.random.Generator) -> Floats:
        return panel.value * (1 - reaction * where)


def _shape_for(misfit: Floats) -> Floats:
    """Solves log k − ψ(k) = misfit, by Newton's method on 1/k from the usual approximation."""
    shape = (3 - misfit + np.sqrt((misfit - 3) ** 2 + 24 * misfit)) / (12 * misfit)
    for _ in range(2):
        slope = shape**2 * (1 / shape - special.polygamma(1, shape))
        shape = 1 / (1 / shape + (np.log(shape) - special.digamma(shape) - misfit) / slope)
    return np.asarray(shape)


@kernel
def _log_likelihood(
    one_per_state: tuple[int, ...], offer: Codes, powers: Floats, logs: Floats, odds: Floats, terms: Floats, out: Floats
) -> None:
    height, on_log, on_power, log_factor, factor = terms[0], terms[1], terms[2], terms[3], np.exp(terms[3])
    for i in range(offer.shape[0]):
        for t in range(offer.shape[1]):
            o, x, own = offer[i, t], powers[i, t], odds[i, t]
            for k in range(len(one_per_state)):
                # A zero leaves out the log of its own odds, which is the same in every model.
                value = height[o, k] + on_log[o, k] * logs[i, t] - on_power[o, k] * x if x > 0 else log_factor[o, k]
                if own > 0:
                    value -= math.log(1 + own * factor[o, k])
                out[i, t, k] = value if x == x else 0.0


@kernel
def _sums(
    one_per_state: tuple[int, ...],
    offer: Codes,
    powers: Floats,
    logs: Floats,
    odds: Floats,
    factor: Floats,
    posterior: Floats,
) -> Floats:
    sums = np.zeros((5, *factor.shape))
    for i in range(offer.shape[0]):
        for t in range(offer.shape[1]):
            o, x = offer[i, t], powers[i, t]
            for k in range(len(one_per_state) if x == x else 0):
                weight = posterior[i, t, k]
                if x > 0:
                    sums[0, o, k] += weight
                    sums[1, o, k] += weight * x
                    sums[2, o, k] += weight * logs[i, t]
                if odds[i, t] > 0:
                    chance = 1 - 1 / (1 + odds[i, t] * factor[o, k])
                    sums[3, o, k] += weight * ((x == 0) - chance)
                    sums[4, o, k] += weight * chance * (1 - chance)
    return sums
