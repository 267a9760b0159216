"""What a policy would cost without its limit on violations."""

from dataclasses import replace
from typing import cast

from policies.catalogue.planner import Planner
from policies.tuning.options import Tuning
from policies.tuning.violation_price import Prices
from sim.experiment.design import Experiment
from sim.market import trials
from sim.retailer.policy import Policy


def cost_of_own_limit(experiment: Experiment, number: int) -> dict[str, float]:
    """The summary's column `limit_cost` for that policy, if it has a limit. Tuned options are tuned anew without it."""
    policy = experiment.policies[number]
    if not isinstance(policy, Planner) or policy.violation_limit is None:
        return {}
    limited = cast(Planner, experiment.tuned_policies[number])
    search = experiment.searches.get(policy.label)
    if isinstance(search, Tuning):
        free_search = replace(search, make=lambda values: _without_limit(search.make(values)))
        free = trials.tuned(_without_limit(policy), free_search, experiment.setting).policy
    elif limited.violation_price:
        free = _without_limit(policy)
    else:
        return {"limit_cost": 0}
    return {"limit_cost": trials.added_cost(limited, free, experiment.setting)}


def _without_limit(policy: Policy) -> Policy:
    return cast(Planner, policy).at_prices(Prices(0))
