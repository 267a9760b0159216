"""Under a cap: the Lagrangian lower bound, and the worth of a higher cap.

Charge λ for the capped offer, drop the cap, and refund the charge on all the places that the cap allows.
A policy that keeps the cap pays no more under those terms, so for any λ ≥ 0 their optimum is a lower bound.
"""

from dataclasses import replace
from functools import cache, partial

from policies.bounds.least_cost import least_cost
from policies.rules import index
from policies.rules.optimal import Effort
from policies.solvers.structure import has_exact_solution
from sim.consumers.cohort import Cohort
from sim.consumers.population import Population
from sim.horizon import NEGLIGIBLE_WEIGHT, Horizon

_SAMPLE = 2000
ONE_POINT = 0.01


def lagrangian(population: Population, horizon: Horizon, effort: Effort) -> dict[str, float]:
    """The charge is sought on a sample, and the bound then worked out on everyone."""
    from scipy import optimize

    population = population.without_delay()  # the bound still holds, and is many times quicker to find
    (cap,) = population.menu.caps.values()
    sample = population.sample(None, _SAMPLE).remembering()
    top = max(index.highest_charge(population, menu, horizon.endless.discount) for menu in set(population.menus))

    # An end that weighs next to nothing cannot move the best charge, and an endless plan is far quicker to find.
    has_faded = horizon.discount**horizon.periods <= NEGLIGIBLE_WEIGHT
    is_exact = all(has_exact_solution(menu, population) for menu in set(population.menus))
    searched = horizon.endless if has_faded and is_exact else horizon

    @cache  # the two searches begin with the same charges
    def charged_cost(crowd: Population, span: Horizon, charge: float, refund: float) -> float:
        return least_cost(crowd, span, effort, partial(_charged, charge=charge, refund=refund))

    def bound(crowd: Population, span: Horizon, share: float, charge: float) -> float:
        refund = charge * share
        return charged_cost(crowd, span, charge, refund if crowd.menu.attrition else 0) - refund * span.total_weight

    def best(share: float) -> tuple[float, float]:
        on_sample = partial(bound, sample, searched, share)
        found = optimize.minimize_scalar(
            lambda charge: -on_sample(charge), bounds=(0, top), options={"xatol": top * 1e-4}
        )
        return max((-float(found.fun), float(found.x)), (on_sample(0), 0))

    at_cap, charge = best(cap)
    one_more, _ = best(cap + ONE_POINT)
    return {"lagrangian_bound": bound(population, horizon, cap, charge), "cap_point_value": max(at_cap - one_more, 0)}


def _charged(cohort: Cohort, charge: float, refund: float) -> Cohort:
    """The cap allows no places for those who have left, so they pay their `refund` back."""
    charged = index.charged(cohort, charge)
    if (attrition := cohort.menu.attrition) is None:
        return charged
    return replace(charged, menu=replace(charged.menu, attrition=attrition._replace(cost=attrition.cost + refund)))
