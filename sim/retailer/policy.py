"""The interface that every policy implements."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from sim.arrays import Codes, Flags, Floats
from sim.consumers.population import Population
from sim.consumers.segments import Assumptions
from sim.horizon import Horizon
from sim.names import usual_name
from sim.options import RemembersArguments
from sim.retailer.knowledge import Feedback, Knowledge
from sim.retailer.model import RetailerModel
from sim.retailer.promises import Restarts, Thresholds


@dataclass(kw_only=True, eq=False)
class Policy(RemembersArguments, ABC):
    """Chooses offers for many consumers at once. A subclass has to write only `choose`.

    The market calls `start` on a copy of the policy, and then `choose` and `observe` in each period.

    Args:
        name: What it is called in results.
        knows: "individual" for each consumer's own chain, or only the mean chain of the "segment" or "population".
        assumes: What it wrongly believes.

    Example:
        >>> class EveryOther(Policy):
        ...     def choose(self, period):
        ...         return np.full(self.known.size, period % 2 == 0)
        >>> Market(population, EveryOther(), 0.9, periods=4).run().targeted_share.tolist()
        [1.0, 0.0, 1.0, 0.0]
    """

    name: str = ""
    knows: str = "individual"
    assumes: Assumptions | None = None

    # Each consumer's offers depend on that consumer alone, so the market may split them into blocks.
    # A user's subclass does not inherit this.
    blockwise: ClassVar[bool] = False
    # Consumers' results move together, so intervals must come from replications.
    coupled: ClassVar[bool] = False
    # A yardstick, not a real retailer: feedback includes the state after each targeted offer.
    is_told_state: ClassVar[bool] = False

    @classmethod
    def usual_name(cls) -> str:
        """How scenario files name this class: its own `name`, or MyPolicy as my-policy."""
        return usual_name(cls)

    @property
    def label(self) -> str:
        return vars(self).get("name") or self.usual_name()

    def model_of(
        self, truth: Population, horizon: Horizon, replication: int = 0, planned_for: Population | None = None
    ) -> RetailerModel:
        """What a retailer with this policy takes the world to be. It starts from `planned_for`, or else the `truth`."""
        model = RetailerModel.of(truth, self.knows, self.assumes, horizon, replication, planned_for)
        return model if truth.shares_costs else replace(model, has_one_menu=False)

    def within_violation_limit(self, population: Population, violation_rate: Callable[["Policy"], float]) -> "Policy":
        """The policy as it is to be run. `violation_rate` tries a candidate on the whole `population`."""
        return self

    def check(self, population: Population) -> None:
        """Raise InputError, before any work starts, if the policy does not fit the believed model."""

    def start(self, known: Knowledge) -> None:
        """Set up for the consumers in `known`."""
        self.known = known

    @abstractmethod
    def choose(self, period: int) -> NDArray[Any]:
        """An offer for each consumer: its number, or True for the last offer and False for the first."""

    def observe(self, feedback: Feedback) -> None:
        """Take in the responses to this period's offers and, in `feedback.late`, any to earlier ones."""

    def compare_notes(self, copies: Sequence[Self]) -> None:
        """Where segments have costs of their own, each has a copy of the policy. Here they can pool what they saw.

        It is called on the first of the `copies`: once all have started, and in each period once all have observed.
        """

    def announce(self, chance: Floats, state: int) -> None:
        """Take in a privacy scare that threw each consumer into `state` with the given chance."""

    def plan_anew(self, known: Knowledge) -> None:
        """Take in an announced change of chains, costs or caps, and keep what has been learnt of the consumers."""

    def welcome_newcomers(self, is_new: Flags) -> None:
        """Take in that these consumers join in this period, with their states as in `known.initial`."""

    def expected_gains(self, offers: Codes) -> Floats:
        """What each of these offers saves over the first offer. A budget goes where that is most for the price."""
        known = self.known
        calm = known.menu.first_alerted
        belief = known.initial
        if (p_alerted := self.p_alerted()) is not None:
            # Among the calm states, and among the others, the shares stay the initial ones.
            if_calm, if_alerted = (part / part.sum(axis=0) for part in np.split(belief + 1e-12, [calm]))
            belief = np.vstack([if_calm * (1 - p_alerted), if_alerted * p_alerted])
        return known.menu.gains(offers, belief)

    def priority(self) -> Floats | None:
        """Who is served first under a cap: the highest. Ties, or None, are settled by lot."""
        belief = self.p_alerted()
        return None if belief is None else -belief

    def second_choice(self) -> NDArray[Any] | None:
        """The offer number for each consumer whom a cap refuses. None, or a capped offer, means the first."""
        return None

    def p_alerted(self) -> Floats | None:
        """The belief that each consumer is Alerted, if the policy keeps one."""
        return None

    def thresholds(self) -> Floats | None:
        """The belief up to which each consumer is targeted, NaN where no single number says it."""
        return None

    def bytes_per_consumer(self, model: RetailerModel) -> int:
        """The memory that it needs beyond a few numbers, so that a study can be cut into pieces that fit."""
        return 0

    def promised_restarts(self) -> Restarts | None:
        """A promise that lets `exact_cost` be calculated.

        It lapses in a subclass with a `choose` or an `observe` of its own. Outside couponsim it is also tried out.
        """
        return None

    def ignores_feedback(self) -> bool:
        """A promise that spares the market drawing any. It is heeded only in couponsim's own classes."""
        return False

    def promised_thresholds(self) -> Thresholds | None:
        """A promise that lets one kernel act for the policy. It is heeded only in couponsim's own classes."""
        return None
