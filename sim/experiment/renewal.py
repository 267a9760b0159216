"""The expected cost of a policy that is a table of waits, by a renewal equation.

With n periods left, a plan that waits w and then sends j is worth

    W_n = (the cost of w waiting periods) + Σ_k P(state k after them) × β^w × (C_jk + β W'_{n − w − 1}),

where W' is the plan that follows j in state k. Consumers with the same plans look back equally far, so they are put
side by side, and the innermost loops are over them.
"""

import math
from typing import NamedTuple

import numpy as np

from sim import threads
from sim.arrays import Flags, Floats, Integers, kernel
from sim.consumers.cohort import Cohort, chain_after
from sim.retailer.promises import Waits

_LANES = 128
_MOST_CELLS = 2**24
_STEPS_BETWEEN_CHECKS = 10**8  # for Ctrl-C


class Plans:
    """What a restarting policy does, for consumers whose true chains and costs may be any.

    They are sorted into *groups*: consumers with the same plans, and at most one for each lane.
    """

    def __init__(self, waits: Waits, is_restart: Flags, states: int, periods: int) -> None:
        self._waits = waits
        self._restarts = np.flatnonzero(is_restart)
        self._first_plan = first_plans(is_restart, states)
        self._lanes = min(max(_MOST_CELLS // ((periods + 1) * waits.wait.shape[1] * states), 1), _LANES)
        self._order, self._starts = _groups(waits, self._lanes)

    def expected_cost(self, truth: Cohort, cost: Floats, weights: Floats) -> Floats:
        """By consumer. `weights` are the discounts of periods 0 to the run's length."""
        waits = self._waits
        plans = waits.wait.shape[1]
        chains = truth.staying_chains
        work = _Work.of(plans, weights.size, truth.states, self._lanes)
        is_waiting_free = not cost[0].any()
        out = np.empty(truth.size)
        groups_at_once = max(_STEPS_BETWEEN_CHECKS // work.chances.size, 1)
        for first in range(0, self._starts.size - 1, groups_at_once):
            threads.stop_if_over()
            starts = self._starts[first : first + groups_at_once + 1]
            _costs_of_groups(
                truth.one_per_state,
                truth.initial,
                chains,
                cost,
                is_waiting_free,
                weights,
                self._restarts,
                self._first_plan,
                waits,
                self._order,
                starts,
                work,
                out,
            )
        return out


def first_plans(is_restart: Flags, states: int) -> Integers:
    """By restarting offer: the plan that follows it in the first state."""
    return 1 + states * (np.cumsum(is_restart) - 1)


def _groups(waits: Waits, lanes: int) -> tuple[Integers, Integers]:
    """The consumers in the order of their groups, and where each group starts, with the end last."""
    if len(waits.wait) > 1:  # plans that change with time are too long to compare
        identity = waits.column[None]
    else:
        identity = np.take(np.vstack([waits.wait[0], waits.offer[0]]), waits.column, axis=1)
    # A hash that is short enough for a radix sort. A clash only makes a group smaller.
    code = np.zeros(waits.column.size, np.uint16)
    for row in identity:
        code = code * np.uint16(251) + row.astype(np.uint16)
    order = np.argsort(code, kind="stable")
    identity = np.take(identity, order, axis=1)
    edges = np.flatnonzero(np.r_[True, (identity[:, 1:] != identity[:, :-1]).any(axis=0), True])
    place = np.arange(order.size) - np.repeat(edges[:-1], np.diff(edges))
    return order, np.append(np.flatnonzero(place % lanes == 0), order.size)


class _Work(NamedTuple):
    """The arrays for one group. The last axis of each is the lane."""

    chain: Floats  # state × next state: the first offer's
    chances: Floats  # plan × n × state: after the plan's first n waiting periods
    idle: Floats  # plan × n: the cost of those periods
    whole: Floats  # by plan: its cost, up to and with its offer
    leads_to: Floats  # plan × state: the discounted chance that its offer meets that state
    worth: Floats  # periods left × plan: W, in a ring that is as long as any plan looks back

    @classmethod
    def of(cls, plans: int, times: int, states: int, lanes: int) -> "_Work":
        shapes = [
            (states, states),
            (plans, times, states),
            (plans, times),
            (plans,),
            (plans, states),
            (times + 1, plans),
        ]
        return cls(*(_aligned((*shape, lanes)) for shape in shapes))


def _aligned(shape: tuple[int, ...]) -> Floats:
    """An empty array that starts on a cache line. Vectors that straddle two would slow the kernel by a quarter."""
    size = math.prod(shape)
    spacious = np.empty(size + 8)
    start = -spacious.ctypes.data % 64 // 8
    return spacious[start : start + size].reshape(shape)


@kernel
def _costs_of_groups(
    one_per_state: tuple[int, ...],
    initial: Floats,
    chains: Floats,
    cost: Floats,
    is_waiting_free: bool,
    weights: Floats,
    restarts: Integers,
    first_plan: Integers,
    waits: Waits,
    order: Integers,
    starts: Integers,
    work: _Work,
    out: Floats,
) -> None:
    chain, chances, idle, whole, leads_to, worth = work
    states = len(one_per_state)
    times, plans, _ = waits.wait.shape
    periods = weights.size - 1
    for group in range(starts.size - 1):
        start = starts[group]
        lanes = starts[group + 1] - start
        own = waits.column[order[start]]

        # Where each plan starts.
        for lane in range(lanes):
            row = order[start + lane]
            for k in range(states):
                chances[0, 0, k, lane] = initial[k, row]
                for origin in range(states):
                    chain[origin, k, lane] = chains[0, origin, k, row]
                    for restart in range(restarts.size):
                        after = chain_after(restarts[restart], chains)
                        chances[1 + restart * states + origin, 0, k, lane] = chains[after, origin, k, row]

        # Its waiting periods. Where waiting is free, a wait that never ends need not be followed.
        longest = 0
        for plan in range(plans):
            followed = 0
            for time in range(times):
                wait = waits.wait[time, plan, own]
                if wait > followed and not (wait >= periods and is_waiting_free):
                    followed = wait if wait < periods else periods
            longest = followed if followed > longest else longest
            for lane in range(lanes):
                idle[plan, 0, lane] = 0
                worth[0, plan, lane] = 0
            for n in range(followed):
                for lane in range(lanes):
                    so_far = idle[plan, n, lane]
                    for k in range(states):
                        so_far += weights[n] * chances[plan, n, k, lane] * cost[0, k]
                    idle[plan, n + 1, lane] = so_far
                for k in range(states):
                    for lane in range(lanes):
                        chance = 0.0
                        for origin in range(states):
                            chance += chances[plan, n, origin, lane] * chain[origin, k, lane]
                        chances[plan, n + 1, k, lane] = chance

        # The equation. If the first plan never sends, only its last step is needed.
        ring = longest + 2
        now = 0
        first_left = periods if waits.wait[times - 1, 0, own] >= periods else 1
        for left in range(first_left, periods + 1):
            time = left if left < times else times - 1
            now = now + 1 if now + 1 < ring else 0
            for plan in range(1, plans) if left < periods else range(1):
                wait = waits.wait[time, plan, own]
                offer = waits.offer[time, plan, own]
                if wait >= left:  # the run ends first
                    for lane in range(lanes):
                        worth[now, plan, lane] = 0 if is_waiting_free else idle[plan, left, lane]
                    continue
                if times > 1 or plan == 0 or left == wait + 1:  # plans that ignore time are set up once
                    for lane in range(lanes):
                        whole[plan, lane] = idle[plan, wait, lane]
                    for k in range(states):
                        for lane in range(lanes):
                            whole[plan, lane] += weights[wait] * chances[plan, wait, k, lane] * cost[offer, k]
                            leads_to[plan, k, lane] = weights[wait + 1] * chances[plan, wait, k, lane]
                then = now - wait - 1 if now > wait else now - wait - 1 + ring
                following = first_plan[offer]
                for lane in range(lanes):
                    value = whole[plan, lane]
                    for k in range(states):
                        value += leads_to[plan, k, lane] * worth[then, following + k, lane]
                    worth[now, plan, lane] = value
        for lane in range(lanes):
            out[order[start + lane]] = worth[now, 0, lane]
