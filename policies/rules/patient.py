"""A rule for late responses, where no exact one is known."""

import numpy as np

from policies.rules.base import Rule, RuleByPeriod, as_numbers
from policies.trackers.unanswered import Unanswered
from sim.arrays import Codes, Floats
from sim.consumers.offers import Menu


class PatientRule(RuleByPeriod):
    """Follows the `rule`, but does not pay to learn what an offer that is under way is about to show."""

    def __init__(self, rule: Rule, menu: Menu, unanswered: Unanswered) -> None:
        self._rule = rule
        self._menu = menu
        self._unanswered = unanswered
        unanswered.follows_waits = True

    def choose_in(self, period: int, belief: Floats) -> Codes:
        offers = as_numbers(self._rule.choose_in(period, belief), len(self._menu) - 1).astype(np.uint8)
        loses_now = self._menu.gains(offers, belief) < 0
        return np.asarray(offers * ~(loses_now & self._unanswered.is_awaited))


def with_patience(rule: Rule, menu: Menu, unanswered: Unanswered) -> Rule:
    return PatientRule(rule, menu, unanswered) if menu.learns_late else rule
