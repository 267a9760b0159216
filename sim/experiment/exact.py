"""Each consumer's expected discounted cost, calculated and not simulated.

A policy that restarts after certain offers amounts to a few plans: from the start, and after each such
offer in each state, wait so many periods and then make that offer. The plans are read off the policy
itself, so its ties and wrong assumptions count as they do in the simulation. Expected cost over the run's
own horizon then follows from a renewal equation under the true chains.
"""

import logging

import numpy as np

from sim.arrays import Flags, Floats, Integers, inlined, kernel
from sim.consumers.cohort import Cohort, chain_after
from sim.consumers.offers import Menu
from sim.driver import Driver
from sim.errors import shown
from sim.experiment import probes
from sim.market.block import Block
from sim.retailer.guard import GuardedPolicy
from sim.retailer.knowledge import Knowledge
from sim.retailer.policy import Policy
from sim.retailer.promises import Waits, is_kept, maker_of
from sim.source import is_ours

log = logging.getLogger("couponsim")


def exact_cost(truth: Cohort, known: Knowledge, policy: Policy) -> Floats:
    """NaN where there is no exact method. Caps and events are not allowed for."""
    unknown = np.full(truth.size, np.nan)
    maker = maker_of("promised_restarts", policy)
    if maker is Policy or not is_kept(maker, policy, "choose", "observe"):
        return unknown
    retailer = GuardedPolicy(policy, known)
    restarts = retailer.call(retailer.policy.promised_restarts)
    # A policy's own table of waits is by the state that it reads, where a probed one is by the true state.
    if restarts is None or not _is_read_one_way(truth.menu, known.menu, rightly=restarts.waits is not None):
        return unknown
    if not restarts.offers:
        return probes.cost_of_schedule(truth, retailer)
    weights = known.discount ** np.arange(known.periods + 1)
    # Measured from the first offer's cost, waiting is usually free.
    base = truth.mean_cost[0, 0]
    if restarts.offers == {0} and (truth.mean_cost[0] == base).all() and is_ours(type(policy)):
        return np.full(truth.size, base * weights[:-1].sum())
    is_restart = np.array([offer in restarts.offers for offer in range(len(truth.menu))])
    waits = restarts.waits or probes.read_waits(truth, retailer, restarts.offers)
    if not is_ours(type(policy)) and not _keeps_to(waits, is_restart, truth, GuardedPolicy(policy, known)):
        problem = "depends on more than its latest telling response, so it has no exact cost."
        log.warning("The policy %s %s", shown(policy.label), problem)
        return unknown
    model = (truth.initial, truth.chains, truth.mean_cost - base)
    cost: Floats = base * weights[:-1].sum() + _renewal_cost((0,) * truth.states, *model, weights, is_restart, *waits)
    return cost


def _is_read_one_way(true: Menu, believed: Menu, *, rightly: bool) -> bool:
    """A response that the retailer's model does not expect must still point to one state, and always the same.

    With `rightly`, that must be the true state.
    """
    for real, offer in zip(true.offers, believed.offers, strict=True):
        if real == offer:
            continue
        if not all(cost.is_fixed for cost in real.costs):
            return False
        costs = np.array([[cost.mean] for cost in real.costs])
        low, high = np.array([cost.support for cost in offer.costs]).T
        distances = np.maximum(np.maximum(low - costs, costs - high), 0)
        nearest = distances == distances.min(axis=1, keepdims=True)
        is_clear = (nearest.sum(axis=1) == 1).all() and (not rightly or nearest.diagonal().all())
        if not (offer.is_blind or is_clear):
            return False
    return True


def _keeps_to(waits: Waits, is_restart: Flags, truth: Cohort, retailer: GuardedPolicy) -> bool:
    """Whether, in a simulated run, the policy makes exactly the offers that its plans say."""
    periods, first_plan = retailer.known.periods, _first_plans(is_restart, truth.states)
    block = Block(slice(0, truth.size), truth, retailer, np.zeros((periods, 4)))
    driver = Driver([block], keeps_caps=False)
    due, offer = waits.wait[-1, 0, waits.column], waits.offer[-1, 0, waits.column]
    for period in range(periods):
        state, is_due = block.state.copy(), due == period
        driver.run(until=period + 1)
        if (block.offer != offer * is_due).any() or not is_restart[block.offer[is_due]].all():
            return False
        plan = (min(periods - period - 1, len(waits.wait) - 1), (first_plan[offer] + state) * is_due, waits.column)
        due, offer = np.where(is_due, period + 1 + waits.wait[plan], due), np.where(is_due, waits.offer[plan], offer)
    return True


@kernel
def _first_plans(is_restart: Flags, states: int) -> Integers:
    """By restarting offer: the plan that follows it in the first state."""
    return 1 + states * (np.cumsum(is_restart) - 1)


@kernel
def _renewal_cost(
    one_per_state: tuple[int, ...],
    initial: Floats,
    chains: Floats,
    cost: Floats,
    weights: Floats,
    is_restart: Flags,
    waits: Integers,
    offers: Integers,
    column: Integers,
) -> Floats:
    """With n periods left, a plan that waits w and then sends j is worth

        W_n = (the cost of w waiting periods) + Σ_k P(state k after them) × β^w × (C_jk + β W'_{n − w − 1}),

    where W' is the plan that follows j in state k. A tuple's length is known when it is compiled, which lets the
    loops over states unroll.
    """
    states, (times, plans, _), periods = len(one_per_state), waits.shape, weights.size - 1
    restarts, first_plan = np.flatnonzero(is_restart), _first_plans(is_restart, states)
    waiting_is_free, out = not cost[0].any(), np.empty(column.size)
    chances = np.empty((plans, periods + 1, states))  # of each state, after a plan's first n waiting periods
    idle = np.zeros((plans, periods + 1))  # the cost of those periods
    whole, leads_to = np.empty(plans), np.empty((plans, states))  # a plan's cost, and its discounted outcomes
    worth = np.zeros((periods + 1, plans))  # W
    for i in range(column.size):
        own = column[i]
        if i and _same_as_previous(i, initial, chains, waits, offers, column):
            out[i] = out[i - 1]
            continue
        for plan in range(plans):
            chain, longest = chain_after(restarts[(plan - 1) // states], chains) if plan else 0, 0
            for k in range(states):
                chances[plan, 0, k] = chains[chain, (plan - 1) % states, k, i] if plan else initial[k, i]
            for time in range(times):
                wait = waits[time, plan, own]
                longest = max(longest, 0 if waiting_is_free and wait == periods else wait)
            for n in range(longest):
                idle[plan, n + 1] = idle[plan, n]
                for k in range(states):
                    idle[plan, n + 1] += weights[n] * chances[plan, n, k] * cost[0, k]
                    moved = 0.0
                    for origin in range(states):
                        moved += chances[plan, n, origin] * chains[0, origin, k, i]
                    chances[plan, n + 1, k] = moved
        first_left = periods if waits[times - 1, 0, own] == periods else 1
        for left in range(first_left, periods + 1):
            time = min(left, times - 1)
            if time or left == first_left:
                for plan in range(plans):
                    wait, offer = waits[time, plan, own], offers[time, plan, own]
                    whole[plan] = idle[plan, wait]
                    for k in range(states):
                        whole[plan] += weights[wait] * chances[plan, wait, k] * cost[offer, k]
                        leads_to[plan, k] = weights[min(wait + 1, periods)] * chances[plan, wait, k]
            for plan in range(0 if left == periods else 1, plans):
                then, first = left - waits[time, plan, own] - 1, first_plan[offers[time, plan, own]]
                value = idle[plan, left]
                if then >= 0:
                    value = whole[plan]
                    for k in range(states):
                        value += leads_to[plan, k] * worth[np.uint64(then), np.uint64(first + k)]
                worth[left, plan] = value
        out[i] = worth[periods, 0]
    return out


@inlined
def _same_as_previous(
    i: int, initial: Floats, chains: Floats, waits: Integers, offers: Integers, column: Integers
) -> bool:
    own, previous = column[i], column[i - 1]
    same = own == previous or len(waits) == 1
    for plan in range(waits.shape[1]):
        same &= waits[0, plan, own] == waits[0, plan, previous] and offers[0, plan, own] == offers[0, plan, previous]
    for k in range(len(initial)):
        same &= initial[k, i] == initial[k, i - 1]
        for chain in range(len(chains)):
            for to in range(len(initial)):
                same &= chains[chain, k, to, i] == chains[chain, k, to, i - 1]
    return same
