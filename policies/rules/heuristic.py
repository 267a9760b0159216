"""Section V's thresholds for noisy costs: each is the noise-free optimum at some stand-in costs."""

import itertools
from dataclasses import replace

import numpy as np

from policies.rules.base import Rule
from policies.rules.revealing import revealing_rule
from policies.rules.threshold import ThresholdRule
from sim.arrays import Floats
from sim.consumers.cohort import Cohort
from sim.consumers.offers import Menu

EXTREMES = ("highest", "lowest")
KINDS = ("mean", "max", "min", "robust", *EXTREMES)


def cost_ranges(menu: Menu) -> Floats:
    """(lowest, highest) × offer × state."""
    supports = np.array([[cost.support for cost in costs] for costs in menu.costs], dtype=float)
    return menu.booked(np.moveaxis(supports, -1, 0))


def heuristic_rule(cohort: Cohort, discount: float, kind: str) -> Rule:
    cohort = replace(cohort, menu=replace(cohort.menu, attrition=None))  # the paper's consumers never leave
    if kind == "mean":
        return revealing_rule(cohort, discount)
    low, high = cost_ranges(cohort.menu)
    # The total cost grows with each cost, so the worst case of "robust" is the corner of "max".
    if kind in ("max", "robust"):
        return revealing_rule(cohort.repriced(high), discount)
    if kind == "min":
        low[1:, 0] = high[1:, 0]
        return revealing_rule(cohort.repriced(low), discount)
    # τ is monotone in each cost, so its extremes lie at corners of the box of costs.
    thresholds = []
    for generic, normal, alerted in itertools.product((low, high), repeat=3):
        corner = np.array([generic[0], [normal[1, 0], alerted[1, 1]]])
        thresholds.append(_reach(revealing_rule(cohort.repriced(corner), discount)))
    extreme = np.max(thresholds, axis=0) if kind == "highest" else np.min(thresholds, axis=0)
    return ThresholdRule(cohort, np.where(extreme < 0, np.nan, extreme))


def _reach(rule: Rule) -> Floats:
    """The threshold, or -1 where not even a consumer known to be Normal is targeted."""
    assert rule.thresholds is not None
    return np.nan_to_num(rule.thresholds, nan=-1)
