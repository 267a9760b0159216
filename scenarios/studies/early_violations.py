"""A policy that learns makes most of its violations early, which a mean over a long run hides."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from policies.catalogue.learning import Learning
from scenarios.wording import violation_rate
from sim.arrays import Floats
from sim.experiment.costs import simulated
from sim.experiment.design import Experiment
from sim.retailer.policy import Policy

if TYPE_CHECKING:
    from scenarios.studies.results import RunTables

EARLY_PERIODS = 26
_FAR_ABOVE = 2  # times the mean
_LEAST_EXCESS = 0.002
_ENOUGH_CONSUMERS = 20_000


def early_rate(policy: Policy, experiment: Experiment) -> float:
    """From a short run, as a run's totals by period have no violations. 0 where that is not worth its time."""
    if not isinstance(policy, Learning) or experiment.periods <= _FAR_ABOVE * EARLY_PERIODS:
        return 0
    setting = experiment.setting
    weights: Floats = np.ones(setting.population.size)
    if experiment.fast_paths.may_sample and setting.population.size > _ENOUGH_CONSUMERS:
        setting, weights = setting.sampled_by_segment(_ENOUGH_CONSUMERS)
    short = replace(setting, horizon=replace(setting.horizon, periods=EARLY_PERIODS))
    return float((simulated(short, policy, planned_for=setting).violation_rate * weights).mean())


def cautions(results: "RunTables") -> list[str]:
    """For the best policy, and for each that has a limit."""
    found = []
    for policy, early in results.run.get("early_violation_rates", {}).items():
        own = results.summary[results.summary.policy == policy].iloc[0]
        has_limit = not np.isnan(own.get("violation_limit", np.nan))
        is_far_above = early > max(_FAR_ABOVE * own.violation_rate, own.violation_rate + _LEAST_EXCESS)
        if is_far_above and (has_limit or policy == results.leads.policy.iloc[0]):
            found.append(
                f"Under “{policy}”, violations are {violation_rate(early)} of offers in the first {EARLY_PERIODS} "
                f"periods, while it learns, and {violation_rate(own.violation_rate)} over the whole run."
                + " Its limit holds only for the whole run."
                * has_limit
            )
    return found
