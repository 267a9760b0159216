"""Policies that plan ahead by costs, and so can be made to mind violations."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from policies.catalogue.belief import BeliefPolicy
from policies.rules.mixed import MixedRule
from policies.tuning import violation_price
from policies.tuning.violation_price import Prices
from sim.consumers.offers import Menu
from sim.consumers.population import Population
from sim.errors import InputError, check_number, check_probability
from sim.luck import Luck
from sim.retailer.knowledge import Knowledge
from sim.retailer.policy import Policy
from sim.source import is_ours


@dataclass(eq=False, kw_only=True)
class Planner(BeliefPolicy):
    """Decides as if each violation cost `violation_price` more. Beliefs and booked costs stay as they are.

    With `violation_limit`, that price is found for it: the lowest at which the violation rate is at most the limit.
    """

    violation_limit: float | None = None
    violation_price: float = 0

    _lenient = (0.0, 0.0)  # the price and the share, as in Prices

    def __post_init__(self) -> None:
        check_number(self.violation_price, "violation_price", low=0)
        if self.violation_limit is not None:
            check_probability(self.violation_limit, "violation_limit")
            if self.violation_price:
                raise InputError("a `violation_limit` sets the price. Give one of the two.", "violation_price")

    @property
    def minds_violations(self) -> bool:
        return self.violation_limit is not None or self.violation_price > 0

    @property
    def prices(self) -> Prices:
        return Prices(self.violation_price, *self._lenient)

    def at_prices(self, prices: Prices) -> Self:
        priced = copy.copy(self)
        priced.violation_limit = None
        priced.violation_price = prices.strict
        priced._lenient = (prices.lenient, prices.lenient_share)
        return priced

    def roughly(self) -> Self:
        """The same policy, solved with less effort where it is approximate."""
        return copy.copy(self)

    def within_violation_limit(self, population: Population, violation_rate: Callable[[Policy], float]) -> Policy:
        if self.violation_limit is None:
            return self

        def rate_at(prices: Prices) -> float:
            return violation_rate(self.at_prices(prices))

        return self.at_prices(violation_price.within(self.violation_limit, rate_at, telling_price(population)))

    def start(self, known: Knowledge) -> None:
        super().start(priced(known, self.violation_price))
        self._mix_in_the_lenient_rule(known)

    def plan_anew(self, known: Knowledge) -> None:
        super().plan_anew(priced(known, self.violation_price))
        self._mix_in_the_lenient_rule(known)

    def _mix_in_the_lenient_rule(self, known: Knowledge) -> None:
        if self.prices.lenient_share:
            lot = Luck(known.population.seed, 0, "violation price").draw(known.cohort.key)
            lenient = self.make_rule(priced(known, self.prices.lenient))
            self.rule = MixedRule(lot < self.prices.lenient_share, lenient, self.rule, len(known.menu))


def planner_among(policies: Sequence[Policy]) -> Planner | None:
    """Whose frontier a run shows. It prefers a policy with a limit, and then one that assumes nothing wrong."""
    planners = [policy for policy in policies if isinstance(policy, Planner) and is_ours(type(policy))]
    return min(planners, key=lambda policy: (policy.violation_limit is None, policy.assumes is not None), default=None)


def telling_price(population: Population) -> float:
    """A price on the scale of the costs, so that it makes some difference."""
    return max(float(np.ptp(menu.mean_cost)) for menu in population.menus) or 1


def with_violation_price(menu: Menu, price: float) -> Menu:
    if not price:
        return menu
    cost = menu.mean_cost.copy()
    cost[menu.first_targeted :, menu.first_alerted :] += price
    return menu.repriced(cost)


def priced(known: Knowledge, price: float) -> Knowledge:
    if not price:
        return known
    return replace(known, cohort=replace(known.cohort, menu=with_violation_price(known.menu, price)))
