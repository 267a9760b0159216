"""Tries out a policy that has a limit on violations, until it just keeps that."""

import math

from sim.market.collecting import summed
from sim.market.fast_paths import FastPaths
from sim.market.setting import Setting
from sim.metrics.totals import Violations
from sim.retailer.policy import Policy

_MOST_TRIED = 2**17  # a larger population takes too long to run many times, so a sample stands in
_FEWEST_TRIED = 200  # a smaller one cannot show a rate, so it is also tried in copies
_COPIES = 20_000
_STANDARD_ERRORS = 4  # by which a sample or copies must keep the limit


def within_violation_limit(policy: Policy, setting: Setting) -> Policy:
    """The policy as it is to be run."""

    def violation_rate(candidate: Policy) -> float:
        trials = _trials(setting, candidate)
        return max(_rate(trial, candidate, is_stand_in=trial is not setting) for trial in trials)

    return policy.within_violation_limit(setting.population, violation_rate)


def _trials(setting: Setting, policy: Policy) -> list[Setting]:
    size = setting.population.size
    if not FastPaths(setting, [policy]).may_sample:
        return [setting]
    if size > _MOST_TRIED:
        return [setting.sampled(_MOST_TRIED)]
    if size * len(setting.replications) < _FEWEST_TRIED:
        return [setting, setting.sampled(_COPIES)]
    return [setting]


def _rate(trial: Setting, policy: Policy, *, is_stand_in: bool) -> float:
    (violations,) = summed(trial, policy, [Violations()])
    margin = _STANDARD_ERRORS * violations.std() * math.sqrt(violations.size) if is_stand_in else 0
    per_consumer = (violations.sum() + margin) / (violations.size * len(trial.replications))
    return float(per_consumer / trial.horizon.periods)
