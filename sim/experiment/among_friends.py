"""What a run on a network also measures: results by number of friends, and alerts as they spread among a few."""

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sim.arrays import Floats, Integers
from sim.consumers.population import Population, spread_over
from sim.driver import NEVER
from sim.hooks.people import People
from sim.mechanisms.word_of_mouth import ALERTS
from sim.metrics.base import Metric

CONSUMERS = 48
PERIODS = 12
STEP = ("alerted", "violated", "told")

# Where the groups begin. They are closer at the top, where the few with many friends are.
_QUANTILES = (0, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97, 0.995)


class Groups:
    """Consumers by their number of friends."""

    def __init__(self, population: Population) -> None:
        friends = np.diff(population.friends.indptr)
        counts = np.flatnonzero(np.bincount(friends))
        self.fewest = np.unique(np.quantile(friends, _QUANTILES, method="lower"))
        self.most = counts[np.append(np.searchsorted(counts, self.fewest[1:]), counts.size) - 1]
        self._group = np.searchsorted(self.most, friends)
        self.consumers = np.bincount(self._group)

    def means(self, values: Floats) -> Floats:
        """Along the last axis, which is the consumer."""
        return np.asarray(np.apply_along_axis(lambda own: np.bincount(self._group, own), -1, values) / self.consumers)


def neighbourhood(population: Population) -> Integers:
    """A few consumers who are close to each other, picked before anything is known of them."""
    friends = population.friends
    found: dict[int, None] = {}
    (sociable,) = np.nonzero(np.diff(friends.indptr))
    seeds = sociable[spread_over(0, sociable.size, CONSUMERS)] if sociable.size else [0]
    for seed in seeds:
        waiting = deque([int(seed)])
        while waiting and len(found) < CONSUMERS:
            if (row := waiting.popleft()) not in found:
                found[row] = None
                waiting.extend(friends.indices[friends.indptr[row] : friends.indptr[row + 1]][:CONSUMERS].tolist())
    return np.sort(list(found))


class Spread(Metric):
    """The first periods of the consumers in some `rows`: step × period × consumer."""

    def __init__(self, rows: Integers) -> None:
        self._rows = rows

    def shape(self, periods: int) -> tuple[int, int, int]:
        return len(STEP), min(periods, PERIODS), self._rows.size

    def start(self, people: People) -> None:
        self._steps = np.empty(self.shape(people.periods))

    def next_period_due(self, period: int) -> int:
        return period if period < PERIODS else NEVER

    def record(self, people: People) -> None:
        if people.period < PERIODS:
            told = people.counts[ALERTS][self._rows] - self._steps[-1, : people.period].sum(axis=0)
            self._steps[:, people.period] = people.alerted[self._rows], people.violated[self._rows], told

    def result(self) -> Floats:
        return self._steps


def spread_columns(steps: Floats, population: Population) -> dict[str, NDArray[Any]]:
    """A row for each period and consumer. `steps` are a `Spread` for each policy."""
    policies, _, periods, consumers = steps.shape
    columns = {
        "period": np.tile(np.repeat(np.arange(periods), consumers), policies),
        "customer": np.tile(population.select(neighbourhood(population)).customers(), policies * periods),
    }
    return columns | {name: steps[:, number].ravel().astype(int) for number, name in enumerate(STEP)}
