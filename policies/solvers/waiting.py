"""The exact solution when targeted offers reveal the state: policy iteration over waiting times.

After a revealing offer the belief restarts at a row of that offer's chain. From any belief b, a plan is
to send the first offer n times and then offer j, or never to. Measured from the cost L of never doing so,

    V(b) = b·L + min(0, min over n and j of βⁿ b Gⁿ d_j),

where G is the first offer's chain and d_j[k] is the advantage of sending j to a consumer in state k.
One plan for each restart makes d the solution of a small linear system. No belief grid is involved.
"""

from dataclasses import dataclass

import numpy as np

from sim.arrays import Floats, Integers, inlined, kernel
from sim.consumers.cohort import Cohort, chain_after

NEVER = -1
_PRECISION = 1e-15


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
        gain, wait, choice = _plans(self.generic, self.advantage, np.ascontiguousarray(belief), self.discount)
        return (belief * self.lazy_cost).sum(axis=0) + gain, wait, np.where(wait < 0, 0, self.offers[choice])

    def band(self) -> tuple[Floats, Floats]:
        """With two states: the beliefs in Alerted between which the last offer is best, or NaN if none."""
        return _bands(self.generic, self.advantage, self.discount)


def solve(cohort: Cohort, discount: float, *, first_reveals: bool = False) -> WaitingSolution:
    """Takes every offer but the first to reveal the state, and the first too if it does or `first_reveals`."""
    offers = telling_offers(cohort, first_reveals)
    lazy_cost, advantage = _solve(cohort.chains, cohort.mean_cost, offers, float(discount))
    return WaitingSolution(float(discount), cohort.transition(), offers, lazy_cost, advantage)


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
def _delay(generic: Floats, vectors: Floats, scratch: Floats) -> tuple[float, float]:
    """Multiply each vector by G. Returns the least entry, if below 0, and a checksum that shows repeats."""
    least, checksum = 0.0, 0.0
    for j in range(len(vectors)):
        for k in range(len(generic)):
            scratch[k] = 0
            for to in range(len(generic)):
                scratch[k] += generic[k, to] * vectors[j, to]
        for k in range(len(generic)):
            # Any awkward multiplier will do: the checksum only has to tell when the vectors repeat.
            least, checksum = min(least, scratch[k]), 0.5772156649 * checksum + scratch[k]
            vectors[j, k] = scratch[k]
    return least, checksum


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
    gain[:], wait[:], choice[:] = 0, NEVER, 0
    tolerance, weight, n, earlier = _tolerance(vectors), 1.0, 0, np.inf
    while True:
        worst = -np.inf
        for m in range(len(beliefs)):
            for j in range(len(vectors)):
                value = 0.0
                for k in range(len(generic)):
                    value += beliefs[m, k] * vectors[j, k]
                # A tie goes to the offer now, as the paper targets at p = τ.
                if weight * value < gain[m] or (n == 0 and value == gain[m]):
                    gain[m], wait[m], choice[m] = weight * value, n, j
            worst = max(worst, gain[m])
        least, checksum = _delay(generic, vectors, scratch)
        weight, n = weight * discount, n + 1
        # Later vectors are averages of this one's entries, so none can do better than the least.
        # Nor can a repeat, whether the chain has settled or goes round in a cycle.
        if worst <= weight * least + tolerance or abs(checksum - earlier) <= tolerance:
            return
        earlier = checksum if n & (n - 1) == 0 else earlier  # Brent's test for a cycle: remember at powers of 2


@kernel
def _solve(chains: Floats, cost: Floats, offers: Integers, discount: float) -> tuple[Floats, Floats]:
    states, size, restarts = chains.shape[1], chains.shape[-1], offers.size * chains.shape[1]
    lazy_costs, advantages = np.empty((states, size)), np.empty((offers.size, states, size))
    generic, system, lazy = np.empty((states, states)), np.empty((states, states)), np.empty(states)
    beliefs, once = np.empty((restarts, states)), np.empty(restarts)
    advantage, gain, scratch = np.empty(restarts), np.empty(restarts), np.empty((2, states))
    plans, vectors = np.empty((2, restarts), np.int64), np.empty((offers.size, states))
    matrix = np.empty((restarts, restarts))
    for i in range(size):
        copy_consumer(chains[0], i, generic)
        base = cost[0, 0]
        for k in range(states):
            lazy[k] = cost[0, k] - base
            for to in range(states):
                system[k, to] = (k == to) - discount * generic[k, to]
        eliminate(system, lazy)
        for restart in range(restarts):
            offer, state = offers[restart // states], restart % states
            once[restart] = cost[offer, state] - base - lazy[state]
            for to in range(states):
                beliefs[restart, to] = chains[chain_after(offer, chains), state, to, i]
                once[restart] += discount * beliefs[restart, to] * lazy[to]
        _iterate(generic, beliefs, once, discount, advantage, vectors, gain, plans, matrix, scratch)
        for restart in range(restarts):
            advantages[restart // states, restart % states, i] = advantage[restart]
        for k in range(states):
            lazy_costs[k, i] = lazy[k] + base / (1 - discount)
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
    """Policy iteration from "never again", under which d is `once`. Leaves d in `advantage`."""
    (restarts, states), wait, choice = beliefs.shape, plans[0], plans[1]
    advantage[:] = once
    previous = np.inf
    while True:
        for restart in range(restarts):
            vectors[restart // states, restart % states] = advantage[restart]
        best_plans(generic, vectors, beliefs, discount, gain, wait, choice, scratch[0])
        if gain.sum() >= previous:  # each round gains until the plans repeat or only rounding is left
            return
        previous = gain.sum()
        matrix[:] = 0
        for restart in range(restarts):
            matrix[restart, restart], advantage[restart] = 1, once[restart]
            if wait[restart] == NEVER:
                continue
            for k in range(states):
                scratch[0, k] = discount * beliefs[restart, k]
            for _ in range(wait[restart]):
                for to in range(states):
                    scratch[1, to] = 0
                    for k in range(states):
                        scratch[1, to] += scratch[0, k] * generic[k, to]
                for to in range(states):
                    scratch[0, to] = discount * scratch[1, to]
            for k in range(states):
                matrix[restart, choice[restart] * states + k] -= scratch[0, k]
        eliminate(matrix, advantage)


@kernel
def _plans(generics: Floats, advantages: Floats, beliefs: Floats, discount: float) -> tuple[Floats, Integers, Integers]:
    states, size = beliefs.shape
    gain, wait, choice = np.empty(size), np.empty(size, np.int64), np.empty(size, np.int64)
    generic, vectors = np.empty((states, states)), np.empty(advantages.shape[:2])
    belief, scratch = np.empty((1, states)), np.empty(states)
    for i in range(size):
        copy_consumer(generics, i, generic)
        copy_consumer(advantages, i, vectors)
        for k in range(states):
            belief[0, k] = beliefs[k, i]
        one = slice(i, i + 1)
        best_plans(generic, vectors, belief, discount, gain[one], wait[one], choice[one], scratch)
    return gain, wait, choice


@inlined
def _narrow(low: float, high: float, at_normal: float, at_alerted: float) -> tuple[float, float]:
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
    lows, highs = np.empty(size), np.empty(size)
    generic, vectors, scratch = np.empty((2, 2)), np.empty(advantages.shape[:2]), np.empty(2)
    for i in range(size):
        copy_consumer(generics, i, generic)
        copy_consumer(advantages, i, vectors)
        normal, alerted, tolerance, weight = vectors[-1, 0], vectors[-1, 1], _tolerance(vectors), 1.0
        (low, high), n, earlier = _narrow(0.0, 1.0, normal, alerted), 0, np.inf
        while low <= high:
            for j in range(len(vectors)):
                low, high = _narrow(low, high, normal - weight * vectors[j, 0], alerted - weight * vectors[j, 1])
            least, checksum = _delay(generic, vectors, scratch)
            weight, n = weight * discount, n + 1
            worst = normal + max(low * (alerted - normal), high * (alerted - normal))
            if worst <= weight * least + tolerance or abs(checksum - earlier) <= tolerance:
                break
            earlier = checksum if n & (n - 1) == 0 else earlier
        lows[i], highs[i] = (low, high) if low <= high else (np.nan, np.nan)
    return lows, highs
