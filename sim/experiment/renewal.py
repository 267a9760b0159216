"""The expected cost of a policy that is a table of waits, by a renewal equation.

With n periods left, a plan that waits w and then sends j is worth

    W_n = (the cost of w waiting periods) + Σ_k P(state k after them) × β^w × (C_jk + β W'_{n − w − 1}),

where W' is the plan that follows j in state k. Consumers with the same plans look back equally far, so they are put
side by side, and the innermost loops are over them.
"""

import numpy as np

from sim.arrays import Flags, Floats, Integers, inlined, kernel
from sim.consumers.cohort import Cohort, chain_after
from sim.retailer.promises import Waits

_LANES, _MOST_CELLS = 64, 2**24


def expected_cost(truth: Cohort, cost: Floats, weights: Floats, is_restart: Flags, waits: Waits) -> Floats:
    """`weights` are the discounts of periods 0 to the run's length."""
    order = np.argsort(_plan_codes(waits), kind="stable")
    lanes = min(max(_MOST_CELLS // (weights.size * waits.wait.shape[1] * truth.states), 1), _LANES)
    return _expected_cost(truth.initial, truth.staying_chains, cost, weights, is_restart, waits, order, lanes)


@kernel
def first_plans(is_restart: Flags, states: int) -> Integers:
    """By restarting offer: the plan that follows it in the first state."""
    return 1 + states * (np.cumsum(is_restart) - 1)


@kernel
def _plan_codes(waits: Waits) -> Integers:
    """A hash of each consumer's plans, short enough for a radix sort. A clash only makes a group smaller."""
    codes = np.empty(waits.column.size, np.uint16)
    for i, own in enumerate(waits.column):
        code = own if len(waits.wait) > 1 else 0
        for plan in range(waits.wait.shape[1]):
            code = (code * 251 + waits.wait[0, plan, own] * 8 + waits.offer[0, plan, own]) % 65521
        codes[i] = code
    return codes


@inlined
def _have_same_plans(waits: Waits, one: int, other: int) -> bool:
    own, theirs = waits.column[one], waits.column[other]
    same = own == theirs or len(waits.wait) == 1
    for plan in range(waits.wait.shape[1]):
        same &= waits.wait[0, plan, own] == waits.wait[0, plan, theirs]
        same &= waits.offer[0, plan, own] == waits.offer[0, plan, theirs]
    return bool(same)


@kernel
def _expected_cost(
    initial: Floats,
    chains: Floats,
    cost: Floats,
    weights: Floats,
    is_restart: Flags,
    waits: Waits,
    order: Integers,
    lanes: int,
) -> Floats:
    out, start = np.empty(order.size), 0
    while start < order.size:
        stop, own = start + 1, waits.column[order[start]]
        while stop < min(start + lanes, order.size) and _have_same_plans(waits, order[start], order[stop]):
            stop += 1
        rows, wait, offer = order[start:stop], waits.wait[:, :, own], waits.offer[:, :, own]
        chances, idle = _while_waiting(initial, chains, cost[0], weights, np.flatnonzero(is_restart), wait, rows)
        worth = _worth(chances, idle, cost, weights, first_plans(is_restart, len(initial)), wait, offer)
        for lane, row in enumerate(rows):
            out[row] = worth[lane]
        start = stop
    return out


@kernel
def _while_waiting(
    initial: Floats, chains: Floats, cost: Floats, weights: Floats, restarts: Integers, wait: Integers, rows: Integers
) -> tuple[Floats, Floats]:
    """After each plan's first n waiting periods: the chance of each state, and the cost of those periods.

    They are plan × n × state × lane, and plan × n × lane. Where waiting is free, n stops at the longest wait that ends.
    """
    states, plans, lanes, periods, longest = len(initial), wait.shape[1], rows.size, weights.size - 1, 0
    for one in wait.flat:
        longest = max(longest, int(one) if one < periods or cost.any() else 0)
    chances, idle = np.zeros((plans, longest + 1, states, lanes)), np.zeros((plans, longest + 1, lanes))
    chain = np.empty((states, states, lanes))
    for lane, row in enumerate(rows):
        for k in range(states):
            chances[0, 0, k, lane] = initial[k, row]
            for plan in range(1, plans):
                after = chain_after(restarts[(plan - 1) // states], chains)
                chances[plan, 0, k, lane] = chains[after, (plan - 1) % states, k, row]
            for origin in range(states):
                chain[origin, k, lane] = chains[0, origin, k, row]
    for plan in range(plans):
        for n in range(min(longest, wait[:, plan].max())):
            for lane in range(lanes):
                idle[plan, n + 1, lane] = idle[plan, n, lane]
            for k in range(states):
                for lane in range(lanes):
                    idle[plan, n + 1, lane] += weights[n] * chances[plan, n, k, lane] * cost[k]
                for origin in range(states):
                    for lane in range(lanes):
                        chances[plan, n + 1, k, lane] += chances[plan, n, origin, lane] * chain[origin, k, lane]
    return chances, idle


@kernel
def _worth(
    chances: Floats,
    idle: Floats,
    cost: Floats,
    weights: Floats,
    first_plan: Integers,
    waits: Integers,
    offers: Integers,
) -> Floats:
    """W of the first plan, with the whole run left. `waits` and `offers` are periods left × plan."""
    (plans, memory, states, lanes), periods, times = chances.shape, weights.size - 1, len(waits)
    whole, leads_to = (
        np.empty((plans, lanes)),
        np.empty((plans, states, lanes)),
    )  # a plan's cost, its discounted outcomes
    worth = np.zeros((memory + 1, plans, lanes))  # W, as far back as any plan looks: a ring
    # If the first plan never sends, only the last step is needed. Plans that ignore time are set up once.
    first_left = periods if waits[times - 1, 0] == periods else 1
    for left in range(first_left, periods + 1):
        time, now = min(left, times - 1), np.uint64(left % len(worth))
        for plan in range(plans if time or left == first_left else 0):
            wait, offer = min(waits[time, plan], memory - 1), offers[time, plan]
            for lane in range(lanes):
                whole[plan, lane] = idle[plan, wait, lane]
            for k in range(states):
                for lane in range(lanes):
                    whole[plan, lane] += weights[wait] * chances[plan, wait, k, lane] * cost[offer, k]
                    leads_to[plan, k, lane] = weights[min(wait + 1, periods)] * chances[plan, wait, k, lane]
        for plan in range(0 if left == periods else 1, plans):
            then, value = left - waits[time, plan] - 1, worth[now, plan]
            so_far = whole[plan] if then >= 0 else idle[plan, min(left, memory - 1)]
            for lane in range(lanes):
                value[lane] = so_far[lane]
            for k in range(states if then >= 0 else 0):
                chance, later = leads_to[plan, k], worth[then % len(worth), first_plan[offers[time, plan]] + k]
                for lane in range(lanes):
                    value[lane] += chance[lane] * later[lane]
    return worth[periods % len(worth), 0]  # type: ignore[no-any-return]
