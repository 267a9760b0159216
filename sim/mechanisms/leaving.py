"""Consumers who leave for good."""

from typing import ClassVar

import numpy as np

from sim import luck
from sim.arrays import Flags, Keys, kernel, where
from sim.consumers.attrition import Attrition
from sim.consumers.population import Population
from sim.errors import InputError, check_number, check_probability
from sim.hooks.people import People
from sim.mechanisms.base import Mechanism

RETENTION = "retention"

_MOST_TIMES_OTHER_COSTS = 1e6


class Leaving(Mechanism):
    """Consumers leave for good, above all after a violation, and each period without them has a cost.

    The retailer sees who has left. The policies that plan ahead allow for the risk.

    Args:
        after_violation: The chance of leaving after a violation.
        anyway: A further, independent chance of leaving after any period.
        cost: What each period without a consumer costs. It has no default, since 0 may reward driving them away.
        name: What it is called in results and in dotted keys.

    Example:
        >>> market = Market(population, Always(), 0.9, 50, mechanisms=[Leaving(after_violation=0.5, cost=5)])
        >>> float(market.run().active_share.iloc[-1]) < 0.5
        True
    """

    local = True
    counted_in_results: ClassVar[dict[str, str]] = {
        RETENTION: "1 for a consumer who has not left by the end of the run, so its mean is the share who have not."
    }

    def __init__(self, after_violation: float = 0, anyway: float = 0, *, cost: float, name: str = "") -> None:
        super().__init__(name=name)
        self.after_violation = check_probability(after_violation, "after_violation")
        self.anyway = check_probability(anyway, "anyway")
        self.cost = check_number(cost, "cost")

    @property
    def attrition(self) -> Attrition | None:
        return Attrition(self.after_violation, self.anyway, self.cost) if self.after_violation or self.anyway else None

    def is_neutral_in(self, population: Population, periods: int) -> bool:
        return self.attrition is None

    def check_fits(self, population: Population) -> None:
        largest = max(float(np.abs(menu.mean_cost).max()) for menu in population.menus) or 1
        if abs(self.cost) > _MOST_TIMES_OTHER_COSTS * largest:
            problem = f"{self.cost:g} is over a million times any offer's cost, which its rounding would swallow."
            raise InputError(problem, f"mechanisms.{self.name_in_results}.cost")

    def start(self, people: People) -> None:
        people.counts[RETENTION][:] = 1
        self._has_stayed = np.ones(people.size, bool)

    def respond(self, people: People) -> None:
        for block, span in people.spans():
            block.responses.cost = where(self._has_stayed[span], block.responses.cost, self.cost)

    def move(self, people: People) -> None:
        menu = people.population.menu
        key = people.source_of_luck().key
        if_violated = 1 - (1 - self.anyway) * (1 - self.after_violation)
        for block, span in people.spans():
            violated = (block.offer >= menu.first_targeted) & (block.state >= menu.first_alerted)
            leaves = _leaves(key, people.period, block.cohort.key, violated, self.anyway, if_violated)
            (rows,) = np.nonzero(leaves & block.is_customer)
            block.set_customers(rows, to=False)
            self._has_stayed[span][rows] = False
            people.counts[RETENTION][span][rows] = 0


@kernel
def _leaves(key: int, period: int, consumers: Keys, violated: Flags, anyway: float, if_violated: float) -> Flags:
    now = luck.period_key(key, period)
    leaves = np.empty(consumers.size, np.bool_)
    for i in range(leaves.size):
        leaves[i] = luck.uniform(now, consumers[i]) < (if_violated if violated[i] else anyway)
    return leaves
