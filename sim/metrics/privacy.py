"""How violations fall on single consumers, which their rate does not show."""

import numpy as np

from sim.arrays import Flags, Integers
from sim.hooks.people import People
from sim.metrics.base import Metric


class LongestStreak(Metric):
    """A consumer's longest run of periods that each had a violation."""

    result_range = (0, np.inf)

    def start(self, people: People) -> None:
        self._streak = np.zeros(people.size, np.int32)
        self._longest = np.zeros(people.size, np.int32)

    def record(self, people: People) -> None:
        self._streak += 1
        self._streak *= people.violated
        np.maximum(self._longest, self._streak, out=self._longest)

    def result(self) -> Integers:
        return self._longest


class EverViolated(Metric):
    """1 for a consumer with any violation, so its mean is the share of consumers who were ever violated."""

    result_range = (0, 1)

    def result(self) -> Flags:
        return self.people.violations > 0
