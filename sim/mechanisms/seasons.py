"""Seasons, which scale what is paid."""

from collections.abc import Sequence

from sim import limits
from sim.consumers.population import Population
from sim.errors import check_count, check_list, check_number
from sim.hooks.people import People
from sim.mechanisms.base import Mechanism

_LARGEST_FACTOR = 1e6


class Seasons(Mechanism):
    """All that is paid in a period is multiplied by its season's factor.

    What the retailer sees stays as it is, and so do its beliefs and its plans.

    Args:
        factors: One for each season. After the last, the first comes again.
        length: How many periods each season lasts.
        name: What it is called in results and in dotted keys.

    Example:
        >>> Market(population, Lazy(), 1, 4, mechanisms=[Seasons([1, 2])]).run().cost.tolist()
        [3.0, 9.0, 12.0, 18.0]
    """

    local = True

    def __init__(self, factors: Sequence[float], length: int = 1, *, name: str = "") -> None:
        super().__init__(name=name)
        self.factors = [check_number(one, "factors", 0, _LARGEST_FACTOR) for one in check_list(factors, "factors")]
        self.length = check_count(length, "length", 1, limits.PERIODS)

    def is_neutral_in(self, population: Population, periods: int) -> bool:
        return set(self.factors) == {1}

    def respond(self, people: People) -> None:
        factor = self.factors[people.period // self.length % len(self.factors)]
        for block in people.blocks:
            block.responses.cost = block.responses.cost * factor
