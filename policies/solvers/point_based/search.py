"""Closes the gap between the bounds, by adding the beliefs that matter most to it.

The work is counted in beliefs and never in seconds, so the result does not depend on the machine's load.
"""

from dataclasses import dataclass

import numpy as np

from policies.solvers.point_based import controller, envelope
from policies.solvers.point_based.channels import channels
from policies.solvers.point_based.controller import Controller
from policies.solvers.point_based.problem import Problem
from sim.arrays import Floats, Integers, kernel
from sim.consumers.offers import Menu

_ELSEWHERE = 0.02  # the weight of beliefs that are not the start, which scares and other consumers can reach
_EIGHTHS = np.array([[8 - n, n] for n in range(1, 8)]) / 8
_MOST_ROUNDS, _PATIENCE = 100, 10


@dataclass(frozen=True, eq=False)
class Bounded:
    """A policy that costs at most `high` from the initial belief, where none costs less than `low`."""

    controllers: tuple[Controller, ...]  # one for each period of a run, or one for all
    low: float
    high: float
    beliefs: Floats  # those that it was solved at

    @property
    def controller(self) -> Controller:
        """That of the first period."""
        return self.controllers[0]


def solve(menu: Menu, chains: Floats, discount: float, initial: Floats, gap: float, points: int) -> Bounded:
    """Stops when the bounds differ by `gap` as a share of the cost, at `points` beliefs, or once they stop closing.

    `chains` is offer × state × next state.
    """
    is_binned = any(channels(offer)[0] is not channels(offer)[1] for offer in menu.offers)
    coarse = Problem.of(menu, chains[:, None], discount)
    sharp = Problem.of(menu, chains[:, None], discount, sharp=True) if is_binned else coarse
    cost = coarse.cost
    states, spread = len(initial), float(np.ptp(cost))
    others = _EIGHTHS if states == 2 else np.full((1, states), 1 / states)
    beliefs = np.vstack([np.eye(states), initial, others])
    weights = np.where(np.arange(len(beliefs)) == states, 1, _ELSEWHERE)
    policy = controller.constant(coarse)
    lower, error = np.full(len(beliefs), cost.min() / (1 - discount)), spread / (1 - discount)
    errors, low = list[float](), -np.inf
    for _ in range(_MOST_ROUNDS):
        precision = max(error / 100, 1e-12 * spread / (1 - discount))
        for _ in range(3):
            policy = controller.improve(coarse, policy, beliefs, precision)
        moves, lower, lower_bound_offers = envelope.tighten(sharp, beliefs, lower, precision)
        upper = policy.cost(beliefs)
        error = float((weights * (upper - lower)).max())
        switches = _switches(policy, beliefs) if states == 2 and len(beliefs) < points else beliefs[:0]
        is_close = error <= gap * max(abs(upper[states]), spread) and not len(switches)
        low = max(low, float(lower[states]))
        errors.append(error)
        # What binning loses stays in the gap, however many beliefs are added.
        is_stuck = is_binned and len(errors) > _PATIENCE and error > 0.98 * errors[-_PATIENCE]
        if is_close or is_stuck or len(beliefs) >= points:
            break
        room = min(max(len(beliefs) // 2, 8), points - len(beliefs))
        added, guess = (
            column[:room] for column in _worst_served(sharp, moves, beliefs, weights, lower, policy, lower_bound_offers)
        )
        beliefs = np.vstack([beliefs, switches, added])
        weights = np.concatenate([weights, np.full(len(switches), _ELSEWHERE), np.zeros(len(added))])
        # These only steer the choice of mixtures. The next sweeps turn them into bounds.
        lower = np.concatenate([lower, policy.cost(switches) - error, guess])
    policy = controller.improve(coarse, policy, beliefs, 1e-12 * spread / (1 - discount))
    high = float(policy.cost(beliefs[states : states + 1])[0])
    return Bounded((policy,), min(low, high), high, beliefs)


def _worst_served(
    problem: Problem,
    moves: envelope.Moves,
    beliefs: Floats,
    weights: Floats,
    lower: Floats,
    policy: Controller,
    lower_bound_offers: Integers,
) -> tuple[Floats, Floats]:
    """Next beliefs, by how often they come and how much their mixtures lose, with a guess at their bounds."""
    offer_of = np.repeat(np.arange(len(problem.cost)), np.diff(problem.first_signal))
    taken = moves.chance * (
        0.6 * (offer_of == lower_bound_offers[:, None]) + 0.4 * (offer_of == policy.choose(beliefs)[:, None])
    )
    often = envelope.visits(problem.discount, taken, moves.among, moves.weight, weights)[:, None] * taken
    after, among, weight = (array[often > 0] for array in moves[1:])
    upper = policy.cost(after)
    distance = (weight * np.abs(beliefs[among] - after[:, None]).sum(axis=-1)).sum(axis=-1)
    bend = upper - (weight * policy.cost(beliefs)[among]).sum(axis=-1)
    # Where the policy's cost is flat it may only have missed something, so the gap itself counts a little.
    mixed = (weight * lower[among]).sum(axis=-1)
    loss = bend + 0.02 * distance * (upper - mixed)
    score = often[often > 0] * loss
    order = np.argsort(-score, kind="stable")
    order = order[(distance[order] > 1e-9) & (score[order] > 0)]
    # A cell is the set of chosen beliefs that a next belief is a mixture of. Σ (r + 1)⁷ × (its r-th lowest number)
    # hashes that set, so that only the worst served belief of each cell is added. A collision only delays one.
    cells = np.sort(among[order], axis=1) @ np.arange(1, among.shape[1] + 1) ** 7
    _, first, cell_of = np.unique(cells, return_index=True, return_inverse=True)
    totals = np.bincount(cell_of, score[order])
    chosen = order[first[np.argsort(-totals, kind="stable")]][: (totals > totals.max(initial=0) / 30).sum()]
    _, distinct = np.unique(np.round(after[chosen], 9), axis=0, return_index=True)
    chosen = chosen[np.sort(distinct)]
    return after[chosen], (mixed + loss)[chosen]


def _switches(policy: Controller, beliefs: Floats) -> Floats:
    """The beliefs at which the offer changes, if they are new. Solving there makes a threshold precise."""
    edges, _ = intervals(policy)
    new = [edge for edge in edges if np.abs(beliefs[:, 1] - edge).min() > 1e-8]
    return np.array([[1 - edge, edge] for edge in new]).reshape(-1, 2)


def intervals(policy: Controller) -> tuple[list[float], list[int]]:
    """With two states: the beliefs in Alerted at which the offer changes, and the offers between them."""
    edges, offers = _lower_envelope(policy.vectors, policy.offers)
    return edges[1:], offers


@kernel
def _lower_envelope(vectors: Floats, offers: Integers) -> tuple[list[float], list[int]]:
    """Walks from Normal to Alerted, each time on to the flatter line that crosses first."""
    heights, slopes = vectors[:, 0], vectors[:, 1] - vectors[:, 0]
    node = np.argmin(np.where(heights == heights.min(), slopes, np.inf))
    edges, chosen = [0.0], [int(offers[node])]
    while True:
        is_flatter = slopes < slopes[node] - 1e-12 * abs(heights[node])
        crossings = np.where(is_flatter, (heights - heights[node]) / (slopes[node] - slopes), np.inf)
        node = np.argmin(crossings)
        if crossings[node] >= 1:
            return edges, chosen
        if offers[node] != chosen[-1]:
            edges.append(float(crossings[node]))
            chosen.append(int(offers[node]))
