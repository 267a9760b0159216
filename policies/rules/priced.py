"""A rule under which each consumer has their own price on a violation, and that price changes."""

from collections.abc import Callable, Iterator

import numpy as np

from policies.rules.base import Rule, RuleByPeriod, as_numbers
from sim.arrays import Codes, Flags, Floats

_RUNGS = 24
_LOWEST = 1 / 8  # as a share of the unit


class PriceLadder:
    """Each consumer's price is taken to the nearest rung: 0, and then prices that double. Finer ones gain nothing."""

    def __init__(self, unit: float, size: int) -> None:
        self.prices = np.array([0, *(unit * _LOWEST * 2.0 ** np.arange(_RUNGS - 1))])
        self.rung = np.zeros(size, np.uint8)
        self.in_use = range(1)

    def place(self, prices: Floats) -> None:
        between = (self.prices[:-1] + self.prices[1:]) / 2
        self.rung[:] = 0
        for step in between[between < prices.max()]:
            self.rung += prices > step
        self.in_use = range(int(self.rung.min()), int(self.rung.max()) + 1)


class PricedRule(RuleByPeriod):
    """`rule_at` makes everyone's rule for one price. That is done when a consumer first stands on its rung."""

    def __init__(self, ladder: PriceLadder, rule_at: Callable[[float], Rule], offers: int) -> None:
        self._ladder = ladder
        self._rule_at = rule_at
        self._last_offer = offers - 1
        self._rules: dict[int, Rule] = {}

    def _in_use(self) -> Iterator[tuple[Rule, Flags]]:
        for rung in self._ladder.in_use:
            if (stands_there := self._ladder.rung == rung).any():
                if rung not in self._rules:
                    self._rules[rung] = self._rule_at(float(self._ladder.prices[rung]))
                yield self._rules[rung], stands_there

    def choose_in(self, period: int, belief: Floats) -> Codes:
        offers = np.zeros(belief.shape[-1], np.uint8)
        for rule, stands_there in self._in_use():
            offers += as_numbers(rule.choose_in(period, belief), self._last_offer).astype(np.uint8) * stands_there
        return offers

    @property
    def thresholds(self) -> Floats:  # type: ignore[override]
        thresholds = np.full(self._ladder.rung.size, np.nan)
        for rule, stands_there in self._in_use():
            if rule.thresholds is not None:
                np.copyto(thresholds, rule.thresholds, where=stands_there)
        return thresholds
