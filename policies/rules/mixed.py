"""One rule for some consumers, and another for the rest."""

import numpy as np

from policies.rules.base import Rule, RuleByPeriod, as_numbers
from sim.arrays import Flags, Floats, Integers
from sim.retailer.promises import Waits


class MixedRule(RuleByPeriod):
    """`chosen` says who gets the rule `special`. Both rules are for the whole cohort, and for so many `offers`."""

    def __init__(self, chosen: Flags, special: Rule, usual: Rule, offers: int) -> None:
        self._chosen = chosen
        self._rules = (special, usual)
        self._last_offer = offers - 1
        self.is_threshold = special.is_threshold and usual.is_threshold

    @property
    def planned_waits(self) -> Waits | None:  # type: ignore[override]
        one, other = (rule.planned_waits for rule in self._rules)
        if one is None or other is None:
            return None
        return Waits(
            np.concatenate([one.wait, other.wait], axis=-1),
            np.concatenate([one.offer, other.offer], axis=-1),
            np.where(self._chosen, one.column, other.column + one.wait.shape[-1]),
        )

    @property
    def thresholds(self) -> Floats | None:  # type: ignore[override]
        special, usual = (rule.thresholds for rule in self._rules)
        return None if special is None or usual is None else np.where(self._chosen, special, usual)

    def choose_in(self, period: int, belief: Floats) -> Integers:
        special, usual = (as_numbers(rule.choose_in(period, belief), self._last_offer) for rule in self._rules)
        return np.where(self._chosen, special, usual)
