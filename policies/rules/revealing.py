"""The optimal rule when targeted offers reveal the state."""

import numpy as np

from policies.rules.base import Rule
from policies.rules.threshold import ThresholdRule
from policies.solvers import countdown, theorem, waiting
from sim.arrays import Codes, Floats, Integers, inlined, kernel
from sim.consumers.cohort import Cohort
from sim.horizon import Horizon


def revealing_rule(cohort: Cohort, discount: float) -> Rule:
    """Each consumer's exact rule."""
    cost = cohort.mean_cost
    if cost.shape != (2, 2):
        return WaitingRule(waiting.solve(cohort, discount))
    if not theorem.covers(cost) or cohort.menu[0].reveals:
        floor, threshold = waiting.solve(cohort, discount).band()
        return ThresholdRule(cohort, threshold, floor)
    become, stay = cohort.become_alerted, cohort.stay_alerted
    threshold = theorem.thresholds(become, stay, cost[0, 0] - cost[1, 0], cost[1, 1] - cost[0, 0], discount)
    outside = (stay < become) | cohort.depends_on_offer
    if not outside.any():
        return ThresholdRule(cohort, threshold)
    rows, floor = np.flatnonzero(outside), np.zeros(cohort.size)
    floor[rows], threshold[rows] = waiting.solve(cohort.take(rows), discount).band()
    return ThresholdRule(cohort, threshold, floor)


class CountdownRule(Rule):
    """Each consumer's exact rule for a run that ends."""

    def __init__(self, cohort: Cohort, horizon: Horizon) -> None:
        self.solution = countdown.solve(cohort, horizon)
        self.planned_waits = self.solution.waits

    def choose(self, belief: Floats) -> Codes:
        return self.choose_in(0, belief)

    def choose_in(self, period: int, belief: Floats) -> Codes:
        return self.solution.choose(period, belief)


class WaitingRule(Rule):
    """Sends an offer where the best plan is to send it now. For any number of states and offers."""

    def __init__(self, solution: waiting.WaitingSolution) -> None:
        self._solution = solution
        # The last belief that led to an offer. It tends to recur, and confirming it is the slow part.
        self._confirmed = np.full(solution.lazy_cost.shape, np.nan)

    def choose(self, belief: Floats) -> Codes:
        solved = self._solution
        return _choose(solved.generic, solved.advantage, solved.offers, solved.discount, belief, self._confirmed)


@inlined
def _now_and_next(generics: Floats, advantages: Floats, beliefs: Floats, i: int) -> tuple[int, float, float]:
    """The best offer to send now with its advantage, and the best advantage one period on."""
    best, now, later = 0, np.inf, 0.0
    for j in range(len(advantages)):
        sent_now, sent_later = 0.0, 0.0
        for k in range(len(beliefs)):
            sent_now += beliefs[k, i] * advantages[j, k, i]
            for to in range(len(beliefs)):
                sent_later += beliefs[k, i] * generics[k, to, i] * advantages[j, to, i]
        if sent_now <= now:
            best, now = j, sent_now
        later = min(later, sent_later)
    return best, now, later


@kernel
def _choose(
    generics: Floats, advantages: Floats, offers: Integers, discount: float, beliefs: Floats, confirmed: Floats
) -> Codes:
    states, size = beliefs.shape
    out = np.zeros(size, np.uint8)
    generic, vectors = np.empty((states, states)), np.empty(advantages.shape[:2])
    belief, scratch, gain = np.empty((1, states)), np.empty(states), np.empty(1)
    wait, choice = np.empty(1, np.int64), np.empty(1, np.int64)
    for i in range(size):
        best, now, later = _now_and_next(generics, advantages, beliefs, i)
        if now > discount * later:
            continue
        known = True
        for k in range(states):
            belief[0, k] = beliefs[k, i]
            known &= beliefs[k, i] == confirmed[k, i]
        if not known:
            waiting.copy_consumer(generics, i, generic)
            waiting.copy_consumer(advantages, i, vectors)
            waiting.best_plans(generic, vectors, belief, discount, gain, wait, choice, scratch)
            if wait[0] != 0:
                continue
            for k in range(states):
                confirmed[k, i] = beliefs[k, i]
        out[i] = offers[best]
    return out
