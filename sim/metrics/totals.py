"""What every run measures. The market keeps these totals anyway, so they need no hook."""

import numpy as np

from sim.arrays import Floats, Integers
from sim.metrics.base import Metric


class Cost(Metric):
    """The discounted cost."""

    def result(self) -> Floats:
        return self.people.total_cost


class Targeted(Metric):
    """The number of targeted offers."""

    def result(self) -> Floats:
        return self.people.times_targeted


class Violations(Metric):
    """The number of violations."""

    def result(self) -> Floats:
        return self.people.violations


class PeriodsAbsent(Metric):
    """The number of periods in which the consumer was not active."""

    def result(self) -> Integers:
        return np.concatenate([block.periods_absent for block in self.people.blocks])


def periods_present(periods: int, absent: Floats | float) -> Floats:
    """What a rate is taken over. Where nobody was ever present there is nothing to count, and the rate comes to 0."""
    return np.maximum(periods - absent, 1e-12)


class Count(Metric):
    """Something that a mechanism has counted."""

    def __init__(self, name: str, description: str, result_range: tuple[float, float]) -> None:
        super().__init__(name=name)
        self.description = description
        self.result_range = result_range

    def result(self) -> Floats:
        return self.people.counts[self.name].copy()
