"""How likely each response was in each state, under the retailer's model."""

from functools import cached_property

import numpy as np

from sim.arrays import Codes, Flags, Floats, Integers, kernel
from sim.consumers.offers import Menu
from sim.retailer.knowledge import Feedback


class Likelihoods:
    """Reads the feedback of `size` consumers who share a menu."""

    def __init__(self, menu: Menu, size: int) -> None:
        self._menu = menu
        self._likelihood = np.empty((menu.mean_cost.shape[1], size))
        self._read_by_cost = np.array([not (offer.signal or offer.is_blind) for offer in menu.offers])
        self._costed = np.flatnonzero(self._read_by_cost).tolist()
        self._ranges: Floats | None = None

    def of(self, feedback: Feedback) -> Floats:
        """State × consumer, in an array that is reused. No column is all zeros."""
        out = self._likelihood
        if feedback.likelihood is not None:
            out[:] = feedback.likelihood
            return out
        one_per_state = (0,) * len(out)
        if self._menu.has_signals:
            _read_signals(one_per_state, self._signal_chances, feedback.offer, feedback.signal, out)
        else:
            out.fill(1)
        for offer in self._costed:
            for state, cost in enumerate(self._menu[offer].costs):
                cost.likelihood_where(feedback.offer, offer, feedback.cost, out[state])
        if _any_unexplained(one_per_state, self._read_by_cost, feedback.cost, out):
            _explain(self._usual_ranges(), self._read_by_cost, feedback.offer, feedback.cost, out)
        return out

    def of_those_who_stay(self, feedback: Feedback) -> Floats:
        """Only their beliefs will matter, and not having left is evidence too."""
        likelihood = self.of(feedback)
        if self._menu.staying is not None:
            likelihood *= self._menu.staying.T.take(feedback.offer, axis=1)
        return likelihood

    @cached_property
    def _signal_chances(self) -> Floats:
        """Offer × 1 + signal × state. No signal, which is −1, says nothing."""
        return np.insert(self._menu.signal_chances.swapaxes(1, 2), 0, 1, axis=1).copy()

    def _usual_ranges(self) -> Floats:
        if self._ranges is None:
            ends = np.array([1e-12, 1 - 1e-12])
            self._ranges = np.array([[cost.quantile(ends) for cost in o.costs] for o in self._menu.offers])
        return self._ranges


def revealing_offers(menu: Menu) -> frozenset[int] | None:
    """The offers after which a Bayesian's belief restarts, if the others are all one blind offer."""
    if all(offer.is_blind for offer in menu.offers):
        return frozenset()
    revealing = frozenset(number for number, offer in enumerate(menu.offers) if offer.reveals)
    return revealing if len(revealing) + menu[0].is_blind == len(menu) else None


@kernel
def _read_signals(one_per_state: tuple[int, ...], chances: Floats, offer: Codes, signal: Integers, out: Floats) -> None:
    for i in range(offer.size):
        seen = np.uint8(max(signal[i] + 1, 0))
        for state in range(len(one_per_state)):
            out[state, i] = chances[offer[i], seen, state]


@kernel
def _any_unexplained(one_per_state: tuple[int, ...], read_by_cost: Flags, cost: Floats, likelihood: Floats) -> bool:
    found, reads_costs = False, read_by_cost.any()
    for i in range(cost.size):
        total = 0.0
        for state in range(len(one_per_state)):
            total += likelihood[state, i]
        found |= (total < 1e-290) | (reads_costs & (cost[i] != cost[i]))
    return found


@kernel
def _explain(ranges: Floats, read_by_cost: Flags, offer: Codes, cost: Floats, out: Floats) -> None:
    """A missing response says nothing. An impossible cost points to the states whose costs lie nearest."""
    for i in range(cost.size):
        total, costed = 0.0, read_by_cost[offer[i]]
        for state in range(len(out)):
            total += out[state, i]
        if (costed and cost[i] != cost[i]) or (not costed and total == 0):
            out[:, i] = 1
        elif total < 1e-290:
            nearest = np.inf
            for state in range(len(out)):
                low, high = ranges[offer[i], state, 0], ranges[offer[i], state, 1]
                out[state, i] = max(low - cost[i], cost[i] - high, 0.0)
                nearest = min(nearest, out[state, i])
            for state in range(len(out)):
                out[state, i] = out[state, i] == nearest
