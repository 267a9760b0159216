"""Each consumer's expected discounted cost, calculated and not simulated.

A policy that restarts after certain offers amounts to a few plans: from the start, and after each such
offer in each state, wait so many periods and then make that offer. The plans are read off the policy
itself, so its ties and wrong assumptions count as they do in the simulation. Expected cost over the run's
own horizon then follows from a renewal equation under the true chains.
"""

import numpy as np

from sim.arrays import Codes, Flags, Floats, Integers, inlined, kernel
from sim.consumers.cohort import Cohort
from sim.consumers.offers import Menu
from sim.retailer.guard import GuardedPolicy
from sim.retailer.knowledge import UNKNOWN, Feedback, Knowledge
from sim.retailer.policy import Policy


def exact_cost(truth: Cohort, known: Knowledge, policy: Policy) -> Floats:
    """NaN where there is no exact method. Caps and events are not allowed for."""
    retailer = GuardedPolicy(policy, known)
    restarts = retailer.call(retailer.policy.restarts_after)
    if restarts is None or not _is_read_one_way(truth.menu, known.menu):
        return np.full(truth.size, np.nan)
    if not restarts:
        return _cost_of_schedule(truth, retailer)
    weights = known.discount ** np.arange(known.periods + 1)
    # Measured from the first offer's cost, waiting is usually free.
    level = truth.mean_cost[0, 0]
    if restarts == {0} and (truth.mean_cost[0] == level).all():
        return np.full(truth.size, level * weights[:-1].sum())
    is_restart = np.array([offer in restarts for offer in range(len(truth.menu))])
    waits = np.empty((1 + len(restarts) * truth.states, truth.size), np.int32)
    offers = np.zeros(waits.shape, np.uint8)
    waiting = _typical_feedback(truth, 0, 0, retailer)
    _read_plan(retailer, waiting, is_restart, waits[0], offers[0])
    for plan, (offer, state) in enumerate(((o, s) for o in sorted(restarts) for s in range(truth.states)), 1):
        retailer.observe(_typical_feedback(truth, offer, state, retailer))
        _read_plan(retailer, waiting, is_restart, waits[plan], offers[plan])
    model = (truth.initial, truth.chains, truth.chain_of, truth.mean_cost - level)
    extra = _renewal_cost((0,) * truth.states, *model, weights, is_restart, waits, offers)
    cost: Floats = level * weights[:-1].sum() + extra
    return cost


def _is_read_one_way(true: Menu, assumed: Menu) -> bool:
    """A response that the retailer's model does not expect must still point to one state, and always the same."""
    if true == assumed:
        return True
    if not true.has_fixed_costs or true.has_signals:
        return False
    for costs, offer in zip(true.mean_cost, assumed.offers, strict=True):
        low, high = np.array([cost.support for cost in offer.costs]).T
        distances = np.sort(np.maximum(np.maximum(low - costs[:, None], costs[:, None] - high), 0), axis=1)
        if not offer.is_blind and (distances[:, 0] == distances[:, 1]).any():
            return False
    return True


def _typical_feedback(truth: Cohort, offer: int, state: int, retailer: GuardedPolicy) -> Feedback:
    sent, size = truth.menu[offer], truth.size
    # An irrational quantile, so that a continuous cost does not land on a value that another state owns.
    cost = np.nan if sent.signal else sent.costs[state].quantile(np.array([1 / np.sqrt(5)]))[0]
    signal = np.argmax(sent.signal[state]) if sent.signal else UNKNOWN
    told = np.full(size, state if offer >= truth.menu.first_targeted else UNKNOWN, np.int8)
    return Feedback(
        np.full(size, offer, np.uint8),
        np.full(size, cost),
        np.full(size, signal, np.int8),
        told if retailer.policy.is_told_state else None,
    )


def _read_plan(retailer: GuardedPolicy, waiting: Feedback, is_restart: Flags, wait: Integers, offer: Codes) -> None:
    """How long the policy waits from where it stands, and what it sends then."""
    never, chosen, first_restarts = retailer.known.periods, np.empty_like(offer), bool(is_restart[0])
    wait[:] = never
    for period in range(never):
        retailer.choose(period, chosen)
        if not _note_offers(period, chosen, first_restarts, wait, offer):
            break
        retailer.observe(waiting)


@kernel
def _note_offers(period: int, chosen: Codes, first_restarts: bool, wait: Integers, offer: Codes) -> bool:
    """Returns whether anyone is still waiting."""
    now, anyone = np.int32(period), False
    for i in range(chosen.size):
        until, noted, sent = wait[i], offer[i], chosen[i]
        ends = (until > now) & (first_restarts | (sent != 0))
        wait[i], offer[i] = (now if ends else until), (sent if ends else noted)
        anyone |= (until > now) & (not ends)
    return anyone


@kernel
def _renewal_cost(
    one_per_state: tuple[int, ...],
    initial: Floats,
    chains: Floats,
    chain_of: Integers,
    cost: Floats,
    weights: Floats,
    is_restart: Flags,
    waits: Integers,
    offers: Codes,
) -> Floats:
    """A tuple's length is known when it is compiled, which lets the loops over states unroll."""
    states, (plans, size), periods = len(one_per_state), waits.shape, weights.size - 1
    restarts, first_plan = np.flatnonzero(is_restart), 1 + states * (np.cumsum(is_restart) - 1)
    waiting_is_free = not cost[0].any()
    out, chances, moved = np.empty(size), np.empty(states), np.empty(states)
    idle = np.zeros((plans, periods + 1))  # the cost of a plan's first n waiting periods
    whole, leads_to = np.empty(plans), np.empty((plans, states))  # a plan's cost, and its discounted outcomes
    worth = np.zeros((periods + 1, plans))  # a plan's cost with all that follows, by periods left
    for i in range(size):
        if i and _same_as_previous(i, initial, chains, waits, offers):
            out[i] = out[i - 1]
            continue
        for plan in range(plans):
            wait, chain = waits[plan, i], chain_of[restarts[(plan - 1) // states]] if plan else 0
            for k in range(states):
                chances[k] = chains[chain, (plan - 1) % states, k, i] if plan else initial[k, i]
            for n in range(0 if waiting_is_free and wait == periods else wait):
                idle[plan, n + 1] = idle[plan, n]
                for k in range(states):
                    idle[plan, n + 1] += weights[n] * chances[k] * cost[0, k]
                    moved[k] = 0
                    for origin in range(states):
                        moved[k] += chances[origin] * chains[chain_of[0], origin, k, i]
                for k in range(states):
                    chances[k] = moved[k]
            whole[plan] = idle[plan, wait]
            for k in range(states):
                whole[plan] += weights[wait] * chances[k] * cost[offers[plan, i], k]
                leads_to[plan, k] = weights[min(wait + 1, periods)] * chances[k]
        for left in range(periods if waits[0, i] == periods else 1, periods + 1):
            for plan in range(0 if left == periods else 1, plans):
                then, first = left - waits[plan, i] - 1, first_plan[offers[plan, i]]
                value = idle[plan, left]
                if then >= 0:
                    value = whole[plan]
                    for k in range(states):
                        value += leads_to[plan, k] * worth[np.uint64(then), np.uint64(first + k)]
                worth[left, plan] = value
        out[i] = worth[periods, 0]
    return out


@inlined
def _same_as_previous(i: int, initial: Floats, chains: Floats, waits: Integers, offers: Codes) -> bool:
    same = True
    for plan in range(len(waits)):
        same &= waits[plan, i] == waits[plan, i - 1] and offers[plan, i] == offers[plan, i - 1]
    for k in range(len(initial)):
        same &= initial[k, i] == initial[k, i - 1]
        for chain in range(len(chains)):
            for to in range(len(initial)):
                same &= chains[chain, k, to, i] == chains[chain, k, to, i - 1]
    return same


def _cost_of_schedule(truth: Cohort, retailer: GuardedPolicy) -> Floats:
    """The cost of a policy that heeds no response, and so follows a fixed schedule."""
    known, everyone = retailer.known, np.arange(truth.size)
    total, chances, offer = np.zeros(truth.size), truth.initial, np.zeros(truth.size, np.uint8)
    silence = Feedback(offer, np.full(truth.size, np.nan), np.full(truth.size, UNKNOWN, np.int8))
    for period in range(known.periods):
        retailer.choose(period, offer)
        total += known.discount**period * np.einsum("ki,ik->i", chances, truth.mean_cost[offer])
        chances = np.einsum("ki,ikj->ji", chances, truth.chains[truth.chain_of[offer], :, :, everyone])
        retailer.observe(silence)
    return total
