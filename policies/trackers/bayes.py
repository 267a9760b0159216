"""The Bayes filter: the exact posterior of the state."""

from typing import Self

import numpy as np

from policies.trackers.base import Tracker
from policies.trackers.likelihoods import Likelihoods, nearer_alerted, revealing_offers
from sim.arrays import Codes, Floats, inlined, kernel
from sim.consumers.cohort import chain_after, column_of
from sim.retailer.knowledge import Feedback, Knowledge


class BayesFilter(Tracker):
    """The exact belief: it is weighed by the likelihood of the response, and then moved along the offer's chain.

    A response that the belief rules out overrides the belief, so it never becomes NaN.

    Args:
        known: What the policy knows of its consumers.

    Example:
        >>> BayesFilter(known).belief.shape
        (2, 500)
    """

    def __init__(self, known: Knowledge) -> None:
        super().__init__(known)
        self._learn_to_read(known)

    def take_in_model(self, other: Self) -> None:
        super().take_in_model(other)
        self._learn_to_read(self.known)

    def _learn_to_read(self, known: Knowledge) -> None:
        menu = known.menu
        self._likelihoods = Likelihoods(menu, known.size)
        self._is_simple = menu.mean_cost.shape == (2, 2)
        self.telling_costs = self._likelihoods.telling_costs

    def likelihood(self, feedback: Feedback) -> Floats:
        return self._likelihoods.of_those_who_stay(feedback)

    def take_in_period(self, feedback: Feedback) -> None:
        cohort = self.known.cohort
        chains = self.known.cohort.chains
        if self.telling_costs is not None and feedback.state is None:
            if (staying := cohort.menu.staying) is not None:
                _weigh_by_staying(staying[1, 1], feedback.offer, self.belief[1])
            _restart_two_states(self.telling_costs, feedback.cost, feedback.offer, chains, self.belief)
        elif self._is_simple:
            _update_two_states(self.likelihood(feedback), feedback.offer, chains, self.belief)
        else:
            _update(
                cohort.one_per_state, self.likelihood(feedback), feedback.offer, cohort.distinct_chains, self.belief
            )

    def restarts_after(self) -> frozenset[int] | None:
        return revealing_offers(self.known.menu)


@inlined
def given_staying(alerted: float, staying: float) -> float:
    """The belief after a targeted offer that has not driven the consumer away. `staying` is that chance if Alerted."""
    return alerted * staying / (1 - alerted + alerted * staying)


@kernel
def _weigh_by_staying(staying: float, offer: Codes, alerted: Floats) -> None:
    for i in range(offer.size):
        prior = alerted[i]
        alerted[i] = given_staying(prior, staying) if offer[i] else prior


@inlined
def _move_on(i: int, posterior: float, offer: Codes, chains: Floats, belief: Floats) -> None:
    """Set one consumer's belief for the next period, from the `posterior` chance of Alerted in this one."""
    last = len(chains) - 1
    become = chains[0, 0, 1, i]
    stay = chains[0, 1, 1, i]
    become_after = chains[last, 0, 1, i]
    stay_after = chains[last, 1, 1, i]
    alerted = (1 - posterior) * (become_after if offer[i] else become) + posterior * (stay_after if offer[i] else stay)
    belief[0, i] = 1 - alerted
    belief[1, i] = alerted


@kernel
def _restart_two_states(costs: Floats, cost: Floats, offer: Codes, chains: Floats, belief: Floats) -> None:
    if_normal = costs[0]
    if_alerted = costs[1]
    for i in range(offer.size):
        prior = belief[1, i]
        leaning = nearer_alerted(cost[i], if_normal, if_alerted)
        is_telling = (offer[i] != 0) & (abs(leaning) > 0)
        seen = 1.0 if leaning > 0 else 0.0
        _move_on(i, seen if is_telling else prior, offer, chains, belief)


@kernel
def _update_two_states(likelihood: Floats, offer: Codes, chains: Floats, belief: Floats) -> None:
    for i in range(offer.size):
        prior = belief[1, i]
        if_normal = likelihood[0, i]
        if_alerted = likelihood[1, i]
        alerted = prior * if_alerted
        either = alerted + (1 - prior) * if_normal
        posterior = (alerted if either > 0 else if_alerted) / (either if either > 0 else if_alerted + if_normal)
        _move_on(i, prior if if_normal == if_alerted else posterior, offer, chains, belief)


@kernel
def _update(one_per_state: tuple[int, ...], likelihood: Floats, offer: Codes, chains: Floats, belief: Floats) -> None:
    states = len(one_per_state)
    posterior = np.empty(states)
    for i in range(offer.size):
        total = 0.0
        chain = chain_after(offer[i], chains)
        own = column_of(i, chains)
        for k in range(states):
            posterior[k] = belief[k, i] * likelihood[k, i]
            total += posterior[k]
        if total == 0:
            for k in range(states):
                posterior[k] = likelihood[k, i]
                total += posterior[k]
        for k in range(states):
            posterior[k] /= total
        for to in range(states):
            moved = 0.0
            for k in range(states):
                moved += posterior[k] * chains[chain, k, to, own]
            belief[to, i] = moved
