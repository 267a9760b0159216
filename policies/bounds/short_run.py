"""What the endless plan loses in a run that ends soon."""

import copy

import numpy as np

from policies.bounds.summary import is_optimal
from policies.catalogue.baselines import Lazy
from sim.arrays import Floats
from sim.consumers.population import Population, spread_over
from sim.experiment.design import Experiment
from sim.experiment.exact import exact_cost
from sim.market.model import Market
from sim.retailer.policy import Policy

# Planning takes time in proportion to consumers × periods², so a longer run is tried on fewer, and a long one on none.
_MOST_CONSUMERS, _MOST_WORK, _MOST_PERIODS = 1024, 16_000_000, 500
_ROUGH_POINTS, _ROUGH_REPRESENTATIVES = 40, 4
# A loss is noticeable above these shares: of what a plan for the run saves over never targeting, and of its cost.
_OF_SAVING, _OF_COST = 0.02, 0.001


def loss_to_the_end(policy: Policy, experiment: Experiment) -> float:
    """How much less per consumer an endless `optimal` would cost with a plan for the run; 0 unless it is noticeable.

    It is measured on a sample: exactly where that is possible, and otherwise with the same luck for both plans.
    """
    run = experiment.horizon
    # The plans differ only in what they make of periods after the end, which weigh at most this.
    is_short = run.discount**run.periods > _OF_SAVING and run.periods <= _MOST_PERIODS
    if not (is_short and is_optimal(policy) and policy.planned_horizon(run).is_endless):
        return 0
    planned = copy.copy(policy)
    planned.horizon, planned.points = "run", min(policy.points or _ROUGH_POINTS, _ROUGH_POINTS)
    planned.representatives = min(policy.representatives, _ROUGH_REPRESENTATIVES)
    size = min(_MOST_CONSUMERS, _MOST_WORK // run.periods**2)
    sample = experiment.population.select(spread_over(0, experiment.population.size, size), fresh_luck=True)
    (endless, is_exact), (ending, _), (lazy, _) = (_costs(one, sample, experiment) for one in (policy, planned, Lazy()))
    losses = endless - ending
    noise = 0 if is_exact else 3 * losses.std() / np.sqrt(size)
    bar = max(_OF_SAVING * abs(lazy.mean() - ending.mean()), _OF_COST * abs(ending.mean()), noise, 1e-12)
    return float(losses.mean()) if losses.mean() > bar else 0


def _costs(policy: Policy, sample: Population, experiment: Experiment) -> tuple[Floats, bool]:
    """By consumer, and whether they are exact."""
    market = Market(sample, policy, experiment.discount, experiment.periods, events=experiment.events)
    costs = np.full(sample.size, np.nan)
    if experiment.is_undisturbed:
        costs = market.column(lambda block: exact_cost(block.cohort, block.retailer.known, policy))
    if not (is_exact := bool(np.isfinite(costs).all())):
        market.env.run_to(market.periods)
        costs = market.column(lambda block: block.total)
    market.release()
    return costs, is_exact
