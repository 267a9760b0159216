"""Both bounds for a run that ends, by backward induction at a fixed set of beliefs."""

import numpy as np

from policies.solvers.point_based import controller, search
from policies.solvers.point_based.controller import Controller
from policies.solvers.point_based.envelope import Moves
from policies.solvers.point_based.problem import Problem
from sim import threads
from sim.arrays import Floats
from sim.consumers.offers import Menu
from sim.horizon import Horizon

_HIGHEST_SEARCH_DISCOUNT = 0.98  # only picks beliefs, and a higher one would take long to pick much the same


def solve(menu: Menu, chains: Floats, horizon: Horizon, initial: Floats, gap: float, points: int) -> search.Bounded:
    """Half of the `points` are the beliefs that the endless problem needs, and the rest the likeliest early ones."""
    coarse, sharp = (Problem.of(menu, chains[:, None], horizon.discount, sharp=is_sharp) for is_sharp in (False, True))
    discount = min(horizon.endless.discount, _HIGHEST_SEARCH_DISCOUNT)
    beliefs = search.solve(menu, chains, discount, initial, max(gap, 1e-5), points // 2).beliefs
    beliefs = _with_early_beliefs(coarse, beliefs, horizon.periods, points)
    immediate, lower = beliefs @ coarse.cost.T, np.zeros(len(beliefs))
    later = Controller(np.zeros((1, initial.size)), np.zeros(1, np.int64), np.zeros((1, 0), np.int64))
    controllers, bend = [], 0.01 * np.ptp(coarse.cost) * (beliefs**2).sum(axis=1)
    for left in range(1, horizon.periods + 1):
        threads.stop_if_over()
        later = controller.one_period_earlier(coarse, later, beliefs)
        controllers.append(later._replace(following=later.following[:0].copy()))
        # The best mixtures are slow to find, and change less and less. Where the bound is flat and any would do
        # for now, a slight bend makes the nearest beliefs win, which will still serve when it is flat no more.
        if left <= 8 or left.bit_count() == 1:
            moves = Moves.of(sharp, beliefs, lower - bend)
        by_signal = moves.chance * (moves.weight * lower[moves.among]).sum(axis=-1)
        lower = (immediate + horizon.discount * np.add.reduceat(by_signal, sharp.first_signal[:-1], axis=1)).min(axis=1)
    start = initial.size  # the initial belief stands right after the corners
    high = float(later.cost(beliefs[start : start + 1])[0])
    return search.Bounded(tuple(reversed(controllers)), min(float(lower[start]), high), high, beliefs)


def _with_early_beliefs(problem: Problem, beliefs: Floats, periods: int, points: int) -> Floats:
    """Adds those that the initial one leads to, period by period. If all of them fit, the solution is exact."""
    states = beliefs.shape[1]
    now, chance = beliefs[states : states + 1], np.ones(1)
    for _ in range(periods - 1):
        if len(beliefs) >= points or not len(now):
            break
        offer_of = np.repeat(np.arange(len(problem.cost)), np.diff(problem.first_signal))
        joint = np.einsum("bk,zk,zkj->bzj", now, problem.signals, problem.chains[offer_of, 0])
        likelihood = joint.sum(axis=-1)
        after, chances = (
            joint[likelihood > 0] / likelihood[likelihood > 0, None],
            (chance[:, None] * likelihood)[likelihood > 0],
        )
        order = np.argsort(-chances, kind="stable")
        both = np.vstack([beliefs, after[order]])
        _, first = np.unique(np.round(both, 13), axis=0, return_index=True)
        new = np.sort(first[first >= len(beliefs)])[: points - len(beliefs)]
        # Beliefs that are there already are followed too, since what they lead to may not be.
        _, distinct = np.unique(np.round(after[order], 13), axis=0, return_index=True)
        followed = order[np.sort(distinct)[:points]]
        beliefs, now, chance = np.vstack([beliefs, both[new]]), after[followed], chances[followed]
    return beliefs
