"""A few consumers, followed period by period."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sim.arrays import Floats, Integers
from sim.consumers.population import Population, spread_over
from sim.driver import NEVER
from sim.experiment.design import Experiment
from sim.hooks.people import People
from sim.market.collecting import collect
from sim.market.fast_paths import FastPaths
from sim.market.setting import Setting
from sim.metrics.base import Metric
from sim.retailer.policy import Policy

CONSUMERS = 6
PERIODS = 60
STEP = ("state", "belief", "threshold", "active", "offer")


def rows(experiment: Experiment) -> Integers:
    """Whom to follow: consumers from the first segments in turn, picked before anything is known of them."""
    starts = experiment.population.starts[: CONSUMERS + 1]
    per_segment = CONSUMERS // (len(starts) - 1)
    return np.unique([spread_over(starts[n], starts[n + 1], per_segment) for n in range(len(starts) - 1)])


class Journeys(Metric):
    """The first periods of the consumers in some `rows` of the whole population: step × period × consumer."""

    def __init__(self, rows: Integers) -> None:
        self._rows = rows

    def start(self, people: People) -> None:
        self._followed = np.flatnonzero(np.isin(people.rows, self._rows))
        self._steps = np.empty((len(STEP), min(people.periods, PERIODS), self._followed.size))

    def next_period_due(self, period: int) -> int:
        return period if period < PERIODS else NEVER

    def before(self, people: People) -> None:
        if people.period < PERIODS:
            for step, column in enumerate([people.state, people.belief, people.threshold, people.active]):
                self._steps[step, people.period] = column[self._followed]

    def record(self, people: People) -> None:
        if people.period < PERIODS:
            self._steps[-1, people.period] = people.offer[self._followed]

    def result(self) -> Floats:
        return self._steps


def follow(setting: Setting, policy: Policy, followed: Integers) -> Floats:
    """Their `Journeys` in the first replication. Where it makes no difference, nobody else is simulated."""
    if FastPaths(setting, [policy]).may_split:
        setting = replace(setting, population=setting.population.select(followed))
    (steps,) = collect(setting, policy, [Journeys(followed)], until=min(setting.horizon.periods, PERIODS)).values
    return steps


def columns(steps: Floats, followed: Population) -> dict[str, NDArray[Any]]:
    """A table with a row for each consumer and period. `steps` are `Journeys`, and may have further axes in front."""
    state, belief, threshold, active, offer = steps.swapaxes(-1, -3).reshape(-1, len(STEP)).T
    periods = steps.shape[-2]
    return {
        "customer": np.resize(np.repeat(followed.customers(), periods), state.size),
        "period": np.resize(np.arange(periods), state.size),
        "state": np.array(followed.states, dtype=object)[state.astype(int)],
        "belief": belief,
        "threshold": threshold,
        "offer": np.array(followed.menu.names, dtype=object)[offer.astype(int)],
        "active": active.astype(int),
    }
