"""The interface that every metric implements."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

from numpy.typing import NDArray

from sim.errors import InputError, check_unique, shown
from sim.hooks.extension import Extension
from sim.hooks.people import People


class Metric(Extension, ABC):
    """Watches a run, and gives a number for each consumer. Results show its mean, with an interval.

    Each run works on a copy, which can reach the consumers as `self.people`. It can change nothing about them.

    Args:
        name: What it is called in results.

    Example:
        >>> class PeriodsAlerted(Metric):
        ...     def start(self, people):
        ...         self.count = np.zeros(people.size)
        ...     def record(self, people):
        ...         self.count += people.alerted
        ...     def result(self):
        ...         return self.count
        >>> results = couponsim.run("loyalty", settings={"periods": 10}, metrics=[PeriodsAlerted()])
        >>> round(float(results.metrics["mean"][0]), 1)
        2.6
    """

    ROLE = "metric"
    HOOKS: ClassVar[dict[str, tuple[str, ...]]] = {"start": (), "before": (), "record": ()}

    # Each consumer's number depends on that consumer alone. A metric that compares consumers must clear this.
    local: ClassVar[bool] = True

    # The least and the most that its mean can be, such as 0 and 1 for a share. Its interval stays within them.
    result_range: tuple[float, float] = (-math.inf, math.inf)

    people: People

    def __init__(self, *, name: str = "") -> None:
        self.name = name

    def start(self, people: People) -> None:
        """Once, to set up its own arrays."""

    def before(self, people: People) -> None:
        """In each period, just before the retailer chooses."""

    def record(self, people: People) -> None:
        """At the end of each period. `state` is still that period's, and `next_state` the one to come."""

    @abstractmethod
    def result(self) -> NDArray[Any]:
        """A number for each consumer."""


# Columns of the tables that metrics are added to, and the measures that every run has.
_TAKEN = {
    *("policy", "customer", "segment", "become_alerted", "stay_alerted", "initial_alerted", "threshold", "exact_cost"),
    *("cost", "targeted", "violations", "targeted_share", "violation_rate"),
}


def check_names(metrics: Sequence[Metric]) -> None:
    for metric in metrics:
        if not isinstance(metric, Metric):
            raise InputError(f"{shown(metric)} is not a Metric object.", "metrics")
        if metric.name_in_results in _TAKEN:
            problem = f"results already have a column {shown(metric.name_in_results)}. Give the metric another `name`."
            raise InputError(problem, "metrics")
    check_unique((metric.name_in_results for metric in metrics), "metrics")
