"""Costs."""

import math
from functools import partial

import numpy as np

from couponsim.retail.fitting.outcomes.base import Outcome, Reader, tied_step
from couponsim.retail.fitting.panel import Batch, Panel
from sim.arrays import Flags, Floats, Integers, kernel


class Gaussian(Outcome):
    """Parameters are the mean and the log of the standard deviation, in units of `scale` about `centre`.

    Each offer has one deviation, or with `own_spread` one for each state that moves it. Reactions count in `scale`s.
    """

    width = 2
    harms = np.array([[1.0, 0], [2.5, 0]])
    least_reaction = 0.1
    trial_reactions = (0.25, 0.5, 0.75, 1, 1.5, 2, 3)

    def __init__(self, centre: float, scale: float, *, own_spread: bool = False) -> None:
        self.centre = centre
        self.scale = scale
        self.spread = None if own_spread else 1

    def reader(self, parameters: Floats) -> Reader:
        sd = self.sd(parameters)
        terms = np.stack([self.mean_cost(parameters), 1 / sd, -np.log(sd * math.sqrt(2 * math.pi))], axis=-1)
        return partial(_log_likelihood, terms)

    def sums(self, batch: Batch, parameters: Floats, posterior: Floats) -> Floats:
        return _moments(self.mean_cost(parameters), batch, posterior)

    def update(self, sums: Floats, parameters: Floats, design: Floats) -> Floats:
        weight = sums[..., 0] + 1e-9
        error = sums[..., 1] / self.scale
        squares = sums[..., 2] / self.scale**2
        precision = np.exp(-2 * parameters[..., 1])
        step = tied_step(error * precision, weight * precision, design)
        squares += step * (step * weight - 2 * error)
        pooled = squares.sum(axis=(1, 2), keepdims=True) / weight.sum(axis=(1, 2), keepdims=True)
        is_moved = np.ptp(design.reshape(len(weight), -1, design.shape[1]), axis=1).any(axis=1)
        is_own = (self.spread is None) & is_moved[:, None, None] & (weight > 2)
        # The floor keeps a state from collapsing onto one value.
        variance = np.maximum(np.where(is_own, squares / weight, pooled), 1e-4)
        return np.stack([parameters[..., 0] + step, np.log(variance) / 2], axis=-1)

    def mean_cost(self, parameters: Floats) -> Floats:
        return self.centre + self.scale * parameters[..., 0]

    def sd(self, parameters: Floats) -> Floats:
        return np.asarray(self.scale * np.exp(parameters[..., 1]))

    def costliness(self, panel: Panel) -> Floats:
        return panel.value

    def harm(self, calm: Floats, alerted: Floats) -> Floats:
        return alerted[..., 0] - calm[..., 0]

    def draw(self, parameters: Floats, zero_odds: Floats | float, point: Integers, rng: np.random.Generator) -> Floats:
        return rng.normal(self.mean_cost(parameters), self.sd(parameters))

    def planted(self, panel: Panel, where: Flags, reaction: float, rng: np.random.Generator) -> Floats:
        return panel.value + where * (reaction * self.scale)


@kernel
def _log_likelihood(terms: Floats, batch: Batch, out: Floats) -> None:
    value = batch.value
    offer = batch.offer
    stock_class = batch.stock_class
    for t in range(len(out)):
        for c in range(out.shape[1]):
            for i in range(out.shape[3]):
                cost = value[t, i]
                sent = offer[t, i]
                stock = stock_class[t, i]
                error = (cost - terms[sent, stock, c, 0]) * terms[sent, stock, c, 1]
                out[t, c, 0, i] = terms[sent, stock, c, 2] - 0.5 * error**2 if cost == cost else 0.0


@kernel
def _moments(mean: Floats, batch: Batch, posterior: Floats) -> Floats:
    sums = np.zeros((*mean.shape, 3))
    value = batch.value
    offer = batch.offer
    stock_class = batch.stock_class
    for t in range(len(posterior)):
        for i in range(posterior.shape[3]):
            cost = value[t, i]
            sent = offer[t, i]
            stock = stock_class[t, i]
            for c in range(posterior.shape[1] if cost == cost else 0):
                weight = posterior[t, c, 0, i]
                error = cost - mean[sent, stock, c]
                sums[sent, stock, c, 0] += weight
                sums[sent, stock, c, 1] += weight * error
                sums[sent, stock, c, 2] += weight * error * error
    return sums
