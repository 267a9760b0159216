"""Costs."""

import math

import numpy as np

from sim.arrays import Codes, Flags, Floats, Integers, kernel
from sim.calibration.outcomes.base import BLIND, Outcome, tied_step
from sim.calibration.panel import Panel


class Gaussian(Outcome):
    """Parameters are the mean and the log of the standard deviation, in units of `scale` about `centre`.

    Each offer has one deviation, or with `own_spread` one for each state. Reactions count in units of `scale`.
    """

    width = 2
    least_reaction = 0.1
    trial_reactions = (0.25, 0.5, 0.75, 1, 1.5, 2, 3)

    def __init__(self, centre: float, scale: float, *, own_spread: bool = False) -> None:
        self.centre, self.scale, self.own_spread = centre, scale, own_spread

    def log_likelihood(self, panel: Panel, parameters: Floats, out: Floats) -> None:
        _log_likelihood(
            (0,) * out.shape[-1], panel.offer, panel.value, self.mean_cost(parameters), self.sd(parameters), out
        )

    def update(self, panel: Panel, posterior: Floats, parameters: Floats, ties: Integers) -> Floats:
        moments = _moments((0,) * posterior.shape[-1], panel.offer, panel.value, self.mean_cost(parameters), posterior)
        weight, error, squares = moments[0] + 1e-9, moments[1] / self.scale, moments[2] / self.scale**2
        precision = np.exp(-2 * parameters[..., 1])
        step = tied_step(error * precision, weight * precision, ties)
        squares += step * (step * weight - 2 * error)
        pooled = squares.sum(axis=1, keepdims=True) / weight.sum(axis=1, keepdims=True)
        is_own = self.own_spread & (ties != BLIND)[:, None] & (weight > 2)
        # The floor keeps a state from collapsing onto one value.
        variance = np.maximum(np.where(is_own, squares / weight, pooled), 1e-4)
        return np.stack([parameters[..., 0] + step, np.log(variance) / 2], axis=-1)

    def mean_cost(self, parameters: Floats) -> Floats:
        return self.centre + self.scale * parameters[..., 0]

    def sd(self, parameters: Floats) -> Floats:
        return np.asarray(self.scale * np.exp(parameters[..., 1]))

    def costliness(self, panel: Panel) -> Floats:
        return panel.value

    def harm(self, parameters: Floats) -> Floats:
        return parameters[:, -1, 0] - parameters[:, 0, 0]

    def draw(self, panel: Panel, parameters: Floats, states: Codes, rng: np.random.Generator) -> Floats:
        return rng.normal(self.mean_cost(parameters)[panel.offer, states], self.sd(parameters)[panel.offer, states])

    def planted(self, panel: Panel, where: Flags, reaction: float, rng: np.random.Generator) -> Floats:
        return panel.value + where * (reaction * self.scale)


@kernel
def _log_likelihood(
    one_per_state: tuple[int, ...], offer: Codes, value: Floats, mean: Floats, sd: Floats, out: Floats
) -> None:
    height, per_sd = -np.log(sd * math.sqrt(2 * math.pi)), 1 / sd
    for i in range(offer.shape[0]):
        for t in range(offer.shape[1]):
            o, y = offer[i, t], value[i, t]
            for k in range(len(one_per_state)):
                out[i, t, k] = height[o, k] - 0.5 * ((y - mean[o, k]) * per_sd[o, k]) ** 2 if y == y else 0.0


@kernel
def _moments(one_per_state: tuple[int, ...], offer: Codes, value: Floats, mean: Floats, posterior: Floats) -> Floats:
    sums = np.zeros((3, *mean.shape))
    for i in range(offer.shape[0]):
        for t in range(offer.shape[1]):
            o, y = offer[i, t], value[i, t]
            if y == y:
                for k in range(len(one_per_state)):
                    weight, error = posterior[i, t, k], y - mean[o, k]
                    sums[0, o, k] += weight
                    sums[1, o, k] += weight * error
                    sums[2, o, k] += weight * error * error
    return sums
