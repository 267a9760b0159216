"""Trackers that settle on one state after each response."""

import numpy as np

from policies.trackers.bayes import BayesFilter
from sim.arrays import Flags, Floats, Integers, kernel
from sim.retailer.knowledge import Feedback, Knowledge


class MapStateTracker(BayesFilter):
    """Section V-A: takes the likeliest state to be the true one, (60) and (61). Ties go to the worse state."""

    def _learn_to_read(self, known: Knowledge) -> None:
        super()._learn_to_read(known)
        self._is_telling = np.array([not offer.is_blind for offer in known.menu.offers])

    def likelihood(self, feedback: Feedback) -> Floats:
        likelihood = super().likelihood(feedback)
        _keep_likeliest(self._is_telling, feedback.offer, feedback.cost, feedback.signal, self.belief, likelihood)
        return likelihood

    def restarts_after(self) -> frozenset[int] | None:
        return super().restarts_after()  # where a response reveals the state, that state is the likeliest


class ToldTracker(BayesFilter):
    """Is told the state after each targeted offer. For a policy that `is_told_state`."""

    def likelihood(self, feedback: Feedback) -> Floats:
        likelihood = super().likelihood(feedback)
        if feedback.state is not None:
            for state, row in enumerate(likelihood):
                np.copyto(row, feedback.state == state, where=feedback.state >= 0)
        return likelihood

    def restarts_after(self) -> frozenset[int] | None:
        menu = self.known.menu
        is_plain = menu[0].is_blind and menu.first_targeted == 1
        return frozenset(range(1, len(menu))) if is_plain else super().restarts_after() or None


@kernel
def _keep_likeliest(
    is_telling: Flags, offer: Integers, cost: Floats, signal: Integers, belief: Floats, likelihood: Floats
) -> None:
    for i in range(offer.size):
        if not is_telling[offer[i]] or (signal[i] < 0 and cost[i] != cost[i]):
            continue
        best = 0
        most = (0.0, 0.0)
        for state in range(len(belief)):
            # The second entry decides where the belief rules out all that could have given this response.
            weight = belief[state, i] * likelihood[state, i]
            score = (weight, likelihood[state, i] if weight == 0 else 0.0)
            if score >= most:
                best = state
                most = score
        for state in range(len(belief)):
            likelihood[state, i] = state == best
