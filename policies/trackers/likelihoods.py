"""How likely each response was in each state, under the retailer's model."""

from functools import cached_property

import numpy as np

from sim.arrays import Codes, Flags, Floats, Integers, inlined, kernel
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
        # The paper's basic model needs no likelihoods, and is the one that is run on millions.
        is_basic = menu.mean_cost.shape == (2, 2) and not menu.has_signals and menu[0].is_blind and menu[1].reveals
        # There, by state: the response to a targeted offer.
        self.telling_costs = menu.fixed_responses[1] if is_basic and menu.fixed_responses is not None else None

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

    def point_to_alerted(self, feedback: Feedback, odds: float, among: Flags | None = None) -> Flags:
        """Whose response is over `odds` (1 or more) times as likely in some Alerted state as in any calm one.

        With `among`, only the states that it flags are compared.
        """
        if self.telling_costs is not None and feedback.likelihood is None:
            return _are_nearer_alerted(self.telling_costs, feedback.offer, feedback.cost)
        likelihood = self.of(feedback) if among is None else self.of(feedback) * among[:, None]
        calm, alerted = (part.max(axis=0) for part in np.split(likelihood, [self._menu.first_alerted]))
        return np.asarray(alerted > odds * calm)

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


@inlined
def nearer_alerted(cost: float, if_normal: float, if_alerted: float) -> float:
    """By how much a cost is nearer to an Alerted consumer's than to a Normal one's. NaN if nothing was seen."""
    return abs(cost - if_normal) - abs(cost - if_alerted)


@kernel
def _are_nearer_alerted(telling_costs: Floats, offer: Codes, cost: Floats) -> Flags:
    if_normal = telling_costs[0]
    if_alerted = telling_costs[1]
    out = np.empty(offer.size, np.bool_)
    for i in range(offer.size):
        out[i] = (offer[i] != 0) & (nearer_alerted(cost[i], if_normal, if_alerted) > 0)
    return out


@kernel
def _read_signals(one_per_state: tuple[int, ...], chances: Floats, offer: Codes, signal: Integers, out: Floats) -> None:
    for i in range(offer.size):
        seen = np.uint8(max(signal[i] + 1, 0))
        for state in range(len(one_per_state)):
            out[state, i] = chances[offer[i], seen, state]


@kernel
def _any_unexplained(one_per_state: tuple[int, ...], read_by_cost: Flags, cost: Floats, likelihood: Floats) -> bool:
    found = False
    reads_costs = read_by_cost.any()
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
        total = 0.0
        costed = read_by_cost[offer[i]]
        for state in range(len(out)):
            total += out[state, i]
        if (costed and cost[i] != cost[i]) or (not costed and total == 0):
            out[:, i] = 1
        elif total < 1e-290:
            nearest = np.inf
            for state in range(len(out)):
                low = ranges[offer[i], state, 0]
                high = ranges[offer[i], state, 1]
                out[state, i] = max(low - cost[i], cost[i] - high, 0.0)
                nearest = min(nearest, out[state, i])
            for state in range(len(out)):
                out[state, i] = out[state, i] == nearest
