"""A cost that no policy can beat, found by letting the retailer know more than it does, or sooner."""

from collections.abc import Callable
from dataclasses import replace

from policies.rules.optimal import Effort, revealed_cost, solve_segment
from policies.solvers import late
from policies.solvers.structure import LONGEST_SOLVED_DELAY, has_exact_solution
from sim.consumers.cohort import Cohort
from sim.consumers.population import Population
from sim.horizon import Horizon

_BLOCK = 100_000


def least_cost(
    crowd: Population, horizon: Horizon, effort: Effort, repriced: Callable[[Cohort], Cohort] = lambda cohort: cohort
) -> float:
    """A lower bound on the mean optimal cost with no cap."""
    total = 0.0
    most = _BLOCK if horizon.is_endless else _BLOCK // horizon.periods + 1000  # `late` keeps a table by period
    for rows in crowd.blocks(most, by_segment=True):
        cohort = repriced(crowd.draw(rows))
        total += max(_if_prompt(cohort, crowd, horizon, effort), _if_revealing(cohort, horizon))
    return total / crowd.size


def _if_prompt(cohort: Cohort, crowd: Population, horizon: Horizon, effort: Effort) -> float:
    menu = cohort.menu.without_delay()
    number = int(cohort.segment[0])
    if crowd.segments[number].is_uniform and not has_exact_solution(menu, crowd):
        rough = Effort(max(effort.gap, 1e-4), effort.points or 100)
        return cohort.size * solve_segment(crowd, number, menu, horizon, rough)[1][0].low
    # Exact if offers reveal the state. If they do not, being told it could only help.
    return float(revealed_cost(replace(cohort, menu=menu), horizon, first_reveals=not menu[0].is_blind).sum())


def _if_revealing(cohort: Cohort, horizon: Horizon) -> float:
    """If every response told the state, after the shortest delay. Only the paper's model can be solved for that."""
    menu = cohort.menu
    delay = min(*menu[-1].delay_chances, LONGEST_SOLVED_DELAY)
    if not (delay and menu.mean_cost.shape == (2, 2) and menu[0].is_blind):
        return -float("inf")
    distinct, column = cohort.distinct()
    return float(late.solve(distinct, horizon, delay).cost[column].sum())
