"""Changes in mid-run: to chains, costs or caps."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from sim import limits
from sim.consumers.population import Population
from sim.driver import NEVER
from sim.errors import InputError, check_count, shown
from sim.hooks.people import People
from sim.mechanisms.base import Mechanism
from sim.retailer.knowledge import Knowledge
from sim.retailer.model import RetailerModel, check_same_shape


@dataclass(frozen=True, kw_only=True, eq=False)
class Change:
    """From one period on, the consumers have other chains, or the offers other costs or caps. Their states go on.

    Args:
        at: Its period, counted from 0. To end it, add a Change back to the first population.
        to: The population as it then is. It differs from the first only in chains, costs and caps.
        announced: Whether the retailer hears of it, and so plans anew. Or the population that it is told of.

    Example:
        >>> dearer = Population(population.segments, [Offer("generic", 4), Offer("targeted", [1, 12])])
        >>> Market(population, Lazy(), 1, 3, events=[Change(at=1, to=dearer)]).run().cost.tolist()
        [3.0, 7.0, 11.0]
    """

    at: int
    to: Population
    announced: bool | Population = True

    def __post_init__(self) -> None:
        check_count(self.at, "at", 0, limits.PERIODS)
        if not isinstance(self.to, Population):
            raise InputError(f"{shown(self.to)} is not a Population.", "to")

    @property
    def told(self) -> Population | None:
        if isinstance(self.announced, Population):
            return self.announced
        return self.to if self.announced else None

    def check(self, population: Population) -> None:
        for other in filter(None, (self.to, self.told)):
            check_same_shape(other, population, "to")
            for name, fixed in _fixed_parts(population).items():
                if _fixed_parts(other)[name] != fixed:
                    raise InputError(f"it has other {name}. Only chains, costs and caps can change.", "to")


def _fixed_parts(population: Population) -> dict[str, object]:
    menu = population.menu
    return {
        "seed": population.seed,
        "states": (population.states, menu.first_alerted),
        "segments": [(one.name, one.arrival) for one in population.segments],
        "offers": (menu.names, menu.first_targeted, menu.send_limits),
        "signals or delays": [(offer.signal, offer.delay_chances) for offer in menu.offers],
    }


class Era(NamedTuple):
    """What a change brings, for one market."""

    truth: Population
    model: RetailerModel | None  # the retailer's, if it is told of anything


class Changes(Mechanism):
    """Begins each of the `eras` in its period."""

    local = True

    def __init__(self, eras: Mapping[int, Era]) -> None:
        self._eras = eras

    def next_period_due(self, period: int) -> int:
        return min((first for first in self._eras if first >= period), default=NEVER)

    def before(self, people: People) -> None:
        if people.period not in self._eras:
            return
        truth, model = self._eras[people.period]
        people.change_to(truth)
        if model is not None:
            for block in people.blocks:
                believed = block.cohort if model.population is truth else model.population.draw(block.rows)
                block.retailer.plan_anew(Knowledge(model, believed))
