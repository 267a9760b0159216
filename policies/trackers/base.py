from abc import ABC, abstractmethod

from sim.arrays import Floats
from sim.retailer.knowledge import Feedback, Knowledge


class Tracker(ABC):
    """Keeps `belief`, state × consumer: the chance of each state in the coming period.

    Args:
        known: What the policy knows of its consumers.

    Example:
        >>> class Stubborn(Tracker):
        ...     def observe(self, feedback):
        ...         pass  # it keeps the initial belief
    """

    def __init__(self, known: Knowledge) -> None:
        self.known = known
        self.belief = known.initial.copy()

    @abstractmethod
    def observe(self, feedback: Feedback) -> None:
        """Take in a period's responses, and move the belief on to the next period."""

    def announce(self, chance: Floats, state: int) -> None:
        """Take in a scare that threw consumers from calmer states into `state` with the given chance."""
        self._scare(self.belief, chance, state)

    def _scare(self, belief: Floats, chance: Floats, state: int) -> None:
        """The first axis of `belief` is the state, and its last the consumer."""
        after, thrown = self.known.population.scared_into(state)[:state], belief[:state] * chance
        belief[:state] -= thrown
        for to in set(after):
            belief[to] += thrown[after == to].sum(axis=0)

    def restarts_after(self) -> frozenset[int] | None:
        """The offers whose response alone fixes the belief from then on, if no other response matters.

        It is a promise about this class's own way of observing, and lapses in a subclass that has another.
        """
        return None
