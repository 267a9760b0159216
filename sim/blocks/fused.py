"""The fast path for the paper's model: all the steps of many periods in one kernel.

It does what `sim.driver` lists, with the same random numbers and the same sums, for a policy that has promised to be a
threshold. Each run of consumers goes through all the periods while it is in the processor's nearest cache.
"""

import math
from typing import NamedTuple

import numpy as np

from sim.arrays import Codes, Floats, Integers, Keys, inlined, kernel
from sim.blocks.kernels import ALERTED, COST, COST_SQUARED, RUN, TARGETED, sum_run
from sim.consumers.cohort import Cohort, chain_after
from sim.luck import as_bits, bits, period_key, spread
from sim.retailer.guard import GuardedPolicy
from sim.source import is_ours

# The kernel works in one array of floats and one of whole numbers, and these say where each row starts and how long
# the array is. Rows at fixed distances show the compiler that no two overlap, and only then does it vectorise.
_TOTAL, _BELIEF, _THRESHOLD, _BECOME, _STAY, _BECOME_AFTER, _STAY_AFTER, _FLOATS = range(0, 8 * RUN, RUN)
# A _BAR is a chance of Alerted, as `as_bits` gives it. _LAST is the last period's part of _COUNTS.
_KEY, _STATE, _LAST, _COUNTS, _BAR, _BAR_STAY, _BAR_AFTER, _BAR_STAY_AFTER, _WHOLES = range(0, 9 * RUN, RUN)
# Two counts share a whole number: of targeted offers, and above that one of Alerted consumers.
_ALERTED_ONE = 1 << 32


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
    menu = truth.menu
    responses = menu.fixed_responses
    if not is_ours(type(retailer.policy)) or responses is None or responses.shape != (2, 2) or menu.has_signals:
        return None
    if (promised := retailer.policy.promised_thresholds()) is None:
        return None
    nearer_alerted = np.array([-1.0, 1.0])
    if promised.telling_costs is not None:
        from_normal = np.abs(responses[1] - promised.telling_costs[0])
        from_alerted = np.abs(responses[1] - promised.telling_costs[1])
        nearer_alerted = from_normal - from_alerted
    if not nearer_alerted.all():
        return None
    return Retailer(promised.threshold, promised.belief, promised.chains, reading=1.0 * (nearer_alerted > 0))


@kernel
def run_periods(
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
    runs: Integers,
    period_totals: Floats,
    trace: Floats,
) -> None:
    """Runs the periods from `clock[0]` up to `until`. `trace` gets each period's totals, unless it is empty.

    `one_per_chain` has two entries if any chain, true or believed, depends on the offer. Its length is known when the
    kernel is compiled, so that a model with one chain does not pay for choosing.
    """
    last = len(one_per_chain) - 1
    first_period = clock[0]
    clock[0] = until
    floats = np.empty(_FLOATS)
    wholes = np.empty(_WHOLES, np.int64)
    for run in range(len(runs)):
        point = runs[run, 0]
        start = runs[run, 1]
        rows = range(np.uint64(start), np.uint64(runs[run, 2]))
        for i, row in enumerate(rows):
            wholes[_KEY + i] = spread(consumers[row])
            wholes[_STATE + i] = columns.state[row]
            wholes[_COUNTS + i] = 0
            floats[_TOTAL + i] = columns.total[row]
            floats[_BELIEF + i] = retailer.belief[1, row]
            floats[_THRESHOLD + i] = retailer.threshold[row]
            for sent in range(last + 1):
                for now in range(2):
                    place = (2 * sent + now) * RUN + i
                    wholes[_BAR + place] = as_bits(chains[chain_after(sent, chains), now, 1, row])
                    floats[_BECOME + place] = retailer.chains[chain_after(sent, retailer.chains), now, 1, row]
        total = floats[: len(rows)]
        for period in range(first_period, until):
            weight = math.pow(discount, float(period))
            key = period_key(move_key, period)
            alerted, targeted = divmod(
                _period(last, weight, key, cost, retailer.reading, total.size, floats, wholes), _ALERTED_ONE
            )
            run_cost, run_squared = sum_run(total)
            for column, value in (
                (COST, run_cost),
                (COST_SQUARED, run_squared),
                (ALERTED, float(alerted)),
                (TARGETED, float(targeted)),
            ):
                period_totals[point, period, column] += value
            for i in range(total.size if trace.size else 0):
                trace[period - first_period, np.uint64(start + i)] = total[i]
        for i, row in enumerate(rows):
            was_alerted, offer = divmod(wholes[_LAST + i], _ALERTED_ONE)
            violations, targeted = divmod(wholes[_COUNTS + i], _ALERTED_ONE)
            columns.state[row] = wholes[_STATE + i]
            columns.offer[row] = offer
            columns.total[row] = total[i]
            columns.cost[row] = cost[offer, was_alerted]
            columns.targeted[row] += targeted
            columns.violations[row] += violations
            retailer.belief[0, row] = 1 - floats[_BELIEF + i]
            retailer.belief[1, row] = floats[_BELIEF + i]


@inlined
def _period(
    last: int, weight: float, key: np.uint64, cost: Floats, reading: Floats, size: int, floats: Floats, wholes: Integers
) -> int:
    """Returns its two counts."""
    generic_normal = weight * cost[0, 0]
    generic_alerted = weight * cost[0, 1]
    normal = weight * cost[1, 0]
    alerted = weight * cost[1, 1]
    read_normal = reading[0]
    read_alerted = reading[1]
    counts = 0
    for i in range(min(size, RUN)):
        prior = floats[_BELIEF + i]
        is_alerted = wholes[_STATE + i] != 0
        is_targeted = prior <= floats[_THRESHOLD + i]  # choose

        generic = generic_alerted if is_alerted else generic_normal
        personal = alerted if is_alerted else normal
        floats[_TOTAL + i] += personal if is_targeted else generic  # respond
        wholes[_LAST + i] = both = is_targeted + _ALERTED_ONE * is_alerted
        wholes[_COUNTS + i] += both if is_targeted else 0
        counts += both

        a = floats[_BECOME + i]
        s = floats[_STAY + i]
        become = wholes[_BAR + i]
        stay = wholes[_BAR_STAY + i]
        if last:
            after = (
                floats[_BECOME_AFTER + i],
                floats[_STAY_AFTER + i],
                wholes[_BAR_AFTER + i],
                wholes[_BAR_STAY_AFTER + i],
            )
            a, s, become, stay = after if is_targeted else (a, s, become, stay)
        posterior = (read_alerted if is_alerted else read_normal) if is_targeted else prior
        floats[_BELIEF + i] = (1 - posterior) * a + posterior * s  # observe
        wholes[_STATE + i] = bits(key, np.uint64(wholes[_KEY + i])) < (stay if is_alerted else become)  # move
    return counts


@kernel
def waits(retailer: Retailer, periods: int) -> Integers:
    """Plan × consumer: the wait for the next targeted offer, from the start and after each state's response."""
    size = retailer.threshold.size
    chains = retailer.chains
    out = np.empty((3, size), np.int32)
    for i in range(size):
        threshold = retailer.threshold[i]
        a = chains[0, 0, 1, i]
        s = chains[0, 1, 1, i]
        # Waiting takes the belief towards this, so a threshold below both is never reached.
        lowest = a / (a + (1 - s)) - 1e-9 if a <= s < 1 else 0.0
        for plan in range(3):
            belief = retailer.belief[1, i]
            wait = 0
            seen = retailer.reading[max(plan - 1, 0)]
            if plan:
                belief = (1 - seen) * chains[-1, 0, 1, i] + seen * chains[-1, 1, 1, i]
            while wait < periods and not belief <= threshold:
                belief = (1 - belief) * a + belief * s
                wait = wait + 1 if threshold >= lowest else periods
            out[plan, i] = wait
    return out
