"""The optimal rule when targeted offers reveal the state."""

import numpy as np

from policies.rules.base import Rule, RuleByPeriod
from policies.rules.threshold import ThresholdRule
from policies.rules.waiting import WaitingRule
from policies.solvers import countdown, theorem, waiting
from policies.solvers.kept import kept_with_the_cohort
from sim.arrays import Codes, Floats
from sim.consumers.cohort import Cohort
from sim.horizon import Horizon
from sim.retailer.promises import Waits

_solve_for_the_run = kept_with_the_cohort(countdown.solve)


def revealing_rule(cohort: Cohort, discount: float) -> Rule:
    """Each consumer's exact rule."""
    cost = cohort.mean_cost
    if cost.shape != (2, 2):
        return WaitingRule(waiting.solve(cohort, discount))
    if not theorem.covers(cost) or cohort.menu[0].reveals or cohort.menu.attrition:
        floor, threshold = waiting.solve(cohort, discount).band()
        return ThresholdRule(cohort, threshold, floor)
    become = cohort.become_alerted
    stay = cohort.stay_alerted
    threshold = theorem.thresholds(become, stay, cost[0, 0] - cost[1, 0], cost[1, 1] - cost[0, 0], discount)
    outside = (stay < become) | cohort.depends_on_offer
    if not outside.any():
        return ThresholdRule(cohort, threshold)
    rows = np.flatnonzero(outside)
    floor = np.zeros(cohort.size)
    floor[rows], threshold[rows] = waiting.solve(cohort.take(rows), discount).band()
    return ThresholdRule(cohort, threshold, floor)


class CountdownRule(RuleByPeriod):
    """Each consumer's exact rule for a run that ends."""

    def __init__(self, cohort: Cohort, horizon: Horizon) -> None:
        self.solution = _solve_for_the_run(cohort, horizon)

    @property
    def planned_waits(self) -> Waits:  # type: ignore[override]
        return self.solution.waits()

    def choose_in(self, period: int, belief: Floats) -> Codes:
        return self.solution.choose(period, belief)
