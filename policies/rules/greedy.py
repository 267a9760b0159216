"""The rule of least expected cost in this period."""

import numpy as np

from policies.rules.base import Rule
from policies.rules.threshold import ThresholdRule
from policies.rules.vectors import VectorRule
from sim.consumers.cohort import Cohort


def greedy_rule(cohort: Cohort) -> Rule:
    """With two states and two offers this is the threshold κ of (38). Ties go to the more personal offer."""
    cost = cohort.mean_cost
    if cost.shape == (2, 2):
        gain, loss = (cost[1] - cost[0]) * (-1, 1)
        if gain >= 0 and loss > 0:
            return ThresholdRule(cohort, gain / (gain + loss))
    offers = np.arange(len(cohort.menu))[::-1]
    return VectorRule([(cost[offers], offers)], np.zeros(cohort.size, dtype=np.int64))
