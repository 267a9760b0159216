from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sim.arrays import Floats
from sim.retailer.promises import Waits


class Rule(ABC):
    """Turns beliefs into offers. The same belief must always give the same offer.

    Example:
        >>> class WhileLikelierNormal(Rule):
        ...     def choose(self, belief):
        ...         return belief[0] > 0.5
    """

    # The belief in Alerted up to which each consumer is targeted, NaN where no single number says it.
    thresholds: Floats | None = None

    is_threshold = False  # whether `thresholds` says it all, with NaN for never
    planned_waits: Waits | None = None  # of a plan for a delay or for a run that ends, where offers reveal the state

    @abstractmethod
    def choose(self, belief: Floats) -> NDArray[Any]:
        """Offers, as `Policy.choose` returns them, for beliefs that are state × consumer."""

    def choose_in(self, period: int, belief: Floats) -> NDArray[Any]:
        """The same in a given period. Only a plan for a run that ends heeds it, and its `choose` is for period 0."""
        return self.choose(belief)


class RuleByPeriod(Rule):
    """One that may heed the period, or is made of rules that may."""

    @abstractmethod
    def choose_in(self, period: int, belief: Floats) -> NDArray[Any]: ...

    def choose(self, belief: Floats) -> NDArray[Any]:
        return self.choose_in(0, belief)


def as_numbers(offers: NDArray[Any], last_offer: int) -> NDArray[Any]:
    """A rule may give True for the last offer, and False for the first."""
    return offers * np.uint8(last_offer) if offers.dtype == bool else offers
