"""The optimal policy of each segment's mean chain, in numbers and in words."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from policies.basic_model import Corollaries, corollaries
from policies.rules.optimal import Effort, optimal_rule, revealed_cost, solve_segment
from policies.solvers import advice, countdown, plans, theorem, waiting
from policies.solvers.structure import has_exact_solution
from sim.arrays import Floats, Integers
from sim.consumers.cohort import Cohort
from sim.consumers.population import Population
from sim.horizon import Horizon
from sim.notebook import cell_html


@dataclass(frozen=True)
class Solution:
    """What is best for one segment's mean chain, from its initial belief.

    `cost_low` and `cost_high` bound the optimal cost, and are equal where it is exact. `cost` is the upper one:
    the policy found costs no more. `threshold` is None where targeting is never best, or no single threshold
    describes the policy. `corollaries` is there in the paper's basic model.

    `advice` is the policy in words. As data it is `waits` where offers reveal the state, and otherwise `vectors`:
    at each belief, send the offer of the vector whose expected cost is least.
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
    waits: tuple[plans.Wait, ...] = field(repr=False, hash=False)
    vectors: tuple[plans.Vector, ...] = field(repr=False, hash=False)

    def _repr_html_(self) -> str:
        return cell_html(self.advice, overview([self]))


class Solutions(list[Solution]):
    """One for each segment."""

    def _repr_html_(self) -> str:
        return cell_html((f"{one.name}: {' '.join(one.advice)}" for one in self), overview(self))


def overview(solutions: Sequence[Solution]) -> tuple[list[str], list[list[str]], int]:
    """A table's headings, its rows, and how many of its columns are text."""
    rows = [
        [
            one.name,
            one.offer,
            "none" if one.threshold is None else f"{one.threshold:.6f}",
            f"{one.p_alerted:.4f}",
            f"{one.cost:.6f}",
            "exact" if one.cost_low == one.cost_high else f"{one.cost_low:.6f} to {one.cost_high:.6f}",
        ]
        for one in solutions
    ]
    return ["segment", "first offer", "threshold", "initial belief", "optimal cost", "bounds"], rows, 2


def solve(population: Population, horizon: Horizon, effort: Effort | None = None) -> list[Solution]:
    """Caps and events are not allowed for."""
    means = population.averaged("segment")
    return Solutions(_solve(means, number, horizon, effort or Effort()) for number in range(len(means.segments)))


def best_offers(population: Population, segment: int, horizon: Horizon, beliefs: Floats) -> Integers:
    """The optimal first offer to a segment's mean chain at each of the `beliefs`, state × belief."""
    means = population.averaged("segment")
    copies = means.sample(segment, 1).draw().take(np.zeros(beliefs.shape[1], dtype=int))
    return optimal_rule(copies, means, horizon, Effort()).choose(np.ascontiguousarray(beliefs)).astype(int)


def _solve(means: Population, segment: int, horizon: Horizon, effort: Effort) -> Solution:
    cohort = means.sample(segment, 1).draw()
    rule = optimal_rule(cohort, means, horizon, effort)
    is_exact = has_exact_solution(cohort.menu, means)
    waits: tuple[plans.Wait, ...] = ()
    vectors: tuple[plans.Vector, ...] = ()
    if not is_exact:
        _, (bounded,) = solve_segment(means, segment, cohort.menu, horizon, effort)
        low = bounded.low
        high = bounded.high
        words = advice.from_beliefs(bounded, cohort, means.states)
        vectors = tuple(plans.vectors(bounded, cohort, is_endless=horizon.is_endless))
    else:
        low = high = float(revealed_cost(cohort, horizon)[0])
        if horizon.is_endless:
            waits = tuple(plans.of_waiting(waiting.solve(cohort, horizon.discount), cohort, means.states))
        else:
            waits = tuple(plans.of_countdown(countdown.solve(cohort, horizon), cohort, means.states))
        words = advice.from_waits(waits, cohort, means.states)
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
        waits=waits,
        vectors=vectors,
    )


def _corollaries(cohort: Cohort, discount: float) -> Corollaries | None:
    if not theorem.covers(cohort.mean_cost) or not cohort.menu[0].is_blind:
        return None
    become = float(cohort.become_alerted[0])
    stay = float(cohort.stay_alerted[0])
    if become > stay or cohort.depends_on_offer[0]:
        return None
    return corollaries(become, stay, cohort.mean_cost.ravel()[1:].tolist(), discount)
