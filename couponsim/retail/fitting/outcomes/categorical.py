"""Responses, and costs that take only a few values."""

from functools import partial

import numpy as np
from scipy import special

from couponsim.retail.fitting.outcomes.base import Outcome, Reader, pick, tied_step
from couponsim.retail.fitting.outcomes.gaussian import Gaussian
from couponsim.retail.fitting.panel import Batch, Panel
from sim.arrays import Flags, Floats, Integers, kernel


class Categorical(Outcome):
    """Parameters are log-odds, so a state moves offers alike if it multiplies their odds alike.

    `costs` has one for each category. A reaction is the share of responses that it changes.
    """

    least_reaction = 0.03
    trial_reactions = (0.1, 0.2, 0.3, 0.5, 0.7, 0.9)

    def __init__(self, costs: Floats) -> None:
        self.costs = costs
        self.width = costs.size
        self.harms = np.outer([1.5, 4], (costs - costs.mean()) / np.ptp(costs))

    def chances(self, parameters: Floats) -> Floats:
        return np.asarray(special.softmax(parameters, axis=-1))

    def reader(self, parameters: Floats) -> Reader:
        return partial(look_up, np.asarray(special.log_softmax(parameters, axis=-1))[..., None, :].copy())

    def sums(self, batch: Batch, parameters: Floats, posterior: Floats) -> Floats:
        counts = np.zeros((*parameters.shape[:-1], posterior.shape[2], self.costs.size))
        return _count(batch, posterior, counts)

    def update(self, sums: Floats, parameters: Floats, design: Floats) -> Floats:
        counts = sums[..., 0, :] + 1e-3 / sums.shape[1]
        for _ in range(3):
            expected = counts.sum(axis=-1, keepdims=True) * self.chances(parameters)
            # The logarithmic mean makes an untied step land on the counts at once.
            log_ratio = np.log(counts / np.maximum(expected, 1e-200))
            curvature = np.maximum(expected, 1e-200) * special.exprel(log_ratio)
            steps = [tied_step((counts - expected)[..., c], curvature[..., c], design, 4) for c in range(self.width)]
            parameters = parameters + np.stack(steps, axis=-1)
        return parameters

    def mean_cost(self, parameters: Floats) -> Floats:
        return np.asarray(self.chances(parameters) @ self.costs)

    def costliness(self, panel: Panel) -> Floats:
        return np.where(panel.seen, self.costs[np.nan_to_num(panel.value).astype(int)], np.nan)

    def harm(self, calm: Floats, alerted: Floats) -> Floats:
        return np.asarray(np.abs(self.chances(alerted) - self.chances(calm)).sum(axis=-1) / 2)

    def draw(self, parameters: Floats, zero_odds: Floats | float, point: Integers, rng: np.random.Generator) -> Floats:
        return pick(self.chances(parameters), rng).astype(float)

    def planted(self, panel: Panel, where: Flags, reaction: float, rng: np.random.Generator) -> Floats:
        return np.where(where & (rng.random(where.shape) < reaction), self.costs.argmax(), panel.value)

    def converted(self, parameters: Floats, other: Outcome) -> Floats:
        if not isinstance(other, Gaussian):
            return parameters
        distances = ((self.costs - other.mean_cost(parameters)[..., None]) / other.sd(parameters)[..., None]) ** 2
        return np.asarray(np.maximum(special.log_softmax(-distances / 2, axis=-1), -12))


@kernel
def look_up(log_chances: Floats, batch: Batch, out: Floats) -> None:
    """`log_chances` are offer × class of stock × condition × grid point × category."""
    periods, conditions, points, size = out.shape
    for t in range(periods):
        for i in range(size):
            value = batch.value[t, i]
            own = log_chances[batch.offer[t, i], batch.stock_class[t, i]]
            category = np.uint64(value if value >= 0 else 0)
            for c in range(conditions):
                for g in range(points):
                    out[t, c, g, i] = own[c, g, category] if value >= 0 else 0.0


@kernel
def _count(batch: Batch, posterior: Floats, counts: Floats) -> Floats:
    periods, conditions, points, size = posterior.shape
    for t in range(periods):
        for i in range(size):
            value = batch.value[t, i]
            own = counts[batch.offer[t, i], batch.stock_class[t, i]]
            for c in range(conditions if value >= 0 else 0):
                for g in range(points):
                    own[c, g, np.uint64(value)] += posterior[t, c, g, i]
    return counts
