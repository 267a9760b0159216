"""The optimal rule for any model: exact where that is possible, and otherwise point-based."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from policies.rules.base import Rule
from policies.rules.revealing import revealing_rule
from policies.rules.threshold import ThresholdRule
from policies.rules.vectors import VectorRule
from policies.solvers.point_based import search
from policies.solvers.representatives import Representatives, representatives
from policies.solvers.structure import has_exact_solution
from sim.arrays import Floats
from sim.consumers.cohort import Cohort
from sim.consumers.offers import Menu
from sim.consumers.population import Population
from sim.errors import check_count, check_number

_POINTS, _FEWEST_POINTS = 500, 60


@dataclass(frozen=True)
class Effort:
    """How hard the point-based solver works.

    It stops at a `gap` between the bounds, as a share of the cost, or at `points` beliefs. Without `points`,
    a segment's `representatives` share 500 and get at least 60 each.
    """

    gap: float = 1e-6
    points: int | None = None
    representatives: int = 16

    def __post_init__(self) -> None:
        check_number(self.gap, "gap", 0, 1)
        check_count(self.representatives, "representatives", 1, 512)
        if self.points is not None:
            check_count(self.points, "points", 1, 5000)


def optimal_rule(
    cohort: Cohort, population: Population, discount: float, effort: Effort, cost: Floats | None = None
) -> Rule:
    """For `cohort`, which is drawn from `population`. `cost`, offer × state, replaces its mean costs."""
    cost = cohort.mean_cost if cost is None else cost
    if has_exact_solution(cohort.menu, population):
        return revealing_rule(cohort, discount, cost)
    policies, policy_of = list[search.Bounded](), np.empty(cohort.size, np.int64)
    for segment, rows in cohort.segment_slices():
        chosen, solved = solve_segment(population, segment, discount, effort, cost)
        policy_of[rows] = len(policies) + chosen.nearest(cohort, rows)
        policies += solved
    if cost.shape == (2, 2):
        shapes = [search.intervals(policy.controller) for policy in policies]
        if all(offers in ([0], [1], [1, 0]) for _, offers in shapes):
            thresholds = [edges[0] if edges else 1 if offers[0] else np.nan for edges, offers in shapes]
            return ThresholdRule(cohort, np.array(thresholds, dtype=float)[policy_of])
    return VectorRule([policy.controller[:2] for policy in policies], policy_of)


def solve_segment(
    population: Population, segment: int, discount: float, effort: Effort, cost: Floats | None = None
) -> tuple[Representatives, list[search.Bounded]]:
    chosen, menu = representatives(population, segment, effort.representatives), population.menus[segment]
    points = effort.points or max(_POINTS // len(chosen.share), _FEWEST_POINTS)
    costs = (menu.mean_cost if cost is None else cost).tobytes()
    solved = [
        _solve(menu, costs, chains.tobytes(), initial.tobytes(), discount, effort.gap, points)
        for chains, initial in zip(chosen.chains, chosen.initial, strict=True)
    ]
    return chosen, solved


@lru_cache(maxsize=2048)
def _solve(
    menu: Menu, cost: bytes, chains: bytes, initial: bytes, discount: float, gap: float, points: int
) -> search.Bounded:
    """Every block, piece and replication asks for the same solutions. Bytes, because arrays are no keys."""
    offers, states = menu.mean_cost.shape
    model = np.frombuffer(cost).reshape(offers, states), np.frombuffer(chains).reshape(offers, states, states)
    return search.solve(menu, *model, discount, np.frombuffer(initial), gap, points)
