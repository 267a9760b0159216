"""What the endless plan loses in a run that ends soon."""

from dataclasses import replace

import numpy as np

from policies.bounds.summary import is_optimal
from policies.catalogue.baselines import Lazy
from sim.arrays import Floats
from sim.experiment.costs import exact_costs, simulated
from sim.experiment.design import Experiment
from sim.market.fast_paths import FastPaths
from sim.market.setting import Setting
from sim.retailer.policy import Policy

# Planning can take time in step with consumers × periods², so a longer run is tried on fewer, and a long one on none.
_MOST_CONSUMERS = 1024
_MOST_WORK = 16_000_000
_MOST_PERIODS = 500
# A loss is noticeable above these shares: of what a plan for the run saves over never targeting, and of its cost.
_OF_SAVING = 0.02
_OF_COST = 0.001


def loss_to_the_end(policy: Policy, experiment: Experiment) -> float:
    """How much less per consumer an endless `optimal` would cost with a plan for the run; 0 unless it is noticeable.

    It is measured on a sample: exactly where that is possible, and otherwise with the same luck for both plans.
    It is 0 under a mechanism that no sample can stand for.
    """
    run = experiment.horizon
    # The plans differ only in what they make of periods after the end, which weigh at most this.
    is_short = run.discount**run.periods > _OF_SAVING and run.periods <= _MOST_PERIODS
    if not (is_short and is_optimal(policy) and policy.planned_horizon(run).is_endless) or policy.minds_violations:
        return 0
    if not FastPaths(experiment.setting, []).may_sample:
        return 0
    planned = policy.roughly()
    planned.horizon = "run"
    size = min(_MOST_CONSUMERS, _MOST_WORK // run.periods**2)
    sample = replace(experiment.setting, replications=range(1)).sampled(size)
    (endless, is_exact), (ending, _), (lazy, _) = (_costs(one, sample, experiment) for one in (policy, planned, Lazy()))
    losses = endless - ending
    noise = 0 if is_exact else 3 * losses.std() / np.sqrt(size)
    bar = max(_OF_SAVING * abs(lazy.mean() - ending.mean()), _OF_COST * abs(ending.mean()), noise, 1e-12)
    return float(losses.mean()) if losses.mean() > bar else 0


def _costs(policy: Policy, sample: Setting, experiment: Experiment) -> tuple[Floats, bool]:
    """By consumer, and whether they are exact."""
    if experiment.fast_paths.has_exact_costs:
        # The sample of a small population has each consumer many times, and those differ only in their luck.
        rows, place = np.unique(sample.population.rows(), return_inverse=True)
        exact = exact_costs(replace(sample, population=sample.population.select(rows)), policy)
        if np.isfinite(exact).all():
            return exact[place], True
    return simulated(sample, policy).cost, False
