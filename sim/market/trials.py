"""Tries out versions of a policy, all with the same luck: to tune its options, or to keep its limit on violations."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

from sim import limits
from sim.arrays import Floats
from sim.market.collecting import summed
from sim.market.fast_paths import FastPaths
from sim.market.setting import Setting
from sim.metrics.base import Metric
from sim.metrics.totals import Cost, PeriodsAbsent, Violations, periods_present
from sim.retailer.policy import Policy

_MOST_TRIED = 2**17  # a larger population takes too long to run many times, so a sample stands in
_FEWEST_TRIED = 200  # a smaller one cannot show a rate, so it is also tried in copies
_ENOUGH = 20_000  # consumers, over all replications
_MOST_REPLICATIONS = 32
_STANDARD_ERRORS = 4  # by which a sample or copies must keep the limit


class Curve(NamedTuple):
    """The cost along one option's range, with the others at their chosen values."""

    option: str
    value: float  # the chosen one
    low: float
    high: float
    points: Sequence[tuple[float, float]]  # a value, and the cost there


class Tuned(NamedTuple):
    policy: Policy
    curves: Sequence[Curve] = ()


class Search(Protocol):
    """Among the values of a policy's options."""

    @property
    def ranges(self) -> Mapping[str, object]: ...

    def policy_at(self, values: Mapping[str, float]) -> Policy: ...

    def search(self, cost_of: Callable[[Policy], float]) -> Tuned: ...


def tuned(policy: Policy, options: Search, setting: Setting) -> Tuned:
    """On luck that no run has, so that a result is not flattered by values that happened to suit its own."""
    paths = FastPaths(setting, [policy])
    trial = setting
    weights: Floats | float = 1
    if paths.may_split or (paths.may_sample and setting.population.size > _ENOUGH):
        trial, weights = setting.sampled_by_segment(_ENOUGH)
    count = min(math.ceil(_ENOUGH / trial.population.size), _MOST_REPLICATIONS)
    if paths.has_common_shocks:  # no number of consumers averages those out
        count = max(count, min(len(setting.replications), _MOST_REPLICATIONS))
    other_luck = range(limits.REPLICATIONS, limits.REPLICATIONS + count)
    trial = replace(trial, population=trial.population.remembering(), replications=other_luck)

    def cost(candidate: Policy) -> float:
        return float((_tried(trial, within_violation_limit(candidate, trial), [Cost()]) * weights).mean())

    return options.search(cost)


def within_violation_limit(policy: Policy, setting: Setting) -> Policy:
    """The policy as it is to be run. It is tried on the run's own luck, so that the run itself keeps the limit."""

    def violation_rate(candidate: Policy) -> float:
        trials = _trials_of_a_limit(setting, candidate)
        return max(_rate(trial, candidate, is_stand_in=trial is not setting) for trial in trials)

    return policy.within_violation_limit(setting.population, violation_rate)


def added_cost(policy: Policy, other: Policy, setting: Setting) -> float:
    """How much more the one costs per consumer. Unless the population is too large, that is on the run's own luck."""
    trial = setting
    weights: Floats | float = 1
    if setting.population.size > _MOST_TRIED and FastPaths(setting, [policy, other]).may_sample:
        trial, weights = setting.sampled_by_segment(_MOST_TRIED)
    return float(((_tried(trial, policy, [Cost()]) - _tried(trial, other, [Cost()])) * weights).mean())


def _trials_of_a_limit(setting: Setting, policy: Policy) -> list[Setting]:
    size = setting.population.size
    if not FastPaths(setting, [policy]).may_sample:
        return [setting]
    if size > _MOST_TRIED:
        return [setting.sampled(_MOST_TRIED)]
    if size * len(setting.replications) < _FEWEST_TRIED:
        return [setting, setting.sampled(_ENOUGH)]
    return [setting]


def _rate(trial: Setting, policy: Policy, *, is_stand_in: bool) -> float:
    violations, absent = _tried(trial, policy, [Violations(), PeriodsAbsent()])
    margin = _STANDARD_ERRORS * violations.std() / math.sqrt(violations.size) if is_stand_in else 0
    return float((violations.mean() + margin) / periods_present(trial.horizon.periods, absent.mean()))


def _tried(trial: Setting, policy: Policy, metrics: Sequence[Metric]) -> Floats:
    """Metric × consumer: the mean over the replications."""
    return summed(trial, policy, metrics) / len(trial.replications)
