"""What every run measures. The market keeps these totals anyway, so they need no hook."""

from sim.arrays import Floats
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


class Count(Metric):
    """Something that a mechanism has counted."""

    def __init__(self, name: str, description: str) -> None:
        super().__init__(name=name)
        self.description = description

    def result(self) -> Floats:
        return self.people.counts[self.name].copy()
