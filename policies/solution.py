"""The optimal policy of each segment's mean chain, in numbers and in words."""

from dataclasses import dataclass

import numpy as np

from policies.basic_model import Corollaries, corollaries
from policies.rules.optimal import Effort, optimal_rule, revealed_cost, solve_segment
from policies.solvers import advice, countdown, theorem, waiting
from policies.solvers.structure import has_exact_solution
from sim.arrays import Floats, Integers
from sim.consumers.cohort import Cohort
from sim.consumers.population import Population
from sim.horizon import Horizon


@dataclass(frozen=True)
class Solution:
    """What is best for one segment's mean chain, from its initial belief.

    `cost_low` and `cost_high` bound the optimal cost, and are equal where it is exact. `cost` is the upper one:
    the policy found costs no more. `threshold` is None where targeting is never best, or no single threshold
    describes the policy. `corollaries` is there in the paper's basic model.
    """

    name: str
    threshold: float | None
    offer: str
    cost: float
    cost_low: float
    cost_high: float
    p_alerted: float
    advice: tuple[str, ...]
    corollaries: Corollaries | None


def solve(population: Population, horizon: Horizon, effort: Effort | None = None) -> list[Solution]:
    """Caps and events are not allowed for."""
    means = population.averaged("segment")
    return [_solve(means, number, horizon, effort or Effort()) for number in range(len(means.segments))]


def best_offers(population: Population, segment: int, horizon: Horizon, beliefs: Floats) -> Integers:
    """The optimal first offer to a segment's mean chain at each of the `beliefs`, state × belief."""
    means = population.averaged("segment")
    copies = means.sample(segment, 1).draw().take(np.zeros(beliefs.shape[1], dtype=int))
    return optimal_rule(copies, means, horizon, Effort()).choose(np.ascontiguousarray(beliefs)).astype(int)


def _solve(means: Population, segment: int, horizon: Horizon, effort: Effort) -> Solution:
    cohort = means.sample(segment, 1).draw()
    rule, is_exact = optimal_rule(cohort, means, horizon, effort), has_exact_solution(cohort.menu, means)
    if not is_exact:
        _, (bounded,) = solve_segment(means, segment, cohort.menu, horizon, effort)
        low, high, words = bounded.low, bounded.high, advice.from_beliefs(bounded, cohort, means.states)
    else:
        low = high = float(revealed_cost(cohort, horizon)[0])
        if horizon.is_endless:
            words = advice.from_waits(waiting.solve(cohort, horizon.discount), cohort, means.states)
        else:
            words = advice.from_countdown(countdown.solve(cohort, horizon), cohort, means.states)
    threshold = np.nan if rule.thresholds is None else rule.thresholds[0]
    return Solution(
        name=means.segments[segment].name,
        threshold=None if np.isnan(threshold) else float(threshold),
        offer=cohort.menu.names[int(rule.choose(cohort.initial)[0])],
        cost=high,
        cost_low=low,
        cost_high=high,
        p_alerted=float(cohort.menu.alerted_part(cohort.initial)[0]),
        advice=words,
        corollaries=_corollaries(cohort, horizon.discount) if is_exact and horizon.is_endless else None,
    )


def _corollaries(cohort: Cohort, discount: float) -> Corollaries | None:
    if not theorem.covers(cohort.mean_cost) or not cohort.menu[0].is_blind:
        return None
    become, stay = float(cohort.become_alerted[0]), float(cohort.stay_alerted[0])
    if become > stay or cohort.depends_on_offer[0]:
        return None
    return corollaries(become, stay, cohort.mean_cost.ravel()[1:].tolist(), discount)
