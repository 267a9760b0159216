"""The lower bound. The optimal cost is concave, so it lies above any mixture of its values at chosen beliefs.

Replacing every next belief by such a mixture gives a finite Markov decision process whose cost is too low.
The first beliefs are always the corners, so that some mixture exists.
"""

from typing import NamedTuple

import numpy as np

from policies.solvers.pacing import by_stretches, paced
from policies.solvers.point_based.controller import MOST_SWEEPS
from policies.solvers.point_based.problem import Problem, successor
from sim.arrays import Floats, Integers, kernel


class Moves(NamedTuple):
    """Where each belief goes on each signal. Every array starts belief × signal."""

    chance: Floats
    belief: Floats  # × state
    among: Integers  # × state: the chosen beliefs that it is a mixture of
    weight: Floats  # × state

    @classmethod
    def of(cls, problem: Problem, beliefs: Floats, lower: Floats) -> "Moves":
        """With the mixtures that are best, given the bounds `lower` at the beliefs. Any would give a true bound."""
        model = (problem.chains, problem.signals, problem.first_signal)
        return cls(*by_stretches(_moves, (beliefs,), *model, beliefs, lower, axis=0))


def tighten(problem: Problem, beliefs: Floats, lower: Floats, precision: float) -> tuple[Moves, Floats, Integers]:
    """The best mixtures given `lower`, then new lower bounds at the beliefs, and the offers that attain them."""
    moves = Moves.of(problem, beliefs, lower)
    immediate = np.ascontiguousarray((beliefs[:, None] * problem.cost).sum(axis=-1))
    flow = moves.chance[..., None] * moves.weight
    process = (problem.discount, immediate, problem.first_signal, moves.among, flow)
    for start, stop in paced(MOST_SWEEPS):
        lower, offers, correction, error = _iterate(*process, lower, precision, stop - start)
        if error <= precision:
            break
    return moves, lower + correction, offers


@kernel
def _moves(
    origins: Floats, chains: Floats, signals: Floats, first: Integers, beliefs: Floats, lower: Floats
) -> tuple[Floats, Floats, Integers, Floats]:
    points, states = beliefs.shape
    shape = (len(origins), len(signals), states)
    chance, after, weight = np.empty(shape[:2]), np.empty(shape), np.zeros(shape)
    among, columns = np.zeros(shape, np.int64), np.ascontiguousarray(beliefs.T)
    gains, inverse, scratch = np.empty((2, points)), np.empty((states, states)), np.empty(states)
    for i in range(len(origins)):
        for offer in range(len(chains)):
            for signal in range(first[offer], first[offer + 1]):
                target = after[i, signal]
                chance[i, signal] = successor(chains[offer], signals[signal], origins[i], target)
                if chance[i, signal] == 0:
                    continue
                # A chosen belief stands for itself even while its bound is poor, or it would never be improved.
                same = _find(beliefs, target)
                if same >= 0:
                    among[i, signal], weight[i, signal, 0] = same, 1
                else:
                    _mix(columns, lower, target, among[i, signal], weight[i, signal], gains, inverse, scratch)
    return chance, after, among, weight


@kernel
def _find(beliefs: Floats, target: Floats) -> int:
    for i in range(len(beliefs)):
        k = 0
        while k < target.size and abs(beliefs[i, k] - target[k]) < 1e-14:
            k += 1
        if k == target.size:
            return i
    return -1


@kernel
def _mix(
    columns: Floats,
    lower: Floats,
    target: Floats,
    among: Integers,
    weight: Floats,
    gains: Floats,
    inverse: Floats,
    entering: Floats,
) -> None:
    """The mixture of `columns` that equals `target` and has the highest value, by the simplex method.

    There are thousands of these tiny programs in a round, each far quicker than a call to a library's solver.
    """
    (states, points), usable, gain = columns.shape, gains[0], gains[1]
    usable[:], inverse[:] = lower, 0
    for k in range(states):
        among[k], weight[k], inverse[k, k] = k, target[k], 1
        if target[k] == 0:
            for j in range(points):
                usable[j] = -np.inf if columns[k, j] > 0 else usable[j]
    for _ in range(6 * states + 20):
        for j in range(points):
            gain[j] = usable[j]
        for k in range(states):
            price = 0.0
            for row in range(states):
                price += lower[among[row]] * inverse[row, k]
            for j in range(points):
                gain[j] -= price * columns[k, j]
        best, most = -1, 1e-12 * abs(lower[0])
        for j in range(points):
            if gain[j] > most:
                best, most = j, gain[j]
        if best < 0:
            break
        leaving, step = -1, np.inf
        for row in range(states):
            entering[row] = 0
            for k in range(states):
                entering[row] += inverse[row, k] * columns[k, best]
            if entering[row] > 1e-11 and weight[row] / entering[row] < step:
                leaving, step = row, weight[row] / entering[row]
        if leaving < 0 or among[leaving] == best:
            break
        for k in range(states):
            inverse[leaving, k] /= entering[leaving]
        for row in range(states):
            if row != leaving:
                weight[row] = max(weight[row] - step * entering[row], 0)
                for k in range(states):
                    inverse[row, k] -= entering[row] * inverse[leaving, k]
        among[leaving], weight[leaving] = best, step
    error = 0.0
    for k in range(states):
        mixed = 0.0
        for row in range(states):
            mixed += weight[row] * columns[k, among[row]]
        error += abs(mixed - target[k])
    if error > 1e-11:  # rounding has spoilt it, and the corners are always right
        for k in range(states):
            among[k], weight[k] = k, target[k]


@kernel
def _iterate(
    discount: float,
    immediate: Floats,
    first: Integers,
    among: Integers,
    flow: Floats,
    values: Floats,
    precision: float,
    sweeps: int,
) -> tuple[Floats, Integers, float, float]:
    """Value iteration, for at most so many sweeps: the values, their offers, a correction, and how far off they may be.

    However early it stops, that correction, MacQueen's, makes the values a lower bound.
    """
    values, swept, offers = values.copy(), np.empty_like(values), np.zeros(values.size, np.int64)
    ahead = discount / (1 - discount)
    low = high = 0.0
    for _ in range(sweeps):
        low, high = np.inf, -np.inf
        for i in range(values.size):
            least = np.inf
            for offer in range(immediate.shape[1]):
                later = 0.0
                for signal in range(first[offer], first[offer + 1]):
                    for k in range(among.shape[2]):
                        later += flow[i, signal, k] * values[np.uint64(among[i, signal, k])]
                if immediate[i, offer] + discount * later < least:
                    least, offers[i] = immediate[i, offer] + discount * later, offer
            swept[i] = least
            low, high = min(low, least - values[i]), max(high, least - values[i])
        values, swept = swept, values
        if ahead * (high - low) <= precision:
            break
    return values, offers, ahead * low, ahead * (high - low)


@kernel
def visits(discount: float, taken: Floats, among: Integers, weight: Floats, start: Floats) -> Floats:
    """Roughly how often, discounted, each belief is visited. `taken` is the chance of each of its signals."""
    total, now = start.copy(), start
    for _ in range(min(int(3 / (1 - discount)), 100)):
        following = np.zeros(start.size)
        for i in range(start.size):
            for signal in range(taken.shape[1] if now[i] > 1e-12 else 0):
                for k in range(among.shape[2] if taken[i, signal] > 0 else 0):
                    following[among[i, signal, k]] += discount * now[i] * taken[i, signal] * weight[i, signal, k]
        total, now = total + following, following
    return total
