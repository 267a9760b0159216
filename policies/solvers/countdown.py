"""The exact solution for a run that ends, when targeted offers reveal the state: backward induction over waits.

It is the equation of `waiting`, with the number m of periods left as an index:

    V_m(b) = b·L_m + min(0, min over n < m and j of βⁿ b Gⁿ d_{m−n, j}),
    d_{m, j}[k] = C_jk − L_m[k] + β V_{m−1}(row k of j's chain).

Each d needs only later ones, so one pass from the last period to the first gives them all.
"""

from dataclasses import dataclass

import numpy as np

from policies.solvers.waiting import NEVER, copy_consumer, telling_offers
from sim.arrays import Codes, Floats, Integers, inlined, kernel
from sim.consumers.cohort import Cohort, chain_after
from sim.horizon import Horizon
from sim.retailer.promises import Waits

_TIE = 1e-11  # plans that differ by less than this share of the spread of costs are equally good


@dataclass(frozen=True, eq=False)
class CountdownSolution:
    """The optimal policy of each consumer in a cohort. Neighbours who are alike share a column."""

    horizon: Horizon
    tie: float
    offers: Integers  # those that reveal the state
    generic: Floats  # G: state × state × column
    advantage: Floats  # d: column × periods left × revealing offer × state
    least: Floats  # column × periods left: the least entry of any d from there to the end
    waits: Waits
    cost: Floats  # by consumer, from the initial belief

    def choose(self, period: int, belief: Floats) -> Codes:
        """The best offers in `period`, for beliefs that are state × consumer."""
        left, model = self.horizon.periods - period, (self.generic, self.advantage, self.least, self.offers)
        return _choose(*model, self.waits.column, self.horizon.discount, self.tie, left, belief)


def solve(cohort: Cohort, horizon: Horizon, *, first_reveals: bool = False) -> CountdownSolution:
    """Takes the same offers to reveal the state as `waiting.solve` does."""
    model = np.vstack([cohort.initial, cohort.chains.reshape(-1, cohort.size)])
    is_new = np.append(True, (model[:, 1:] != model[:, :-1]).any(axis=0))
    distinct, column = cohort.take(np.flatnonzero(is_new)), np.cumsum(is_new) - 1
    offers, tie = telling_offers(cohort, first_reveals), _TIE * float(np.ptp(cohort.mean_cost))
    base = cohort.mean_cost[0, 0]  # measured from the first offer's cost, nothing large cancels
    advantage, least, wait, offer, cost = _solve(
        distinct.initial, distinct.chains, cohort.mean_cost - base, offers, horizon.discount, horizon.periods, tie
    )
    cost = (cost + base * horizon.total_weight)[column]
    waits = Waits(wait, offer, column)
    return CountdownSolution(horizon, tie, offers, distinct.transition(), advantage, least, waits, cost)


@inlined
def _best_plan(
    generic: Floats,
    advantage: Floats,
    least: Floats,
    may_wait: bool,
    discount: float,
    tie: float,
    left: int,
    belief: Floats,
    only_if_now: bool,
) -> tuple[float, int, int]:
    """The gain over never sending, the wait and the offer's place in d. Uses up the two rows of `belief`.

    A tie goes to the earlier plan, and then to the more personal offer, as the paper targets at p = τ.
    With `only_if_now` it stops as soon as it is clear that the best plan does not send now.
    """
    # `bar` is what a later plan must beat. The 1e-300 below makes that strict where `tie` is 0.
    states, gain, wait, choice, weight, bar = len(generic), 0.0, NEVER, 0, 1.0, 0.0
    for n in range(left if may_wait else 1):
        if wait == NEVER:
            bar = weight * tie
        if may_wait and weight * least[left - n] > bar:  # later plans are averages of entries that are no less
            break
        value, best = np.inf, 0
        for j in range(advantage.shape[1]):
            own = 0.0
            for k in range(states):
                own += belief[0, k] * advantage[left - n, j, k]
            if own <= value + tie:
                value, best = own, j
        if weight * value <= bar or not may_wait:
            gain, wait, choice, bar = weight * value, n, best, weight * (value - tie) - 1e-300
        if only_if_now and wait != 0:
            break
        for to in range(states):
            belief[1, to] = 0
            for k in range(states):
                belief[1, to] += belief[0, k] * generic[k, to]
        for k in range(states):
            belief[0, k] = belief[1, k]
        weight *= discount
    return gain, wait, choice


@kernel
def _solve(
    initial: Floats, chains: Floats, cost: Floats, offers: Integers, discount: float, periods: int, tie: float
) -> tuple[Floats, Floats, Integers, Codes, Floats]:
    (states, size), restarts, may_wait = initial.shape, offers.size * len(initial), offers[0] != 0
    advantages, leasts = np.zeros((size, periods + 1, offers.size, states)), np.full((size, periods + 1), np.inf)
    waits, sent = (
        np.full((periods + 1, 1 + restarts, size), periods, np.int32),
        np.zeros((periods + 1, 1 + restarts, size), np.uint8),
    )
    generic, belief, costs = np.empty((states, states)), np.empty((2, states)), np.empty(size)
    lazy, later_lazy, later = np.empty(states), np.empty(states), np.empty(restarts)
    for i in range(size):
        copy_consumer(chains[0], i, generic)
        advantage, least = advantages[i], leasts[i]
        lazy[:], later[:] = 0, 0  # L_m, and V_m at each restart, for m = 0
        for left in range(1, periods + 1):
            later_lazy[:], least[left] = lazy, least[left - 1]
            for k in range(states):
                lazy[k] = cost[0, k]
                for to in range(states):
                    lazy[k] += discount * generic[k, to] * later_lazy[to]
            for restart in range(restarts):
                j, k = divmod(restart, states)
                advantage[left, j, k] = cost[offers[j], k] - lazy[k] + discount * later[restart]
                least[left] = min(least[left], advantage[left, j, k])
            for plan in range(0 if left == periods else 1, 1 + restarts):
                j, origin = divmod(max(plan - 1, 0), states)
                value = 0.0
                for k in range(states):
                    belief[0, k] = chains[chain_after(offers[j], chains), origin, k, i] if plan else initial[k, i]
                    value += belief[0, k] * lazy[k]
                gain, wait, choice = _best_plan(generic, advantage, least, may_wait, discount, tie, left, belief, False)
                if wait != NEVER:
                    waits[left, plan, i], sent[left, plan, i] = wait, offers[choice]
                if plan:
                    later[plan - 1] = value + gain
                else:
                    costs[i] = value + gain
    return advantages, leasts, waits, sent, costs


@kernel
def _choose(
    generics: Floats,
    advantages: Floats,
    leasts: Floats,
    offers: Integers,
    column: Integers,
    discount: float,
    tie: float,
    left: int,
    beliefs: Floats,
) -> Codes:
    states, size = beliefs.shape
    out, generic, belief = np.zeros(size, np.uint8), np.empty((states, states)), np.empty((2, states))
    for i in range(size):
        own = column[i]
        copy_consumer(generics, own, generic)
        for k in range(states):
            belief[0, k] = beliefs[k, i]
        _, wait, choice = _best_plan(
            generic, advantages[own], leasts[own], offers[0] != 0, discount, tie, left, belief, True
        )
        out[i] = offers[choice] if wait == 0 else 0
    return out
