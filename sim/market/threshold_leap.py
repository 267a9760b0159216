"""The fast path for the paper's model: all the steps of many periods in one kernel.

It does what `sim.driver` lists, with the same random numbers and the same sums, for a policy that has promised to be a
threshold. Each run of consumers goes through all the periods while it is in the processor's nearest cache.
"""

import math
from typing import NamedTuple

import numpy as np

from sim.arrays import Codes, Floats, Integers, Keys, inlined, kernel
from sim.consumers.cohort import Cohort, chain_after
from sim.luck import as_bits, bits, period_key, spread
from sim.market.kernels import ALERTED, COST, COST_SQUARED, RUN, TARGETED, sum_run
from sim.retailer.guard import GuardedPolicy
from sim.source import is_ours

# Where each row starts in the kernel's working array, and that array's length.
_TOTAL, _BELIEF, _THRESHOLD, _BECOME, _STAY, _BECOME_AFTER, _STAY_AFTER, _ROWS = range(0, 8 * RUN, RUN)


class Retailer(NamedTuple):
    """A policy's `Thresholds`, with what it makes of the responses that it will really get."""

    threshold: Floats
    belief: Floats
    chains: Floats
    reading: Floats  # by true state: the belief in Alerted right after a targeted offer


class Columns(NamedTuple):
    """What a block keeps for each consumer."""

    state: Codes
    offer: Codes
    cost: Floats
    total: Floats
    targeted: Integers
    violations: Integers


def as_threshold_retailer(truth: Cohort, retailer: GuardedPolicy) -> Retailer | None:
    """None unless the model is the paper's, and the policy a threshold that reads each response as one state."""
    menu, responses = truth.menu, truth.menu.fixed_responses
    if not is_ours(type(retailer.policy)) or responses is None or responses.shape != (2, 2) or menu.has_signals:
        return None
    if (promised := retailer.policy.promised_thresholds()) is None:
        return None
    nearer_alerted = np.array([-1.0, 1.0])
    if promised.telling_costs is not None:
        nearer_alerted = np.abs(responses[1] - promised.telling_costs[0]) - np.abs(
            responses[1] - promised.telling_costs[1]
        )
    return Retailer(*promised[:3], 1.0 * (nearer_alerted > 0)) if nearer_alerted.all() else None


@kernel
def leap(
    one_per_chain: tuple[int, ...],
    clock: Integers,
    until: int,
    discount: float,
    move_key: int,
    consumers: Keys,
    chains: Floats,
    cost: Floats,
    retailer: Retailer,
    columns: Columns,
    period_totals: Floats,
    trace: Floats,
) -> None:
    """Runs the periods from `clock[0]` up to `until`. `trace` gets each period's totals, unless it is empty.

    `one_per_chain` has two entries if any chain, true or believed, depends on the offer. Its length is known when the
    kernel is compiled, so that a model with one chain does not pay for choosing.
    """
    last, first_period, clock[0] = len(one_per_chain) - 1, clock[0], until
    # One array with rows of a fixed length shows the compiler that no two overlap, and only then does it vectorise.
    own, keys, bars = np.empty(_ROWS), np.empty(RUN, np.uint64), np.empty((2, 2, RUN), np.int64)
    state, offer, moved = np.empty(RUN, np.uint8), np.empty(RUN, np.uint8), np.empty(RUN, np.uint8)
    for start in range(0, consumers.size, RUN):
        rows = slice(start, min(start + RUN, consumers.size))
        size = rows.stop - start
        for i, row in enumerate(range(start, rows.stop)):
            keys[i], state[i] = spread(consumers[row]), columns.state[row]
            own[_TOTAL + i], own[_BELIEF + i] = columns.total[row], retailer.belief[1, row]
            own[_THRESHOLD + i] = retailer.threshold[row]
            for sent in range(last + 1):
                for now in range(2):
                    bars[sent, now, i] = as_bits(chains[chain_after(sent, chains), now, 1, row])
                    believed = retailer.chains[chain_after(sent, retailer.chains), now, 1, row]
                    own[_BECOME + (2 * sent + now) * RUN + i] = believed
        total, targeted, violations = own[:size], columns.targeted[rows], columns.violations[rows]
        for period in range(first_period, until):
            _trade(last, math.pow(discount, float(period)), cost, retailer.reading, size, state, offer, own)
            _count(state, offer, targeted, violations, period_totals[period])
            run_cost, run_squared = sum_run(total)
            period_totals[period, COST] += run_cost
            period_totals[period, COST_SQUARED] += run_squared
            for i in range(size if trace.size else 0):
                trace[period - first_period, start + i] = total[i]
            _move(last, period_key(move_key, period), keys, bars, offer, state, moved[:size])
            state, moved = moved, state
        for i, row in enumerate(range(start, rows.stop)):
            columns.state[row], columns.offer[row], columns.total[row] = state[i], offer[i], total[i]
            columns.cost[row] = cost[offer[i], moved[i]]
            retailer.belief[0, row], retailer.belief[1, row] = 1 - own[_BELIEF + i], own[_BELIEF + i]


@inlined
def _trade(
    last: int, weight: float, cost: Floats, reading: Floats, size: int, state: Codes, offer: Codes, own: Floats
) -> None:
    """Chooses, responds and observes."""
    generic_normal, generic_alerted = weight * cost[0, 0], weight * cost[0, 1]
    normal, alerted, read_normal, read_alerted = weight * cost[1, 0], weight * cost[1, 1], reading[0], reading[1]
    for i in range(min(size, RUN)):
        prior, is_alerted, a, s = own[_BELIEF + i], state[i] != 0, own[_BECOME + i], own[_STAY + i]
        is_targeted = prior <= own[_THRESHOLD + i]
        if last:
            a_after, s_after = own[_BECOME_AFTER + i], own[_STAY_AFTER + i]
            a, s = (a_after if is_targeted else a), (s_after if is_targeted else s)
        generic, personal = (generic_alerted if is_alerted else generic_normal), (alerted if is_alerted else normal)
        posterior = (read_alerted if is_alerted else read_normal) if is_targeted else prior
        offer[i] = is_targeted
        own[_TOTAL + i] += personal if is_targeted else generic
        own[_BELIEF + i] = (1 - posterior) * a + posterior * s


@inlined
def _count(state: Codes, offer: Codes, targeted: Integers, violations: Integers, period_totals: Floats) -> None:
    alerted_now, targeted_now = np.int32(0), np.int32(0)
    for i in range(targeted.size):
        targeted[i] += offer[i]
        violations[i] += offer[i] & state[i]
        alerted_now, targeted_now = np.int32(alerted_now + state[i]), np.int32(targeted_now + offer[i])
    period_totals[ALERTED] += alerted_now
    period_totals[TARGETED] += targeted_now


@inlined
def _move(last: int, key: np.uint64, keys: Keys, bars: Integers, offer: Codes, state: Codes, out: Codes) -> None:
    become, stay, become_after, stay_after = bars[0, 0], bars[0, 1], bars[1, 0], bars[1, 1]
    for i in range(out.size):
        a, s = become[i], stay[i]
        if last:
            a_after, s_after = become_after[i], stay_after[i]
            a, s = (a_after if offer[i] else a), (s_after if offer[i] else s)
        out[i] = bits(key, keys[i]) < (s if state[i] else a)


@kernel
def waits(retailer: Retailer, periods: int) -> Integers:
    """Plan × consumer: the wait for the next targeted offer, from the start and after each state's response."""
    size, chains = retailer.threshold.size, retailer.chains
    out = np.empty((3, size), np.int32)
    for i in range(size):
        threshold, a, s = retailer.threshold[i], chains[0, 0, 1, i], chains[0, 1, 1, i]
        # Waiting takes the belief towards this, so a threshold below both is never reached.
        lowest = a / (a + (1 - s)) - 1e-9 if a <= s < 1 else 0.0
        for plan in range(3):
            belief, wait, seen = retailer.belief[1, i], 0, retailer.reading[max(plan - 1, 0)]
            if plan:
                belief = (1 - seen) * chains[-1, 0, 1, i] + seen * chains[-1, 1, 1, i]
            while wait < periods and not belief <= threshold:
                belief, wait = (1 - belief) * a + belief * s, wait + 1 if threshold >= lowest else periods
            out[plan, i] = wait
    return out
