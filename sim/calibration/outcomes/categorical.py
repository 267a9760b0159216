"""Responses, and costs that take only a few values."""

import numpy as np
from scipy import special

from sim.arrays import Codes, Flags, Floats, Integers, kernel
from sim.calibration.outcomes.base import Outcome, tied_step
from sim.calibration.panel import Panel


class Categorical(Outcome):
    """Parameters are log-odds, so a state moves offers alike if it multiplies their odds alike.

    `costs` has one for each category. A reaction is the share of responses that it changes.
    """

    least_reaction = 0.03
    trial_reactions = (0.1, 0.2, 0.3, 0.5, 0.7, 0.9)

    def __init__(self, costs: Floats) -> None:
        self.costs, self.width = costs, costs.size

    def chances(self, parameters: Floats) -> Floats:
        return np.asarray(special.softmax(parameters, axis=-1))

    def log_likelihood(self, panel: Panel, parameters: Floats, out: Floats) -> None:
        _look_up(panel.offer, panel.value, np.asarray(special.log_softmax(parameters, axis=-1)), out)

    def update(self, panel: Panel, posterior: Floats, parameters: Floats, ties: Integers) -> Floats:
        counts = _counts(panel.offer, panel.value, posterior, panel.offers, self.width) + 1e-3
        for _ in range(3):
            expected = counts.sum(axis=-1, keepdims=True) * self.chances(parameters)
            # The logarithmic mean makes an untied step land on the counts at once.
            log_ratio = np.log(counts / np.maximum(expected, 1e-200))
            curvature = np.maximum(expected, 1e-200) * special.exprel(log_ratio)
            steps = [tied_step((counts - expected)[..., c], curvature[..., c], ties, 4) for c in range(self.width)]
            parameters = parameters + np.stack(steps, axis=-1)
        return parameters

    def mean_cost(self, parameters: Floats) -> Floats:
        return np.asarray(self.chances(parameters) @ self.costs)

    def costliness(self, panel: Panel) -> Floats:
        return np.where(panel.seen, self.costs[np.nan_to_num(panel.value).astype(int)], np.nan)

    def harm(self, parameters: Floats) -> Floats:
        chances = self.chances(parameters)
        return np.asarray(np.abs(chances[:, -1] - chances[:, 0]).sum(axis=-1) / 2)

    def draw(self, panel: Panel, parameters: Floats, states: Codes, rng: np.random.Generator) -> Floats:
        luck, below = rng.random(states.shape), self.chances(parameters).cumsum(axis=-1)
        return np.asarray(sum(below[panel.offer, states, c] < luck for c in range(self.width - 1)), dtype=float)

    def planted(self, panel: Panel, where: Flags, reaction: float, rng: np.random.Generator) -> Floats:
        return np.where(where & (rng.random(where.shape) < reaction), self.costs.argmax(), panel.value)


@kernel
def _look_up(offer: Codes, value: Floats, log_chances: Floats, out: Floats) -> None:
    for i in range(offer.shape[0]):
        for t in range(offer.shape[1]):
            for k in range(out.shape[2]):
                out[i, t, k] = log_chances[offer[i, t], k, int(value[i, t])] if value[i, t] >= 0 else 0.0


@kernel
def _counts(offer: Codes, value: Floats, posterior: Floats, offers: int, categories: int) -> Floats:
    counts = np.zeros((offers, posterior.shape[2], categories))
    for i in range(offer.shape[0]):
        for t in range(offer.shape[1]):
            if value[i, t] >= 0:
                for k in range(posterior.shape[2]):
                    counts[offer[i, t], k, int(value[i, t])] += posterior[i, t, k]
    return counts
