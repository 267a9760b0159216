"""The exact solution when targeted offers reveal the state: policy iteration over waiting times.

After a revealing offer the belief restarts at a row of that offer's chain. From any belief b, a plan is
to send the first offer n times and then offer j, or never to. Measured from the cost L of never doing so,

    V(b) = b·L + min(0, min over n and j of βⁿ b Gⁿ d_j),

where G is the first offer's chain and d_j[k] is the advantage of sending j to a consumer in state k.
One plan for each restart makes d the solution of a small linear system. No belief grid is involved.

Where consumers leave, all costs are measured from that of being without them. A row of a chain then falls short of 1
by those whom the offer drives away, and β is lower by those who leave anyway.
"""

from dataclasses import dataclass

import numpy as np

from policies.solvers.pacing import by_stretches
from sim.arrays import Floats, Integers, inlined, kernel
from sim.consumers.cohort import Cohort, chain_after

NEVER = -1
_PRECISION = 1e-15
_CHECKSUM_MULTIPLIER = 0.5772156649  # any awkward number will do: the checksum only has to tell when vectors repeat


@dataclass(frozen=True, eq=False)
class WaitingSolution:
    """The optimal policy of each consumer in a cohort. Beliefs are state × consumer."""

    discount: float
    generic: Floats  # G: state × state × consumer
    offers: Integers  # those that reveal the state
    lazy_cost: Floats  # L: state × consumer
    advantage: Floats  # d: revealing offer × state × consumer

    def plan(self, belief: Floats) -> tuple[Floats, Integers, Integers]:
        """The optimal cost from `belief`, the periods to wait (or NEVER), and the offer to send then."""
        gain, wait, choice = by_stretches(_plans, (self.generic, self.advantage, belief), self.discount)
        return (belief * self.lazy_cost).sum(axis=0) + gain, wait, np.where(wait < 0, 0, self.offers[choice])

    def band(self) -> tuple[Floats, Floats]:
        """With two states: the beliefs in Alerted between which the last offer is best, or NaN if none."""
        low, high = by_stretches(_bands, (self.generic, self.advantage), self.discount)
        return low, high


def solve(cohort: Cohort, discount: float, *, first_reveals: bool = False) -> WaitingSolution:
    """Takes every offer but the first to reveal the state, and the first too if it does or `first_reveals`."""
    offers = telling_offers(cohort, first_reveals)
    base = cohort.menu.base_cost
    staying_discount = cohort.menu.discount_for_staying(discount)
    cost = cohort.mean_cost - base
    lazy_cost, advantage = by_stretches(_solve, (cohort.staying_chains,), cost, offers, staying_discount)
    return WaitingSolution(staying_discount, cohort.transition(), offers, lazy_cost + base / (1 - discount), advantage)


def telling_offers(cohort: Cohort, first_reveals: bool) -> Integers:
    return np.arange(0 if first_reveals or cohort.menu[0].reveals else 1, len(cohort.menu))


@inlined
def eliminate(matrix: Floats, right: Floats) -> None:
    """Solve in place. I − (discounted chances) is diagonally dominant, so no pivoting is needed.

    At these sizes a call to LAPACK takes many times as long as the arithmetic.
    """
    size = right.size
    for pivot in range(size):
        for row in range(pivot + 1, size):
            if matrix[row, pivot] == 0:  # most are, since a plan leads only to the restarts of one offer
                continue
            factor = matrix[row, pivot] / matrix[pivot, pivot]
            for column in range(pivot, size):
                matrix[row, column] -= factor * matrix[pivot, column]
            right[row] -= factor * right[pivot]
    for row in range(size - 1, -1, -1):
        for column in range(row + 1, size):
            right[row] -= matrix[row, column] * right[column]
        right[row] /= matrix[row, row]


@inlined
def copy_consumer(columns: Floats, i: int, out: Floats) -> None:
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            out[row, column] = columns[row, column, i]


@inlined
def count_distinct_restarts(chains: Floats, offers: Integers) -> int:
    """Where one chain serves all offers, the first offer's restarts are every offer's. The rest repeat them in turn."""
    states: int = chains.shape[1]
    return states if len(chains) == 1 else states * offers.size


@inlined
def _delay(generic: Floats, vectors: Floats, scratch: Floats) -> tuple[float, float]:
    """Multiply each vector by G. Returns the least entry, if below 0, and a checksum that shows repeats."""
    least = 0.0
    checksum = 0.0
    for j in range(len(vectors)):
        for k in range(len(generic)):
            delayed = 0.0
            for to in range(len(generic)):
                delayed += generic[k, to] * vectors[j, to]
            scratch[k] = delayed
        for k in range(len(generic)):
            least = min(least, scratch[k])
            checksum = _CHECKSUM_MULTIPLIER * checksum + scratch[k]
            vectors[j, k] = scratch[k]
    return least, checksum


@inlined
def _checksum_to_remember(periods_waited: int, latest: float, remembered: float) -> float:
    """Brent's test finds a cycle of any length by comparing with the value at the last power of 2."""
    is_power_of_two = periods_waited & (periods_waited - 1) == 0
    return latest if is_power_of_two else remembered


@inlined
def _tolerance(vectors: Floats) -> float:
    largest = 0.0
    for j in range(vectors.shape[0]):
        for k in range(vectors.shape[1]):
            largest = max(largest, abs(vectors[j, k]))
    return _PRECISION * largest


@kernel
def best_plans(
    generic: Floats,
    vectors: Floats,
    beliefs: Floats,
    discount: float,
    gain: Floats,
    wait: Integers,
    choice: Integers,
    scratch: Floats,
) -> None:
    """The best plan from each row of `beliefs`, for one consumer. Uses up `vectors`, which start as d."""
    gain[:] = 0
    wait[:] = NEVER
    choice[:] = 0
    tolerance = _tolerance(vectors)
    weight = 1.0
    periods_waited = 0
    earlier_checksum = np.inf
    while True:
        worst = -np.inf
        for row in range(len(beliefs)):
            for j in range(len(vectors)):
                value = 0.0
                for k in range(len(generic)):
                    value += beliefs[row, k] * vectors[j, k]
                # A tie goes to the offer now, as the paper targets at p = τ.
                if weight * value < gain[row] or (periods_waited == 0 and value == gain[row]):
                    gain[row] = weight * value
                    wait[row] = periods_waited
                    choice[row] = j
            worst = max(worst, gain[row])
        least, checksum = _delay(generic, vectors, scratch)
        weight *= discount
        periods_waited += 1
        # Later vectors are averages of this one's entries, so none can do better than the least.
        # Nor can a repeat, whether the chain has settled or goes round in a cycle.
        if worst <= weight * least + tolerance or abs(checksum - earlier_checksum) <= tolerance:
            return
        earlier_checksum = _checksum_to_remember(periods_waited, checksum, earlier_checksum)


@inlined
def _has_chains_of_previous(chains: Floats, i: int) -> bool:
    same = i > 0
    for offer in range(chains.shape[0]):
        for k in range(chains.shape[1]):
            for to in range(chains.shape[2]):
                same = same and chains[offer, k, to, i] == chains[offer, k, to, i - 1]
    return same


@kernel
def _solve(chains: Floats, cost: Floats, offers: Integers, discount: float) -> tuple[Floats, Floats]:
    """L and d for each consumer. The working arrays are made once, as that takes longer than a small solve."""
    states = chains.shape[1]
    size = chains.shape[-1]
    restarts = offers.size * states
    lazy_costs = np.empty((states, size))
    advantages = np.empty((offers.size, states, size))
    generic = np.empty((states, states))
    system = np.empty((states, states))
    lazy = np.empty(states)
    beliefs = np.empty((count_distinct_restarts(chains, offers), states))
    once = np.empty(restarts)
    advantage = np.empty(restarts)
    gain = np.empty(len(beliefs))
    plans = np.empty((2, len(beliefs)), np.int64)
    vectors = np.empty((offers.size, states))
    matrix = np.empty((restarts, restarts))
    scratch = np.empty((2, states))
    for i in range(size):
        if not _has_chains_of_previous(chains, i):
            copy_consumer(chains[0], i, generic)
            for k in range(states):
                lazy[k] = cost[0, k]
                for to in range(states):
                    system[k, to] = (k == to) - discount * generic[k, to]
            eliminate(system, lazy)
            for j, offer in enumerate(offers):
                for k in range(states):
                    restart = j * states + k
                    once[restart] = cost[offer, k] - lazy[k]
                    for to in range(states):
                        chance = chains[chain_after(offer, chains), k, to, i]
                        once[restart] += discount * chance * lazy[to]
                        if restart < len(beliefs):
                            beliefs[restart, to] = chance
            _iterate(generic, beliefs, once, discount, advantage, vectors, gain, plans, matrix, scratch)
        for k in range(states):
            lazy_costs[k, i] = lazy[k]
            for j in range(offers.size):
                advantages[j, k, i] = advantage[j * states + k]
    return lazy_costs, advantages


@kernel
def _iterate(
    generic: Floats,
    beliefs: Floats,
    once: Floats,
    discount: float,
    advantage: Floats,
    vectors: Floats,
    gain: Floats,
    plans: Integers,
    matrix: Floats,
    scratch: Floats,
) -> None:
    """Policy iteration from "never again", under which d is `once`. Leaves d in `advantage`.

    `beliefs`, `gain` and `plans` are for the distinct restarts only.
    """
    distinct, states = beliefs.shape
    restarts = once.size
    wait = plans[0]
    choice = plans[1]
    advantage[:] = once
    previous_gain = np.inf
    while True:
        for restart in range(restarts):
            vectors[restart // states, restart % states] = advantage[restart]
        best_plans(generic, vectors, beliefs, discount, gain, wait, choice, scratch[0])
        total_gain = 0.0
        for _ in range(restarts // distinct):
            for row in range(distinct):
                total_gain += gain[row]
        if total_gain >= previous_gain:  # each round gains until the plans repeat or only rounding is left
            return
        previous_gain = total_gain
        matrix[:] = 0
        for restart in range(restarts):
            matrix[restart, restart] = 1
            advantage[restart] = once[restart]
        for row in range(distinct):
            if wait[row] == NEVER:
                continue
            # The discounted chance of each state when the plan sends its offer.
            for k in range(states):
                scratch[0, k] = discount * beliefs[row, k]
            for _ in range(wait[row]):
                for to in range(states):
                    moved = 0.0
                    for k in range(states):
                        moved += scratch[0, k] * generic[k, to]
                    scratch[1, to] = moved
                for to in range(states):
                    scratch[0, to] = discount * scratch[1, to]
            for restart in range(row, restarts, distinct):
                for k in range(states):
                    matrix[restart, choice[row] * states + k] -= scratch[0, k]
        eliminate(matrix, advantage)


@kernel
def _plans(generics: Floats, advantages: Floats, beliefs: Floats, discount: float) -> tuple[Floats, Integers, Integers]:
    states, size = beliefs.shape
    gain = np.empty(size)
    wait = np.empty(size, np.int64)
    choice = np.empty(size, np.int64)
    generic = np.empty((states, states))
    vectors = np.empty(advantages.shape[:2])
    belief = np.empty((1, states))
    scratch = np.empty(states)
    for i in range(size):
        copy_consumer(generics, i, generic)
        copy_consumer(advantages, i, vectors)
        for k in range(states):
            belief[0, k] = beliefs[k, i]
        one = slice(i, i + 1)
        best_plans(generic, vectors, belief, discount, gain[one], wait[one], choice[one], scratch)
    return gain, wait, choice


@inlined
def narrow(low: float, high: float, at_normal: float, at_alerted: float) -> tuple[float, float]:
    """The part of [low, high] on which the line from `at_normal` to `at_alerted` is at most 0."""
    if at_normal <= 0 and at_alerted <= 0:
        return low, high
    if at_normal > 0 and at_alerted > 0:
        return 1.0, 0.0
    root = at_normal / (at_normal - at_alerted)
    return (low, min(high, root)) if at_normal <= 0 else (max(low, root), high)


@kernel
def _bands(generics: Floats, advantages: Floats, discount: float) -> tuple[Floats, Floats]:
    """The last offer is best where it beats every other plan: on an intersection of half-lines."""
    size = generics.shape[-1]
    lows = np.full(size, np.nan)
    highs = np.full(size, np.nan)
    generic = np.empty((2, 2))
    vectors = np.empty(advantages.shape[:2])
    scratch = np.empty(2)
    for i in range(size):
        copy_consumer(generics, i, generic)
        copy_consumer(advantages, i, vectors)
        normal = vectors[-1, 0]
        alerted = vectors[-1, 1]
        low, high = narrow(0.0, 1.0, normal, alerted)
        tolerance = _tolerance(vectors)
        weight = 1.0
        periods_waited = 0
        earlier_checksum = np.inf
        while low <= high:
            for j in range(len(vectors)):
                low, high = narrow(low, high, normal - weight * vectors[j, 0], alerted - weight * vectors[j, 1])
            least, checksum = _delay(generic, vectors, scratch)
            weight *= discount
            periods_waited += 1
            worst = normal + max(low * (alerted - normal), high * (alerted - normal))
            if worst <= weight * least + tolerance or abs(checksum - earlier_checksum) <= tolerance:
                break
            earlier_checksum = _checksum_to_remember(periods_waited, checksum, earlier_checksum)
        if low <= high:
            lows[i] = low
            highs[i] = high
    return lows, highs
