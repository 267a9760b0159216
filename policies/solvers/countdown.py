"""The exact solution for a run that ends, when targeted offers reveal the state: backward induction over waits.

It is the equation of `waiting`, with the number m of periods left as an index:

    V_m(b) = b·L_m + min(0, min over n < m and j of βⁿ b Gⁿ d_{m−n, j}),
    d_{m, j}[k] = C_jk − L_m[k] + β V_{m−1}(row k of j's chain).

Each d needs only later ones, so one pass from the last period to the first gives them all.
"""

from dataclasses import dataclass

import numpy as np

from policies.solvers.waiting import NEVER, copy_consumer, count_distinct_restarts, telling_offers
from sim.arrays import Codes, Floats, Integers, inlined, kernel
from sim.consumers.cohort import Cohort, chain_after
from sim.horizon import Horizon
from sim.retailer.promises import Waits

_TIE = 1e-11  # plans that differ by less than this share of the spread of costs are equally good


@dataclass(frozen=True, eq=False)
class CountdownSolution:
    """The optimal policy of each consumer in a cohort. Those who are alike share a column."""

    horizon: Horizon
    discount: float  # the horizon's, less those who leave anyway
    tie: float
    offers: Integers  # those that reveal the state
    generic: Floats  # G: state × state × column
    advantage: Floats  # d: column × periods left × revealing offer × state
    least: Floats  # column × periods left: the least entry of any d from there to the end
    waits: Waits
    cost: Floats  # by consumer, from the initial belief

    def choose(self, period: int, belief: Floats) -> Codes:
        """The best offers in `period`, for beliefs that are state × consumer."""
        return _choose(
            self.generic,
            self.advantage,
            self.least,
            self.offers,
            self.waits.column,
            self.discount,
            self.tie,
            self.horizon.periods - period,
            belief,
        )


def solve(cohort: Cohort, horizon: Horizon, *, first_reveals: bool = False) -> CountdownSolution:
    """Takes the same offers to reveal the state as `waiting.solve` does."""
    distinct, column = cohort.distinct()
    offers = telling_offers(cohort, first_reveals)
    tie = _TIE * float(np.ptp(cohort.mean_cost))
    base = cohort.menu.base_cost
    discount = cohort.menu.discount_for_staying(horizon.discount)
    advantage, least, wait, offer, cost = _solve(
        distinct.initial, distinct.staying_chains, cohort.mean_cost - base, offers, discount, horizon.periods, tie
    )
    cost = (cost + base * horizon.total_weight)[column]
    waits = Waits(wait, offer, column)
    return CountdownSolution(horizon, discount, tie, offers, distinct.transition(), advantage, least, waits, cost)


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
    states = len(generic)
    gain = 0.0
    wait = NEVER
    choice = 0
    weight = 1.0
    bar = 0.0  # what a later plan must beat
    for n in range(left if may_wait else 1):
        if wait == NEVER:
            bar = weight * tie
        if may_wait and weight * least[left - n] > bar:  # later plans are averages of entries that are no less
            break
        value = np.inf
        best = 0
        for j in range(advantage.shape[1]):
            own = 0.0
            for k in range(states):
                own += belief[0, k] * advantage[left - n, j, k]
            if own <= value + tie:
                value = own
                best = j
        if weight * value <= bar or not may_wait:
            gain = weight * value
            wait = n
            choice = best
            bar = weight * (value - tie) - 1e-300  # the last term keeps it strict where `tie` is 0
        if only_if_now and wait != 0:
            break
        for to in range(states):
            moved = 0.0
            for k in range(states):
                moved += belief[0, k] * generic[k, to]
            belief[1, to] = moved
        for k in range(states):
            belief[0, k] = belief[1, k]
        weight *= discount
    return gain, wait, choice


@kernel
def _solve(
    initial: Floats, chains: Floats, cost: Floats, offers: Integers, discount: float, periods: int, tie: float
) -> tuple[Floats, Floats, Integers, Codes, Floats]:
    states, size = initial.shape
    restarts = offers.size * states
    distinct = count_distinct_restarts(chains, offers)
    may_wait = offers[0] != 0
    advantages = np.zeros((size, periods + 1, offers.size, states))
    leasts = np.full((size, periods + 1), np.inf)
    waits = np.full((periods + 1, 1 + restarts, size), periods, np.int32)
    sent = np.zeros((periods + 1, 1 + restarts, size), np.uint8)
    costs = np.empty(size)
    generic = np.empty((states, states))
    belief = np.empty((2, states))
    lazy = np.empty(states)  # L_m
    later_lazy = np.empty(states)  # L_{m−1}
    later = np.empty(restarts)  # V_{m−1} at each restart
    for i in range(size):
        copy_consumer(chains[0], i, generic)
        advantage = advantages[i]
        least = leasts[i]
        lazy[:] = 0
        later[:] = 0
        for left in range(1, periods + 1):
            later_lazy[:] = lazy
            least[left] = least[left - 1]
            for k in range(states):
                lazy[k] = cost[0, k]
                for to in range(states):
                    lazy[k] += discount * generic[k, to] * later_lazy[to]
            for restart in range(restarts):
                j, k = divmod(restart, states)
                advantage[left, j, k] = cost[offers[j], k] - lazy[k] + discount * later[restart]
                least[left] = min(least[left], advantage[left, j, k])
            # Plan 0 is from the initial belief, which only the first period has.
            for plan in range(0 if left == periods else 1, 1 + distinct):
                j, origin = divmod(max(plan - 1, 0), states)
                value = 0.0
                for k in range(states):
                    belief[0, k] = chains[chain_after(offers[j], chains), origin, k, i] if plan else initial[k, i]
                    value += belief[0, k] * lazy[k]
                gain, wait, choice = _best_plan(generic, advantage, least, may_wait, discount, tie, left, belief, False)
                if wait != NEVER:
                    waits[left, plan, i] = wait
                    sent[left, plan, i] = offers[choice]
                if plan:
                    later[plan - 1] = value + gain
                else:
                    costs[i] = value + gain
            for repeat in range(distinct, restarts):
                original = repeat - distinct
                later[repeat] = later[original]
                waits[left, 1 + repeat, i] = waits[left, 1 + original, i]
                sent[left, 1 + repeat, i] = sent[left, 1 + original, i]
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
    out = np.zeros(size, np.uint8)
    generic = np.empty((states, states))
    belief = np.empty((2, states))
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
