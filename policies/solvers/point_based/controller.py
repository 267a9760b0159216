"""The upper bound: a policy with finitely many nodes, improved at chosen beliefs and then evaluated.

Each node sends an offer and, for each signal, names the next node. Its cost is linear in the belief. As every
node's successors are kept, a retailer who always takes the cheapest node pays at most that node's cost.
"""

from typing import NamedTuple

import numpy as np

from policies.solvers.pacing import by_stretches, paced
from policies.solvers.point_based.problem import Problem, successor
from sim.arrays import Floats, Integers, kernel, summing_kernel

MOST_SWEEPS = 5000


class Controller(NamedTuple):
    vectors: Floats  # node × hidden state
    offers: Integers
    following: Integers  # node × signal

    def cost(self, beliefs: Floats) -> Floats:
        return cheapest_of_each(self.vectors, beliefs)[0]

    def choose(self, beliefs: Floats) -> Integers:
        return self.offers[cheapest_of_each(self.vectors, beliefs)[1]]


def constant(problem: Problem) -> Controller:
    """The policies that always send the same offer."""
    offers, types, states, _ = problem.chains.shape
    costs = problem.cost.reshape(offers, types, states, 1)
    vectors = np.linalg.solve(np.eye(states) - problem.discount * problem.chains, costs)
    itself = np.repeat(np.arange(offers)[:, None], np.diff(problem.first_signal).max(), axis=1)
    return Controller(np.ascontiguousarray(vectors.reshape(offers, -1)), np.arange(offers), itself)


def improve(problem: Problem, old: Controller, beliefs: Floats, precision: float) -> Controller:
    """A controller that is no dearer at any of the `beliefs`: belief × hidden state.

    Each belief gets its best plan for one period, followed by old nodes. Those plans are also linked to each
    other into loops, which is policy iteration: far faster where it helps, and dropped where it does not.
    """
    new, node_of = _backed_up(problem, old, beliefs)
    count = len(new.offers)
    typical = np.full(new.vectors.shape, 1e-12)
    np.add.at(typical, node_of, beliefs)
    (loops,) = by_stretches(_relink, (typical, new.offers), problem, new.vectors, axis=0)
    looped = _evaluate(problem, new._replace(following=loops), precision)
    vectors = np.concatenate((looped, new.vectors, old.vectors))
    offers = np.concatenate((new.offers, new.offers, old.offers))
    following = np.concatenate((loops, new.following + 2 * count, old.following + 2 * count))
    # A handicap lets a self-contained loop win a near tie, so that old nodes can be dropped.
    candidates = vectors.copy()
    candidates[count:] += precision / 100
    _, wanted = cheapest_of_each(candidates, beliefs)
    kept, following = _reachable(vectors, following, np.diff(problem.first_signal)[offers], wanted)
    return Controller(vectors[kept], offers[kept], following)


def one_period_earlier(problem: Problem, later: Controller, beliefs: Floats) -> Controller:
    """Each belief's best plan for one period, followed by the nodes of `later`, which its links refer to."""
    return _backed_up(problem, later, beliefs)[0]


def _backed_up(problem: Problem, later: Controller, beliefs: Floats) -> tuple[Controller, Integers]:
    """The same, and each belief's node."""
    vectors, plans = by_stretches(_back_up, (beliefs,), problem, later.vectors, axis=0)
    first, node_of = _distinct(plans)
    return Controller(vectors[first], plans[first, 0], plans[first, 1:]), node_of


@kernel
def _distinct(plans: Integers) -> tuple[Integers, Integers]:
    """The first row with each plan, and each row's place among those."""
    first, place, count = np.empty(len(plans), np.int64), np.full(len(plans), -1), 0
    for row in range(len(plans)):
        for known in range(count):
            column = 0
            while column < plans.shape[1] and plans[first[known], column] == plans[row, column]:
                column += 1
            if column == plans.shape[1]:
                place[row] = known
                break
        if place[row] < 0:
            first[count], place[row], count = row, count, count + 1
    return first[:count], place


@kernel
def _reachable(vectors: Floats, following: Integers, signals: Integers, wanted: Integers) -> tuple[Integers, Integers]:
    """The `wanted` nodes and all that they lead to, with their links renumbered.

    A node that is nowhere cheaper than one already kept is replaced by that one, which can only lower costs.
    """
    number, kept, count = np.full(len(vectors), -1), np.empty(len(vectors), np.int64), 0
    for node in wanted:
        if number[node] < 0:
            number[node], kept[count], count = count, node, count + 1
    links, done = np.zeros_like(following), 0
    while done < count:
        for signal in range(signals[kept[done]]):
            node = following[kept[done], signal]
            for other in range(count if number[node] < 0 else 0):
                k = 0
                while k < vectors.shape[1] and vectors[kept[other], k] <= vectors[node, k]:
                    k += 1
                if k == vectors.shape[1]:
                    number[node] = other
                    break
            if number[node] < 0:
                number[node], kept[count], count = count, node, count + 1
            links[done, signal] = number[node]
        done += 1
    return kept[:count], links[:count]


@summing_kernel
def cheapest(vectors: Floats, belief: Floats) -> tuple[float, int]:
    least, best = np.inf, 0
    for node in range(len(vectors)):
        cost = 0.0
        for hidden in range(belief.size):
            cost += vectors[node, hidden] * belief[hidden]
        if cost < least:
            least, best = cost, node
    return least, best


def cheapest_of_each(vectors: Floats, beliefs: Floats) -> tuple[Floats, Integers]:
    costs, nodes = by_stretches(_cheapest_of_each, (beliefs,), vectors, axis=0)
    return costs, nodes


@kernel
def _cheapest_of_each(beliefs: Floats, vectors: Floats) -> tuple[Floats, Integers]:
    costs, nodes = np.empty(len(beliefs)), np.empty(len(beliefs), np.int64)
    for i in range(len(beliefs)):
        costs[i], nodes[i] = cheapest(vectors, beliefs[i])
    return costs, nodes


@kernel
def _pull_back(chain: Floats, vector: Floats, out: Floats) -> None:
    """A cost vector as it looks before the move."""
    states = chain.shape[1]
    for kind in range(len(chain)):
        for state in range(states):
            total = 0.0
            for to in range(states):
                total += chain[kind, state, to] * vector[kind * states + to]
            out[kind * states + state] = total


@kernel
def _back_up(beliefs: Floats, problem: Problem, old: Floats) -> tuple[Floats, Integers]:
    """Each belief's best plan, an offer and then an old node for each signal, with that plan's cost vector."""
    discount, cost, chains, signals, first = problem
    points, hidden = beliefs.shape
    width = np.diff(first).max()
    vectors, plans = np.empty((points, hidden)), np.zeros((points, 1 + width), np.int64)
    after, pulled, nodes = np.empty(hidden), np.empty(hidden), np.zeros(width, np.int64)
    for i in range(points):
        least = np.inf
        for offer in range(len(cost)):
            value = (cost[offer] * beliefs[i]).sum()
            nodes[:] = 0
            for signal in range(first[offer], first[offer + 1]):
                chance = successor(chains[offer], signals[signal], beliefs[i], after)
                if chance == 0:  # plan for it anyway, since other beliefs will use this node
                    successor(chains[offer], signals[signal], np.ones(hidden), after)
                later, nodes[signal - first[offer]] = cheapest(old, after)
                value += discount * chance * later
            if value < least - 1e-13 * abs(value):  # a tie goes to the safer offer
                least, plans[i, 0], plans[i, 1:] = value, offer, nodes
        offer = plans[i, 0]
        vectors[i] = cost[offer]
        for signal in range(first[offer], first[offer + 1]):
            _pull_back(chains[offer], old[plans[i, 1 + signal - first[offer]]], pulled)
            for k in range(hidden):
                vectors[i, k] += discount * signals[signal, k] * pulled[k]
    return vectors, plans


@kernel
def _relink(typical: Floats, offers: Integers, problem: Problem, vectors: Floats) -> tuple[Integers]:
    """For each node and signal, the cheapest new node at the belief that follows the node's `typical` one."""
    _, _, chains, signals, first = problem
    after = np.empty(vectors.shape[1])
    following = np.zeros((offers.size, np.diff(first).max()), np.int64)
    for node, offer in enumerate(offers):
        for signal in range(first[offer], first[offer + 1]):
            successor(chains[offer], signals[signal], typical[node], after)
            following[node, signal - first[offer]] = cheapest(vectors, after)[1]
    return (following,)


def _evaluate(problem: Problem, policy: Controller, precision: float) -> Floats:
    """The nodes' costs, from above: however early the sweeps stop, MacQueen's correction makes them a bound."""
    vectors = policy.vectors
    for start, stop in paced(MOST_SWEEPS):
        vectors, correction, error = _sweep(problem, vectors, policy.offers, policy.following, precision, stop - start)
        if error <= precision:
            break
    return vectors + correction


@kernel
def _sweep(
    problem: Problem, vectors: Floats, offers: Integers, following: Integers, precision: float, sweeps: int
) -> tuple[Floats, float, float]:
    """The vectors after at most so many sweeps, their correction, and how far off they may then be."""
    discount, cost, chains, signals, first = problem
    (nodes, hidden), states, ahead = vectors.shape, chains.shape[2], discount / (1 - discount)
    vectors = vectors.copy()
    swept = np.empty_like(vectors)
    low = high = 0.0
    for _ in range(sweeps):
        low, high = np.inf, -np.inf
        for node in range(nodes):
            offer = offers[node]
            for kind in range(hidden // states):
                for state in range(states):
                    k, later = kind * states + state, 0.0
                    for signal in range(first[offer], first[offer + 1]):
                        moved, then = 0.0, following[node, signal - first[offer]]
                        for to in range(states):
                            moved += chains[offer, kind, state, to] * vectors[then, kind * states + to]
                        later += signals[signal, k] * moved
                    swept[node, k] = cost[offer, k] + discount * later
                    change = swept[node, k] - vectors[node, k]
                    low, high = min(low, change), max(high, change)
        vectors, swept = swept, vectors
        if ahead * (high - low) <= precision:
            break
    return vectors, ahead * high, ahead * (high - low)
