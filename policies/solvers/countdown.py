"""The exact solution for a run that ends, when targeted offers reveal the state: backward induction over waits.

It is the equation of `waiting`, with the number m of periods left as an index:

    V_m(b) = b·L_m + min(0, min over n < m and j of βⁿ b Gⁿ d_{m−n, j}),
    d_{m, j}[k] = C_jk − L_m[k] + β V_{m−1}(row k of j's chain).

Each d needs only later ones, so one pass from the last period to the first gives them all.

Few of the m waits need to be tried. A belief is a *settled* share of a long-run distribution π of G, and a rest.
Waiting leaves π as it is, so that share never shrinks, and mostly it soon comes near 1. No longer wait can make the
settled share worth less than the least π·d to come, nor the rest less than the least entry of any d to come.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from policies.solvers.pacing import paced
from policies.solvers.waiting import NEVER, count_distinct_restarts, telling_offers
from sim.arrays import Codes, Floats, Integers, borrowing, kernel
from sim.consumers.cohort import Cohort, chain_after
from sim.horizon import Horizon
from sim.retailer.promises import Waits

_TIE = 1e-11  # plans that differ by less than this share of the spread of costs are equally good
_MOST_PRODUCTS = 2**28  # in one kernel call, even if every wait has to be tried
_CACHED_CELLS = 2**18  # of d, where it is not kept
_NO_WAY_OUT = 1e-20  # as a chance
_ANY_STATE, _SETTLED = range(2)


class _Outlook(NamedTuple):
    """All that it takes to find the best plan at any belief."""

    discount: float  # the horizon's, less those who leave anyway
    tie: float
    offers: Integers  # those that reveal the state
    generic: Floats  # G: column × state × state
    long_run: Floats  # π: column × state
    advantage: Floats  # d: column × periods left × revealing offer × state
    least: Floats  # column × periods left × 2: from there to the end, the least entry of any d, and the least π·d


class _Paths(NamedTuple):
    """Where waiting takes some beliefs. Every period asks about the same ones, so each step is kept once it is made."""

    belief: Floats  # path × wait × state
    settled: Floats  # path × wait: the share
    present: Floats  # by path: the sum of its beliefs, which falls short of 1 by those who were driven away
    known: Integers  # by path: the longest wait so far

    @classmethod
    def empty(cls, count: int, periods: int, states: int) -> "_Paths":
        belief = np.empty((count, periods, states))
        return cls(belief, np.empty((count, periods)), np.empty(count), np.empty(count, np.int64))


@dataclass(frozen=True, eq=False)
class CountdownSolution:
    """The optimal policy of each consumer in a cohort. Those who are alike share a column."""

    horizon: Horizon
    outlook: _Outlook
    wait: Integers  # column × periods left × plan, as is the next
    offer: Codes
    column: Integers  # by consumer, as is the next
    cost: Floats  # from the initial belief

    @property
    def offers(self) -> Integers:
        return self.outlook.offers

    def waits(self) -> Waits:
        return Waits(np.moveaxis(self.wait, 0, -1).copy(), np.moveaxis(self.offer, 0, -1).copy(), self.column)

    def choose(self, period: int, belief: Floats) -> Codes:
        """The best offers in `period`, for beliefs that are state × consumer."""
        states = len(belief)
        paths = _Paths.empty(1, self.horizon.periods, states)
        return _choose((0,) * states, self.outlook, paths, self.column, self.horizon.periods - period, belief)


def solve(cohort: Cohort, horizon: Horizon, *, first_reveals: bool = False) -> CountdownSolution:
    """Takes the same offers to reveal the state as `waiting.solve` does."""
    distinct, column = cohort.distinct()
    menu = cohort.menu
    size = distinct.size
    states = cohort.states
    periods = horizon.periods
    offers = telling_offers(cohort, first_reveals)
    restarts = offers.size * states
    outlook = _Outlook(
        discount=menu.discount_for_staying(horizon.discount),
        tie=_TIE * float(np.ptp(menu.mean_cost)),
        offers=offers,
        generic=np.moveaxis(distinct.transition(), -1, 0).copy(),
        long_run=np.empty((size, states)),
        advantage=np.zeros((size, periods + 1, offers.size, states)),
        least=np.empty((size, periods + 1, 2)),
    )
    wait = np.full((size, periods + 1, 1 + restarts), periods, np.int32)
    offer = np.zeros(wait.shape, np.uint8)
    cost = np.empty(size)
    model = (distinct.one_per_state, distinct.initial, distinct.staying_chains, menu.mean_cost - menu.base_cost)
    carried = (_Paths.empty(1 + restarts, periods, states), np.empty(states), np.empty(restarts))
    for start, stop in paced(size * periods, most=_MOST_PRODUCTS // (periods * restarts**2)):
        _step_back(*model, *carried, start, stop, outlook, wait, offer, cost)
    cost += menu.base_cost * horizon.total_weight
    return CountdownSolution(horizon, outlook, wait, offer, column, cost[column])


def least_costs(cohort: Cohort, horizon: Horizon, *, first_reveals: bool = False) -> Floats:
    """The solution's `cost` alone. A few consumers are solved at a time, so that the tables stay small."""
    distinct, column = cohort.distinct()
    at_once = max(_CACHED_CELLS // (horizon.periods * cohort.mean_cost.size), 1)
    parts = np.split(np.arange(distinct.size), range(at_once, distinct.size, at_once))
    costs = [solve(distinct.take(rows), horizon, first_reveals=first_reveals).cost for rows in parts]
    return np.concatenate(costs)[column]


@kernel
def _find_long_run(chain: Floats, out: Floats) -> None:
    """Any distribution that the chain leaves as it is, by the state reduction of Grassmann, Taksar and Heyman.

    `stationary` singles one out where there are several, which takes longer than solving a short run.
    """
    reduced = chain.copy()
    last = len(chain) - 1
    while True:
        leaving = 0.0
        for to in range(last):
            leaving += reduced[last, to]
        if leaving <= _NO_WAY_OUT:
            break
        for k in range(last):
            reduced[k, last] /= leaving
            for to in range(last):
                reduced[k, to] += reduced[k, last] * reduced[last, to]
        last -= 1
    total = 0.0
    for to in range(out.size):
        out[to] = to == last
        for k in range(last, to):
            out[to] += out[k] * reduced[k, to]
        total += out[to]
    for k in range(out.size):
        out[k] /= total


@borrowing
def _settled_share(states: int, long_run: Floats, i: int, paths: _Paths, path: int, wait: int) -> float:
    """The largest multiple of π that fits under the belief."""
    share: float = paths.present[path]
    for k in range(states):
        if paths.belief[path, wait, k] < share * long_run[i, k]:
            share = paths.belief[path, wait, k] / long_run[i, k]
    return share


@borrowing
def _begin_path(states: int, paths: _Paths, path: int) -> None:
    """From the belief that stands at its wait 0."""
    present = 0.0
    for k in range(states):
        present += paths.belief[path, 0, k]
    paths.present[path] = present
    paths.settled[path, 0] = 0
    paths.known[path] = 0


@borrowing
def _extend_path(states: int, outlook: _Outlook, i: int, paths: _Paths, path: int, wait: int) -> None:
    for to in range(states):
        moved = 0.0
        for k in range(states):
            moved += paths.belief[path, wait - 1, k] * outlook.generic[i, k, to]
        paths.belief[path, wait, to] = moved
    paths.settled[path, wait] = _settled_share(states, outlook.long_run, i, paths, path, wait)
    paths.known[path] = wait


@borrowing
def _best_plan(
    states: int, outlook: _Outlook, i: int, left: int, paths: _Paths, path: int, only_if_now: bool
) -> tuple[float, int, int]:
    """From the start of a `path` of the column `i`: the gain over never sending, the wait and the offer's place in d.

    A tie goes to the earlier plan, and then to the more personal offer, as the paper targets at p = τ.
    With `only_if_now` it stops as soon as it is clear that the best plan does not send now.
    """
    may_wait = outlook.offers[0] != 0
    tie = outlook.tie
    gain = 0.0
    wait = NEVER
    choice = 0
    weight = 1.0
    bar = 0.0  # what a later plan must beat
    for n in range(left if may_wait else 1):
        if n > paths.known[path]:
            _extend_path(states, outlook, i, paths, path, n)
        if wait == NEVER:
            bar = weight * tie
        least = outlook.least[i, left - n, _ANY_STATE]
        if_unsettled = max(least, least * paths.present[path])  # those who have left gain nothing
        at_best = if_unsettled + paths.settled[path, n] * (outlook.least[i, left - n, _SETTLED] - least)
        if may_wait and weight * at_best > bar:
            break
        value = np.inf
        best = 0
        for j in range(outlook.offers.size):
            own = 0.0
            for k in range(states):
                own += paths.belief[path, n, k] * outlook.advantage[i, left - n, j, k]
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
        weight *= outlook.discount
    return gain, wait, choice


@kernel
def _step_back(
    one_per_state: tuple[int, ...],
    initial: Floats,
    chains: Floats,
    cost: Floats,
    paths: _Paths,
    lazy: Floats,
    later: Floats,
    start: int,
    stop: int,
    outlook: _Outlook,
    waits: Integers,
    sent: Codes,
    costs: Floats,
) -> None:
    """Takes the steps from `start` to `stop`. Each is one period of one column, and they run through one column first.

    From step to step it carries a path for each plan, L in `lazy`, and V at each restart in `later`.
    """
    states = len(one_per_state)
    offers = outlook.offers
    periods = waits.shape[1] - 1
    distinct = count_distinct_restarts(chains, offers)
    later_lazy = np.empty(states)
    for step in range(start, stop):
        i = step // periods
        left = step % periods + 1
        if left == 1:
            lazy[:] = 0
            later[:] = 0
            outlook.least[i, 0] = np.inf
            _find_long_run(outlook.generic[i], outlook.long_run[i])
            for plan in range(1 + distinct):
                j, origin = divmod(max(plan - 1, 0), states)
                after = chain_after(offers[j], chains)
                for k in range(states):
                    paths.belief[plan, 0, k] = chains[after, origin, k, i] if plan else initial[k, i]
                _begin_path(states, paths, plan)
        for k in range(states):
            later_lazy[k] = lazy[k]
        for k in range(states):
            total = cost[0, k]
            for to in range(states):
                total += outlook.discount * outlook.generic[i, k, to] * later_lazy[to]
            lazy[k] = total
        least = outlook.least[i, left - 1, _ANY_STATE]
        least_settled = outlook.least[i, left - 1, _SETTLED]
        for j in range(offers.size):
            settled = 0.0
            for k in range(states):
                advantage = cost[offers[j], k] - lazy[k] + outlook.discount * later[j * states + k]
                outlook.advantage[i, left, j, k] = advantage
                least = min(least, advantage)
                settled += outlook.long_run[i, k] * advantage
            least_settled = min(least_settled, settled)
        outlook.least[i, left, _ANY_STATE] = least
        outlook.least[i, left, _SETTLED] = least_settled
        # Plan 0 is from the initial belief, which only the first period has.
        for plan in range(0 if left == periods else 1, 1 + distinct):
            value = 0.0
            for k in range(states):
                value += paths.belief[plan, 0, k] * lazy[k]
            gain, wait, choice = _best_plan(states, outlook, i, left, paths, plan, False)
            if wait != NEVER:
                waits[i, left, plan] = wait
                sent[i, left, plan] = offers[choice]
            if plan:
                later[plan - 1] = value + gain
            else:
                costs[i] = value + gain
        for repeat in range(distinct, later.size):
            original = repeat - distinct
            later[repeat] = later[original]
            waits[i, left, 1 + repeat] = waits[i, left, 1 + original]
            sent[i, left, 1 + repeat] = sent[i, left, 1 + original]


@kernel
def _choose(
    one_per_state: tuple[int, ...], outlook: _Outlook, paths: _Paths, column: Integers, left: int, beliefs: Floats
) -> Codes:
    states = len(one_per_state)
    out = np.zeros(column.size, np.uint8)
    for consumer, i in enumerate(column):
        for k in range(states):
            paths.belief[0, 0, k] = beliefs[k, consumer]
        _begin_path(states, paths, 0)
        _, wait, choice = _best_plan(states, outlook, i, left, paths, 0, True)
        out[consumer] = outlook.offers[choice] if wait == 0 else 0
    return out
