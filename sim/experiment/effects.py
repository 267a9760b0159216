"""What each of a setting's features changes: every policy's cost with it, less its cost without it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sim import threads
from sim.arrays import Floats
from sim.consumers.population import Population
from sim.experiment.design import Experiment
from sim.experiment.sampling_error import margin_of_mean
from sim.market.collecting import collect
from sim.market.setting import Setting
from sim.market.trials import within_violation_limit
from sim.mechanisms.budget import Budget
from sim.mechanisms.leaving import Leaving
from sim.mechanisms.seasons import Seasons
from sim.metrics.totals import Cost
from sim.names import usual_name
from sim.retailer.policy import Policy

_MOST_CONSUMERS = 20_000  # a sample stands in for more, where one can
_MOST_WORK = 5_000_000  # in consumer-periods for one policy and feature, unless that is too few replications
_FEWEST_REPLICATIONS = 3


class Effect(NamedTuple):
    feature: str
    policy: str
    added_cost: float
    low: float
    high: float


def effects(experiment: Experiment) -> list[Effect]:
    """Without a feature, each policy is set up for the world as it then is. Both worlds have the same luck."""
    trial, weights = _trial(experiment)
    without = dict(_without_each_feature(trial))
    if not without:
        return []

    def of_policy(number: int) -> list[Effect]:
        chosen = experiment.chosen(experiment.policies[number]).policy
        usual = _costs(trial, experiment.tuned_policies[number])
        found = []
        for feature, other in without.items():
            added = weights * (usual - _costs(other, within_violation_limit(chosen, other)))
            samples = added.mean(axis=1 if experiment.is_coupled else 0)
            found.append(Effect(feature, chosen.label, *_with_interval(samples)))
        return found

    in_threads = experiment.is_worth_threads(trial.population.size)
    by_policy = threads.each(of_policy, range(len(experiment.policies)), in_threads=in_threads)
    return [effect for of_feature in zip(*by_policy, strict=True) for effect in of_feature]


def _trial(experiment: Experiment) -> tuple[Setting, Floats | float]:
    trial = experiment.setting
    weights: Floats | float = 1
    if experiment.fast_paths.may_sample and trial.population.size > _MOST_CONSUMERS:
        trial, weights = trial.sampled_by_segment(_MOST_CONSUMERS)
    affordable = max(_MOST_WORK // (trial.population.size * experiment.periods), _FEWEST_REPLICATIONS)
    return replace(trial, replications=trial.replications[:affordable]), weights


def _without_each_feature(setting: Setting) -> Iterator[tuple[str, Setting]]:
    if setting.population.menu.longest_delay:
        yield "delay", _with_each_population(setting, Population.without_delay)
    if setting.population.has_arrivals:
        yield "arrives", _with_each_population(setting, _present_from_the_start)
    if setting.changes:
        yield "changes", replace(setting, changes=())
    for kind in (Leaving, Seasons, Budget):
        if kind in map(type, setting.acting_mechanisms):
            others = [one for one in setting.mechanisms if type(one) is not kind]
            yield usual_name(kind), replace(setting, mechanisms=others)


def _present_from_the_start(population: Population) -> Population:
    return population.with_segments([replace(segment, arrives=0) for segment in population.segments])


def _with_each_population(setting: Setting, altered: Callable[[Population], Population]) -> Setting:
    changes = []
    for change in setting.changes:
        announced = altered(change.announced) if isinstance(change.announced, Population) else change.announced
        changes.append(replace(change, to=altered(change.to), announced=announced))
    return replace(setting, population=altered(setting.population), changes=changes)


def _costs(setting: Setting, policy: Policy) -> Floats:
    """Replication × consumer."""
    return np.array([collect(setting, policy, [Cost()], number).values[0] for number in setting.replications])


def _with_interval(samples: Floats) -> tuple[float, float, float]:
    mean = float(samples.mean())
    margin = float(margin_of_mean(samples))
    return mean, mean - margin, mean + margin
