"""Policies that track the belief and do not look ahead."""

from dataclasses import dataclass

from policies.catalogue.belief import BeliefPolicy
from policies.rules.base import Rule
from policies.rules.greedy import greedy_rule
from policies.rules.threshold import ThresholdRule
from sim.arrays import Floats
from sim.errors import check_probability
from sim.retailer.knowledge import Knowledge


class Greedy(BeliefPolicy):
    """Least expected cost in this period."""

    def make_rule(self, known: Knowledge) -> Rule:
        return greedy_rule(known, known.mean_cost)

    def _make_rule_for(self, known: Knowledge, cost: Floats) -> Rule:
        return greedy_rule(known, cost)


@dataclass(eq=False)
class Threshold(BeliefPolicy):
    """Targets while the belief in Alerted is at most `threshold`."""

    threshold: float

    def __post_init__(self) -> None:
        check_probability(self.threshold, "threshold")

    def make_rule(self, known: Knowledge) -> Rule:
        return ThresholdRule(known, self.threshold)
