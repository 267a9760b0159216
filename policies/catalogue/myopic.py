"""Policies that track the belief and do not look ahead."""

from dataclasses import dataclass

from policies.catalogue.belief import BeliefPolicy
from policies.rules.base import Rule
from policies.rules.greedy import greedy_rule
from policies.rules.threshold import ThresholdRule
from sim.consumers.cohort import Cohort
from sim.errors import check_probability
from sim.retailer.knowledge import Knowledge


class Greedy(BeliefPolicy):
    """Sends the offer with the least expected cost in this period, and does not look ahead.

    Args:
        name, knows, assumes: As for any Policy.

    Example:
        >>> market = Market(population, Greedy(), discount=0.9)
    """

    def make_rule(self, known: Knowledge) -> Rule:
        return greedy_rule(known.cohort)

    def _rule_at_other_costs(self, cohort: Cohort) -> Rule:
        return greedy_rule(cohort)


@dataclass(eq=False)
class Threshold(BeliefPolicy):
    """Targets while the belief in Alerted is at most `threshold`.

    Args:
        threshold: The same number from 0 to 1 for everyone.
        name, knows, assumes: As for any Policy.

    Example:
        >>> market = Market(population, Threshold(0.3), discount=0.9)
    """

    threshold: float

    def __post_init__(self) -> None:
        check_probability(self.threshold, "threshold")

    def make_rule(self, known: Knowledge) -> Rule:
        return ThresholdRule(known, self.threshold)
