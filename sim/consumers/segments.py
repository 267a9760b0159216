"""Segments: groups of consumers described by the same distributions and costs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sim import limits
from sim.arrays import Floats, Keys
from sim.consumers.attributes import Attribute
from sim.consumers.chains import Chain
from sim.consumers.offers import Cost, Menu
from sim.distributions import Distribution
from sim.distributions.periods import of_whole_periods
from sim.errors import InputError, check_choice, check_count, check_shares, check_unique, located, rescaled


@dataclass(frozen=True, eq=False)
class Assumptions:
    """What a retailer believes in place of the truth.

    Args:
        chain, after, initial, costs: As a Segment has them. What is left out stays as it truly is.
        worth: Costs to decide by, by offer. Unlike `costs`, they never change how a response is read.

    Example:
        >>> mistaken = Optimal(assumes=Assumptions(Chain(stay_alerted=0.9)))
    """

    chain: Chain = field(default_factory=Chain)
    after: Mapping[str, Chain] = field(default_factory=dict)
    initial: Sequence[float] | None = None
    costs: Mapping[str, Cost] = field(default_factory=dict)
    worth: Mapping[str, Cost] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Kind:
    """Some of a segment's consumers, who have chains of their own.

    A retailer can see a consumer's segment. It knows their kind only if it `knows` each individual.

    Args:
        name: What the kind is called in a send list.
        share: Its share of the segment. The shares of a segment's kinds sum to 1.
        chain, after, initial: As a Segment has them.

    Example:
        >>> kinds = [Kind("never minds", 0.7, Chain(0, 0)), Kind("has spells", 0.3, Chain(0.1, 0.8))]
        >>> members = Segment("members", 1000, Chain(), kinds=kinds)
    """

    name: str
    share: float
    chain: Chain
    after: Mapping[str, Chain] = field(default_factory=dict)
    initial: Sequence[float] | None = None


@dataclass(frozen=True, eq=False)
class Segment:
    """A group of consumers, and how their chains are drawn.

    Args:
        name: What it is called in results.
        consumers: How many there are.
        chain: How they move between states. With `kinds` it is the empty `Chain()`.
        after: For a named offer, the chain that follows it, where that differs.
        initial: The chance of each state in the first period, or a state × consumer array of them. By default each
            consumer starts as their chain ends up under the first offer.
        costs: For a named offer, this segment's own cost.
        customers: An identifier for each consumer.
        kinds: Each consumer is of one of them, by lot.
        attributes: Further facts for policies and mechanisms, by name. Each is one value for all, a distribution, a
            dictionary of `values` and `probabilities`, or a value for each consumer.
        arrives: The period in which a consumer joins: a whole number, or a distribution of them.

    Example:
        >>> wary = Segment("wary", 3000, Chain(0.05, 0.8), after={"targeted": Chain(become_alerted=0.1)})
    """

    name: str
    consumers: int
    chain: Chain
    after: Mapping[str, Chain] = field(default_factory=dict)
    initial: Sequence[float] | Floats | None = None
    costs: Mapping[str, Cost] = field(default_factory=dict)
    customers: Sequence[str] | NDArray[np.object_] | None = None
    kinds: Sequence[Kind] = ()
    attributes: Mapping[str, Any] = field(default_factory=dict)
    arrives: int | Distribution = 0

    def check(self, menu: Menu, states: int) -> None:
        check_count(self.consumers, "consumers", 1, limits.CONSUMERS)
        _ = self.arrival
        if self.kinds:
            self._check_kinds(menu, states)
            return
        self.chain.check(states, self.consumers, whole=True)
        for offer, chain in self.after.items():
            check_choice(offer, menu.names, "offer", "after")
            with located(f"after.{offer}"):
                chain.check(states, self.consumers, whole=False)
        if self.customers is not None and len(self.customers) != self.consumers:
            raise InputError(f"{len(self.customers)} do not fit {self.consumers} consumers.", "customers")
        if isinstance(self.initial, np.ndarray) and self.initial.ndim == 2:
            fits = self.initial.shape == (states, self.consumers)
            if not (fits and (self.initial >= 0).all() and np.allclose(self.initial.sum(axis=0), 1)):
                raise InputError("give a state × consumer array whose columns sum to 1.", "initial")
        elif self.initial is not None and len(check_shares(self.initial, "initial")) != states:
            problem = f"{len(self.initial)} probabilities do not fit {states} states. Give one for each."
            raise InputError(problem, "initial")

    def _check_kinds(self, menu: Menu, states: int) -> None:
        if self.after or self.initial is not None or any(part is not None for part in vars(self.chain).values()):
            raise InputError("each kind has its own chain, `after` and `initial`. Move the segment's there.", "kinds")
        if len(self.kinds) > limits.KINDS:
            raise InputError(f"there are {len(self.kinds):,}. Give at most {limits.KINDS}.", "kinds")
        check_unique((kind.name for kind in self.kinds), "kinds")
        check_shares([kind.share for kind in self.kinds], "kinds.*.share")
        for _, part in self.parts:
            with located(f"kinds.{part.name}"):
                part.check(menu, states)

    @cached_property
    def arrival(self) -> Distribution:
        """Its draws are to be rounded."""
        return of_whole_periods(self.arrives, "arrives", limits.PERIODS)

    @cached_property
    def checked_attributes(self) -> dict[str, Attribute]:
        check_unique(self.attributes, "attributes")
        checked = {}
        for name, given in self.attributes.items():
            with located(f"attributes.{name}"):
                checked[name] = Attribute(given, self.consumers)
        return checked

    @cached_property
    def parts(self) -> list[tuple[float, "Segment"]]:
        """Each kind's share, and the segment as it would be with that kind alone. Without kinds, the segment itself."""
        if not self.kinds:
            return [(1, self)]
        alone = [
            replace(self, name=kind.name, chain=kind.chain, after=kind.after, initial=kind.initial, kinds=())
            for kind in self.kinds
        ]
        return list(zip(rescaled([kind.share for kind in self.kinds]), alone, strict=True))

    @property
    def has_chain_by_offer(self) -> bool:
        return any(part.after for _, part in self.parts)

    @property
    def is_uniform(self) -> bool:
        """Whether all its consumers are alike."""
        if self.kinds:
            return len(self.kinds) == 1 and self.parts[0][1].is_uniform
        starts_alike = self.initial is None or np.ndim(self.initial) < 2
        return starts_alike and all(chain.is_fixed for chain in (self.chain, *self.after.values()))

    @cached_property
    def keys(self) -> Keys | None:
        """Named customers' luck is keyed by their names, so a table's order and length do not matter."""
        if self.customers is None:
            return None
        from pandas.util import hash_array

        return hash_array(np.asarray(self.customers, dtype=object), categorize=False)

    @property
    def initial_columns(self) -> Floats | None:
        """`initial` with a column for each consumer, or one column for all."""
        if self.initial is None:
            return None
        columns = np.asarray(self.initial, dtype=float)
        return columns if columns.ndim == 2 else np.array(rescaled(columns.tolist()))[:, None]

    def assuming(self, assumed: Assumptions) -> "Segment":
        costs = {**self.costs, **assumed.costs}
        if self.kinds:
            return replace(self, kinds=[replace(kind, **_assumed(kind, assumed)) for kind in self.kinds], costs=costs)
        return replace(self, **_assumed(self, assumed), costs=costs)


def _assumed(true: Segment | Kind, assumed: Assumptions) -> dict[str, Any]:
    changed = {name: true.after.get(name, Chain()).revised(new) for name, new in assumed.after.items()}
    initial = true.initial if assumed.initial is None else assumed.initial
    return {"chain": true.chain.revised(assumed.chain), "after": {**true.after, **changed}, "initial": initial}
