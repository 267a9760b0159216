"""What a policy is told: before the first period, and after each."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sim.arrays import Codes, Flags, Floats, Integers, read_only
from sim.consumers.cohort import Cohort
from sim.consumers.offers import Menu
from sim.consumers.population import Population
from sim.errors import InputError
from sim.luck import Luck
from sim.retailer.model import RetailerModel

if TYPE_CHECKING:
    from scipy.sparse import csr_array

UNKNOWN = -1


@dataclass(frozen=True, eq=False)
class Knowledge:
    """What a policy knows of the consumers whom it serves, after `knows` and `assumes`. It holds no states.

    A policy gets it in `start`, and keeps it as `self.known`. Its arrays have the consumer as their last axis.

    Example:
        >>> class OnlyTheCalm(Policy):
        ...     def choose(self, period):
        ...         return self.known.become_alerted < 0.03
    """

    model: RetailerModel
    cohort: Cohort  # those consumers, as drawn from the model's population

    @property
    def size(self) -> int:
        return self.cohort.size

    @property
    def states(self) -> int:
        return self.cohort.states

    @property
    def discount(self) -> float:
        return self.model.horizon.discount

    @property
    def periods(self) -> int:
        return self.model.horizon.periods

    @property
    def population(self) -> Population:
        """Everyone, and not only these consumers."""
        return self.model.population

    @property
    def menu(self) -> Menu:
        return self.cohort.menu

    @property
    def mean_cost(self) -> Floats:
        """Offer × state."""
        return self.cohort.mean_cost

    @cached_property
    def segment(self) -> Integers:
        """Each consumer's segment, counted from 0 in the scenario's order."""
        return self.model.segment_numbers[self.cohort.segment]

    @cached_property
    def customer(self) -> NDArray[np.object_]:
        """Each consumer's identifier."""
        return read_only(self.population.select(self.cohort.row).customers())

    @cached_property
    def attributes(self) -> Mapping[str, NDArray[Any]]:
        """By name: the consumer table's further columns, or the segments' `attributes`."""
        return self.population.select(self.cohort.row).attributes

    @cached_property
    def friends(self) -> "csr_array":
        """A sparse matrix, consumer × consumer, with 1 for friends."""
        friends = self.population.friends
        if self.size != self.population.size:
            problem = "this copy of the policy serves only some consumers, whose friends may be among the others."
            raise InputError(f"{problem} Use `known.population.friends` in compare_notes(), with blockwise = False.")
        return friends

    @property
    def initial(self) -> Floats:
        """State × consumer."""
        return self.cohort.initial

    @property
    def become_alerted(self) -> Floats:
        return self.cohort.become_alerted

    @property
    def stay_alerted(self) -> Floats:
        return self.cohort.stay_alerted

    def transition(self, offer: int = 0) -> Floats:
        """The chain after `offer`: state × next state × consumer."""
        return self.cohort.transition(offer)

    def luck(self, period: int, purpose: str = "") -> Floats:
        """A uniform number for each consumer, for policies that choose at random."""
        return Luck(self.population.seed, self.model.replication, f"policy/{purpose}").draw(self.cohort.key, period)


@dataclass(eq=False)
class Feedback:
    """What the retailer saw of each consumer in one period. It tells of the state before that period's move.

    Attributes:
        offer: The number of the offer that was sent. Under a cap it may not be the one that was chosen.
        cost: NaN where the offer has a signal in its place, or nothing was recorded.
        signal: The signal's number, or −1 where there is none.
        active: Who was there to get an offer. None stands for everyone.
        period: The period whose offers it answers.
        late: Where offers have a `delay`: a Feedback for each earlier period whose responses may be coming in now,
            the oldest first. A response is seen once, and until then its cost is NaN and its signal −1.

    Example:
        >>> class AfterAGoodResponse(Policy):
        ...     was_good = True
        ...     def choose(self, period):
        ...         return np.full(self.known.size, self.was_good)
        ...     def observe(self, feedback):
        ...         self.was_good = feedback.cost <= 3
    """

    offer: Codes
    cost: Floats
    signal: Integers
    state: Integers | None = None  # only for a policy that `is_told_state`; UNKNOWN if not targeted
    likelihood: Floats | None = None  # state × consumer, where a log says more than the costs alone
    active: Flags | None = None
    period: int = 0
    late: tuple["Feedback", ...] = ()

    @property
    def arrays(self) -> dict[str, NDArray[Any]]:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    def copy(self) -> "Feedback":
        """One that may be kept, though the market reuses its arrays."""
        copies: dict[str, Any] = {name: array.copy() for name, array in self.arrays.items()}
        return replace(self, **copies)

    @classmethod
    def of_silence(cls, offer: Codes) -> "Feedback":
        """A period in which no response was seen."""
        return cls(offer, np.full(offer.size, np.nan), np.full(offer.size, UNKNOWN, np.int8))
