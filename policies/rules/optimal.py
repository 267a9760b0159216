"""The optimal rule for any model: exact where that is possible, and otherwise point-based."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from policies.rules.base import Rule
from policies.rules.revealing import CountdownRule, revealing_rule
from policies.rules.threshold import ThresholdRule
from policies.rules.vectors import VectorRule
from policies.solvers import countdown, waiting
from policies.solvers.point_based import backwards, search
from policies.solvers.point_based.problem import with_gone, without_gone
from policies.solvers.representatives import Representatives, representatives
from policies.solvers.structure import has_exact_solution
from sim.arrays import Floats
from sim.consumers.cohort import Cohort
from sim.consumers.offers import Menu
from sim.consumers.population import Population
from sim.errors import check_count, check_number
from sim.horizon import Horizon

_POINTS = 500
_FEWEST_POINTS = 60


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


def optimal_rule(cohort: Cohort, population: Population, horizon: Horizon, effort: Effort) -> Rule:
    """For `cohort`, which is drawn from `population` and may since have been repriced."""
    if has_exact_solution(cohort.menu, population):
        return revealing_rule(cohort, horizon.discount) if horizon.is_endless else CountdownRule(cohort, horizon)
    policies = list[search.Bounded]()
    policy_of = np.empty(cohort.size, np.int64)
    for segment, rows in cohort.segment_slices():
        chosen, solved = solve_segment(population, segment, cohort.menu, horizon, effort)
        policy_of[rows] = len(policies) + chosen.nearest(cohort, rows)
        policies += solved
    if cohort.mean_cost.shape == (2, 2) and horizon.is_endless:
        shapes = [search.intervals(policy.controller) for policy in policies]
        if all(offers in ([0], [1], [1, 0]) for _, offers in shapes):
            thresholds = [_threshold_of(edges, offers) for edges, offers in shapes]
            return ThresholdRule(cohort, np.array(thresholds, dtype=float)[policy_of])
    sets = [controller[:2] for policy in policies for controller in policy.controllers]
    return VectorRule(sets, policy_of * len(policies[0].controllers), by_period=not horizon.is_endless)


def _threshold_of(edges: Sequence[float], offers: Sequence[int]) -> float:
    """Of a policy that targets up to one edge, or always, or never."""
    if edges:
        return edges[0]
    return 1 if offers[0] else np.nan


def revealed_cost(cohort: Cohort, horizon: Horizon, *, first_reveals: bool = False) -> Floats:
    """Each consumer's least expected cost if every offer but the first reveals the state, or with that too.

    Any delay is left aside.
    """
    if horizon.is_endless:
        return waiting.solve(cohort, horizon.discount, first_reveals=first_reveals).plan(cohort.initial)[0]
    return countdown.least_costs(cohort, horizon, first_reveals=first_reveals)


def solve_segment(
    population: Population, segment: int, menu: Menu, horizon: Horizon, effort: Effort
) -> tuple[Representatives, list[search.Bounded]]:
    chosen = representatives(population, segment, effort.representatives)
    points = effort.points or max(_POINTS // len(chosen.share), _FEWEST_POINTS)
    # However long the run is, an endless plan is the same.
    horizon = replace(horizon, periods=1) if horizon.is_endless else horizon
    solved = [
        _solve(menu, chains.tobytes(), initial.tobytes(), horizon, effort.gap, points)
        for chains, initial in zip(chosen.chains, chosen.initial, strict=True)
    ]
    return chosen, solved


@lru_cache(maxsize=2048)
def _solve(menu: Menu, chains: bytes, initial: bytes, horizon: Horizon, gap: float, points: int) -> search.Bounded:
    """Every block, piece and replication asks for the same solutions. Bytes, because arrays are no keys."""
    offers, states = menu.mean_cost.shape
    by_offer = np.frombuffer(chains).reshape(offers, states, states)
    start = with_gone(np.frombuffer(initial), menu)
    if horizon.is_endless:
        solved = search.solve(menu, by_offer, horizon.discount, start, gap, points)
    else:
        solved = backwards.solve(menu, by_offer, horizon, start, gap, points)
    controllers = tuple(one._replace(vectors=without_gone(one.vectors, menu)) for one in solved.controllers)
    return replace(solved, controllers=controllers)
