"""The columns that `optimal`, `whittle` and `learning` add to a summary."""

from typing import TypeGuard

from policies.bounds import approximation, caps, indexability
from policies.bounds.least_cost import least_cost
from policies.catalogue.optimal import Optimal, Whittle
from policies.catalogue.planner import Planner
from policies.solvers.structure import has_exact_solution, solved_delay
from sim.consumers.population import Population
from sim.experiment.design import Experiment
from sim.horizon import Horizon
from sim.market.setting import Setting
from sim.retailer.policy import Policy
from sim.retailer.promises import is_kept


def is_optimal(policy: Policy) -> TypeGuard[Optimal]:
    """Whether it decides as `optimal` does. Bounds on that say nothing of a subclass that decides otherwise."""
    ours = Whittle if isinstance(policy, Whittle) else Optimal
    deciding = ("start", "make_rule", "make_tracker", "choose", "observe")
    return isinstance(policy, Optimal) and is_kept(ours, policy, *deciding)


def price_of(policy: Policy, tuned: Policy) -> dict[str, float]:
    """Empty unless the policy minds violations. `tuned` is the policy as it is run."""
    if not (isinstance(policy, Planner) and isinstance(tuned, Planner) and policy.minds_violations):
        return {}
    limit = {} if policy.violation_limit is None else {"violation_limit": policy.violation_limit}
    return limit | {"violation_price": tuned.violation_price}


def bounds_of(policy: Policy, experiment: Experiment) -> dict[str, float]:
    """Empty for any other policy, and under what no solver knows. All are for the planned horizon, with no scares."""
    if not is_optimal(policy) or experiment.fast_paths.unknown_to_solvers:
        return {}
    population = experiment.population
    run = experiment.horizon
    # Bounds on a mistaken model bound nothing real.
    believed = policy.model_of(population, run).population
    found = _on_cost(policy, experiment.setting, policy.planned_horizon(run)) if believed is population else {}
    if isinstance(policy, Whittle) and population.menu.caps:
        found["not_indexable_share"] = indexability.not_indexable_share(believed, run.endless, policy.effort)
    return found


def is_solved_exactly(population: Population) -> bool:
    return all(solved_delay(menu) or has_exact_solution(menu, population) for menu in set(population.menus))


def _on_cost(policy: Optimal, setting: Setting, horizon: Horizon) -> dict[str, float]:
    population = setting.population
    if population.menu.caps:
        return caps.lagrangian(population, horizon, policy.effort) if len(population.menu.caps) == 1 else {}
    if policy.minds_violations or is_solved_exactly(population):
        return {}
    if any(menu.learns_late for menu in population.menus):
        return {"optimal_low": least_cost(population, horizon, policy.effort)}
    found = approximation.bounds(population, horizon, policy.effort)
    if "optimal_low" in found or min(policy.audit, population.size) < 2:
        return found
    own = Optimal(gap=policy.gap, points=policy.points or 100, horizon=policy.horizon)
    return found | approximation.representation_loss(setting, horizon, policy, own, policy.audit)
