"""Section V-B: a density q over the belief p, equations (62) to (66), for two states.

T is affine, so p_t = offset + slope × p_0 and the density can stay on one fixed grid of p_0. The slope
shrinks in every period: whatever was seen, q narrows to the stationary belief, and these trackers forget.
"""

from typing import Self

import numpy as np

from policies.trackers.base import Tracker
from policies.trackers.likelihoods import Likelihoods
from sim.arrays import Codes, Flags, Floats, kernel
from sim.consumers.cohort import chain_after
from sim.distributions import Distribution
from sim.retailer.knowledge import Feedback, Knowledge

_NODES = 101
_FORGOTTEN = 1e-12  # a slope below which the density no longer matters


class DensityTracker(Tracker):
    """The belief is q's mean (65) or, with `mode`, its lowest highest point (66). `prior` is q at t = 0."""

    _LEARNT = ("belief", "_weights", "_offset", "_slope", "_estimates")

    def __init__(self, known: Knowledge, prior: Distribution, *, mode: bool) -> None:
        super().__init__(known)
        self._likelihoods = Likelihoods(known.menu, known.size)
        self._mode = mode
        self._nodes, weights = _grid(prior, mode)
        self._weights = np.tile(weights, (known.size, 1))
        self._offset = np.zeros(known.size)
        self._slope = np.ones(known.size)
        # The estimate of p_0 to use while the slope is positive, and while it is negative.
        self._estimates = np.empty((2, known.size))
        self._estimates[:] = np.array(_estimate(self._nodes, weights, mode))[:, None]
        self._publish()

    def take_in_period(self, feedback: Feedback) -> None:
        _update(
            self._likelihoods.of_those_who_stay(feedback),
            feedback.offer,
            self.known.cohort.chains,
            self._nodes,
            self._mode,
            self._weights,
            self._offset,
            self._slope,
            self._estimates,
        )
        self._publish()

    def _take_in_scare(self, chance: Floats, state: int) -> None:
        if state:
            self._offset += (1 - self._offset) * chance
            self._slope *= 1 - chance
            self._publish()

    def _take_in_newcomers(self, is_new: Flags) -> None:
        """Nothing has been seen of them, so their density is still the prior."""
        self._offset[is_new] = 0
        self._slope[is_new] = 1
        self._publish()

    def take_in_model(self, other: Self) -> None:
        super().take_in_model(other)
        self._likelihoods = other._likelihoods

    def _publish(self) -> None:
        start = np.where(self._slope < 0, self._estimates[1], self._estimates[0])
        self.belief[1] = self._offset + self._slope * start
        self.belief[0] = 1 - self.belief[1]


def _grid(prior: Distribution, mode: bool) -> tuple[Floats, Floats]:
    """Points at equal steps of probability, with their density, or with Simpson's weights for a mean."""
    if prior.span is None:
        values = sorted(prior.atoms)
        return np.array(values, dtype=float), np.array([prior.atoms[value] for value in values])
    nodes = prior.quantile(np.linspace(0, 1, _NODES))
    nodes[[0, -1]] = prior.span
    return nodes, prior.density(nodes) if mode else np.array([1.0, *[4, 2] * (_NODES // 2 - 1), 4, 1])


@kernel
def _estimate(nodes: Floats, weights: Floats, mode: bool) -> tuple[float, float]:
    if not mode:
        mean = (nodes * weights).sum() / weights.sum()
        return mean, mean
    first = 0
    last = 0
    for node in range(nodes.size):
        first = node if weights[node] > weights[first] else first
        last = node if weights[node] >= weights[last] else last
    return nodes[first], nodes[last]


@kernel
def _update(
    likelihood: Floats,
    offer: Codes,
    chains: Floats,
    nodes: Floats,
    mode: bool,
    weights: Floats,
    offset: Floats,
    slope: Floats,
    estimates: Floats,
) -> None:
    weighed = np.empty(nodes.size)
    for i in range(offer.size):
        if_normal = likelihood[0, i]
        if_alerted = likelihood[1, i]
        if if_normal != if_alerted and abs(slope[i]) > _FORGOTTEN:
            total = 0.0
            for node in range(nodes.size):  # (56) and (62)
                p = offset[i] + slope[i] * nodes[node]
                weighed[node] = weights[i, node] * max((1 - p) * if_normal + p * if_alerted, 0)
                total += weighed[node]
            if total > 0:  # a response that all of q rules out leaves q as it was
                for node in range(nodes.size):
                    weights[i, node] = weighed[node] / total
                estimates[0, i], estimates[1, i] = _estimate(nodes, weights[i], mode)
        chain = chain_after(offer[i], chains)
        a = chains[chain, 0, 1, i]
        s = chains[chain, 1, 1, i]
        offset[i] = a + (s - a) * offset[i]  # (64)
        slope[i] = (s - a) * slope[i] if abs(slope[i]) > 1e-100 else 0.0
