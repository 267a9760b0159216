"""The retailer's model of the world, which is built in one way for a run and for a log."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sim.arrays import Integers
from sim.consumers.offers import Cost, Menu, Offer
from sim.consumers.population import Population
from sim.consumers.segments import Assumptions
from sim.errors import InputError, check_choice
from sim.horizon import Horizon

KNOWS = ("individual", "segment", "population")


class Prior(NamedTuple):
    """What a consumer's chain may be, to a retailer who has to learn it: that of anyone in this group."""

    population: Population
    segment: int | None  # None for the whole population


@dataclass(frozen=True, eq=False)
class RetailerModel:
    """What a retailer takes to be true before it has seen any response."""

    population: Population  # every consumer's chain and costs, as the retailer believes them to be
    priors: tuple[Prior, ...]  # by segment of `population`
    horizon: Horizon
    replication: int
    has_one_menu: bool  # whether all segments share their costs, both in truth and as believed
    mechanisms: tuple[Any, ...] = ()  # those of the setting that it was set up for
    is_rationed: bool = False  # whether a cap or a budget may ever make it rank its consumers

    @classmethod
    def of(
        cls,
        truth: Population,
        knows: str,
        assumes: Assumptions | None,
        horizon: Horizon,
        replication: int = 0,
        planned_for: Population | None = None,
    ) -> "RetailerModel":
        """The model of a retailer who `knows` only so much of the `truth`, or `assumes` something else.

        With `planned_for`, the retailer starts from that population in place of the truth.
        """
        check_choice(knows, KNOWS, "level of knowledge", "knows")
        assumed = planned_for or truth
        check_same_shape(assumed, truth, "planned_for")
        if assumes is not None:
            assumed = assumed.assuming(assumes)
        if assumed is not truth:
            pairs = zip(truth.menus, assumed.menus, strict=True)
            worth = assumes.worth if assumes else {}
            assumed = assumed.with_menus([_believed_menu(true, menu, worth) for true, menu in pairs])
        believed = assumed if knows == "individual" else assumed.averaged(knows)
        priors = tuple(Prior(assumed, None if knows == "population" else n) for n in range(len(truth.segments)))
        is_rationed = bool(truth.menu.caps)
        return cls(believed, priors, horizon, replication, believed.shares_costs, is_rationed=is_rationed)

    def with_strangers(self, strangers: Mapping[int | None, NDArray[np.object_]]) -> "RetailerModel":
        """The model with further customers, given by name for each segment, who get its mean chain.

        Those under None have no known segment. They get the whole population's mean chain, and for costs and
        scares they count as members of the largest segment.
        """
        population = self.population
        segments = []
        menus = []
        priors = []
        means = {by: population.averaged(by) for by in KNOWS[1:]}
        for segment, names in strangers.items():
            home = int(np.diff(population.starts).argmax()) if segment is None else segment
            mean = means["population" if segment is None else "segment"].segments[home]
            # A drawn attribute would be invented for a real customer, and a table's belong to other people.
            shared = [name for name, one in mean.checked_attributes.items() if one.is_the_same_for_all]
            is_of_any_segment = segment is None and len(population.segments) > 1
            attributes = {} if is_of_any_segment else {name: mean.attributes[name] for name in shared}
            segments.append(replace(mean, consumers=names.size, customers=names, attributes=attributes))
            menus.append(population.menus[home])
            priors.append(self.priors[home]._replace(segment=None) if segment is None else self.priors[home])
        return replace(self, population=population.extended(segments, menus), priors=(*self.priors, *priors))

    @cached_property
    def segment_numbers(self) -> Integers:
        """For each segment of `population`, strangers' too: its place among the scenario's segments."""
        first: dict[str, int] = {}
        return np.array([first.setdefault(one.name, n) for n, one in enumerate(self.population.segments)], np.int16)

    def blocks(self, most: int) -> list[slice]:
        """The parts of the population that each get a copy of the policy: at most `most`, who share their costs."""
        return self.population.blocks(most, by_segment=not self.has_one_menu)


def check_same_shape(other: Population, truth: Population, key: str) -> None:
    if other.starts.tolist() != truth.starts.tolist() or other.menu.mean_cost.shape != truth.menu.mean_cost.shape:
        problem = "it must have as many states and offers as the true population, and segments of the same sizes."
        raise InputError(problem, key)


def _believed_menu(true: Menu, assumed: Menu, worth: Mapping[str, Cost]) -> Menu:
    """Assumed costs are always decided by. Responses are read by them only where that calls for a model of noise.

    That is so if the true response is noisy, or the assumed cost varies. Otherwise the response speaks for itself.
    A retailer sees how late responses come, so it cannot be wrong about that.
    """

    def as_read(real: Offer, own: Offer) -> Offer:
        needs_model = real.signal or real.is_noisy or not all(cost.is_fixed for cost in own.costs)
        return replace(own, cost=own.cost if needs_model else real.cost, delay=real.delay)

    offers = tuple(map(as_read, true.offers, assumed.offers))
    costs = assumed.with_costs(worth, "assumes.worth").costs
    return replace(true, offers=offers, worth=costs, attrition=assumed.attrition)
