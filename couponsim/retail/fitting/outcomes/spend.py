"""Spend, once it is adjusted for the customer and the period."""

import math
from functools import partial

import numpy as np
from scipy import special

from couponsim.retail.fitting.outcomes.base import Outcome, Reader, tied_step
from couponsim.retail.fitting.panel import Batch, Panel
from sim.arrays import Flags, Floats, Integers, kernel
from sim.distributions.spend import mean_log_of_root, mean_of_root

SIZE, SHAPE, ZEROS = range(3)
BASKETS = "baskets"
VISITS = "visits"


class SpendFamily(Outcome):
    """Fits a `Spend` distribution to each case.

    Parameters are the logs of: the typical basket; the gamma's shape, one for each offer; and the factor on
    the panel's odds of no spend. A reaction is the share of spend that it cuts.
    """

    width = 3
    spread = SHAPE
    harms = np.array([[-0.6, 0, 0], [-0.1, 0, 1.5]])
    least_reaction = 0.05
    trial_reactions = (0.1, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 0.95)

    def __init__(self, power: float, odds: Floats, money: float = 1) -> None:
        """`odds` are evenly spread quantiles of the panel's odds of no spend, and `money` is a basket of 1."""
        self.power = power
        self.odds = odds
        self.money = money

    def reader(self, parameters: Floats) -> Reader:
        shape = np.exp(parameters[..., SHAPE])
        size = self.power * parameters[..., SIZE]
        height = shape * (np.log(shape) - size) - special.gammaln(shape) + math.log(self.power)
        zeros = parameters[..., ZEROS]
        terms = np.stack([height, self.power * shape, shape * np.exp(-size), zeros, np.exp(zeros)], axis=-1)
        return partial(_log_likelihood, float(self.power), terms)

    def sums(self, batch: Batch, parameters: Floats, posterior: Floats) -> Floats:
        return _sums(float(self.power), np.exp(parameters[..., ZEROS]), batch, posterior)

    def update(self, sums: Floats, parameters: Floats, design: Floats) -> Floats:
        weight, total, logs, surplus, variance = np.moveaxis(sums, -1, 0)
        shape = np.exp(parameters[..., SHAPE])
        size = self.power * parameters[..., SIZE]
        weight = weight + 1e-9
        total = total + 1e-9 * np.exp(size)
        logs = logs + 1e-9 * size
        for _ in range(2):
            ratio = total * np.exp(-size)
            curvature = shape * weight * special.exprel(np.log(ratio / weight))
            size = size + tied_step(shape * (ratio - weight), curvature, design)
        # By offer, the mean of r − log r − 1, where r is a powered basket over its mean. That sets the gamma's shape.
        misfit = (total * np.exp(-size) - logs + weight * (size - 1)).sum(axis=(1, 2)) / weight.sum(axis=(1, 2))
        log_shape = np.log(_shape_for(np.maximum(misfit, 5e-5 * self.power**2)))
        zeros = parameters[..., ZEROS] + tied_step(surplus, variance + np.abs(surplus) / 8 + 1e-3, design, 2)
        return np.stack([size / self.power, np.broadcast_to(log_shape[:, None, None], size.shape), zeros], axis=-1)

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

    def aspects(self, panel: Panel) -> dict[str, Floats]:
        aspects = {BASKETS: -np.log(np.where(panel.value > 0, panel.value, np.nan))}
        if panel.zero_odds is not None:
            aspects[VISITS] = np.where(panel.seen, panel.value == 0, np.nan)
        return aspects

    def harm(self, calm: Floats, alerted: Floats) -> Floats:
        return 1 - self.mean_cost(alerted) / self.mean_cost(calm)

    def draw(self, parameters: Floats, zero_odds: Floats | float, point: Integers, rng: np.random.Generator) -> Floats:
        size, shape, factor = np.moveaxis(np.exp(parameters), -1, 0)
        buys = rng.random(size.shape) * (1 + factor * zero_odds) < 1
        return np.asarray(buys * size * rng.gamma(shape, 1 / shape) ** (1 / self.power))

    def planted(self, panel: Panel, where: Flags, reaction: float, rng: np.random.Generator) -> Floats:
        return panel.value * (1 - reaction * where)

    def converted(self, parameters: Floats, other: Outcome) -> Floats:
        """Log spend keeps its mean and its variance, which is about 1 / (power² × (shape − ½))."""
        assert isinstance(other, SpendFamily)
        converted = parameters.copy()
        shape = np.exp(parameters[..., SHAPE])
        converted[..., SHAPE] = np.log(np.maximum(shape - 0.5, shape / 2) * (other.power / self.power) ** 2 + 0.5)
        converted[..., SIZE] += other.mean_logs(parameters) - self.mean_logs(converted)
        return converted


def _shape_for(misfit: Floats) -> Floats:
    """Solves log k − ψ(k) = misfit, by Newton's method on 1/k from the usual approximation."""
    shape = (3 - misfit + np.sqrt((misfit - 3) ** 2 + 24 * misfit)) / (12 * misfit)
    for _ in range(2):
        slope = shape**2 * (1 / shape - special.polygamma(1, shape))
        shape = 1 / (1 / shape + (np.log(shape) - special.digamma(shape) - misfit) / slope)
    return np.asarray(shape)


@kernel
def _log_likelihood(power: float, terms: Floats, batch: Batch, out: Floats) -> None:
    """At a level shifted by s, a basket y has the log density height + pk (log y − s) − log y − rate (y / eˢ)ᵖ."""
    periods, conditions, points, size = out.shape
    shift = batch.levels.shift
    shrink = np.exp(-power * batch.levels.shift)
    constant, on_shift, on_shrink = np.empty((3, conditions, size))
    for t in range(periods):
        for i in range(size):
            spend = batch.value[t, i]
            log = batch.logs[t, i]
            odds = batch.zero_odds[t, i]
            own = terms[batch.offer[t, i], batch.stock_class[t, i]]
            powered = math.exp(power * log) if spend > 0 else 0.0
            for c in range(conditions):
                # A zero leaves out the log of its own odds, which is the same in every model.
                value = own[c, 0] + (own[c, 1] - 1) * log if spend > 0 else own[c, 3]
                if odds > 0:
                    value -= math.log(1 + odds * own[c, 4])
                constant[c, i] = value if spend == spend else 0.0
                on_shift[c, i] = own[c, 1] * (spend > 0)
                on_shrink[c, i] = own[c, 2] * powered
        for c in range(conditions):
            for g in range(points):
                for i in range(size):
                    out[t, c, g, i] = constant[c, i] - on_shift[c, i] * shift[g, i] - on_shrink[c, i] * shrink[g, i]


@kernel
def _sums(power: float, factor: Floats, batch: Batch, posterior: Floats) -> Floats:
    """By case: the baskets' count, the sums of their powers and log powers, and the zeros' surplus and variance."""
    periods, conditions, points, size = posterior.shape
    shift = batch.levels.shift
    shrink = np.exp(-power * batch.levels.shift)
    sums = np.zeros((*factor.shape, 5))
    means = np.empty((3, conditions, size))
    weight = means[0]
    shifted = means[1]
    shrunk = means[2]
    for t in range(periods):
        means[:] = 0
        for c in range(conditions):
            for g in range(points):
                for i in range(size):
                    chance = posterior[t, c, g, i]
                    weight[c, i] += chance
                    shifted[c, i] += chance * shift[g, i]
                    shrunk[c, i] += chance * shrink[g, i]
        for i in range(size):
            spend = batch.value[t, i]
            log = batch.logs[t, i]
            case = (batch.offer[t, i], batch.stock_class[t, i])
            own = sums[case]
            powered = math.exp(power * log) if spend > 0 else 0.0
            for c in range(conditions if spend == spend else 0):
                own[c, 0] += weight[c, i] * (spend > 0)
                own[c, 1] += shrunk[c, i] * powered
                own[c, 2] += power * (weight[c, i] * log - shifted[c, i]) * (spend > 0)
                chance = 1 - 1 / (1 + batch.zero_odds[t, i] * factor[case][c])
                own[c, 3] += weight[c, i] * ((spend == 0) - chance)
                own[c, 4] += weight[c, i] * chance * (1 - chance)
    return sums
