from abc import ABC, abstractmethod

from sim.arrays import Floats
from sim.retailer.knowledge import Feedback, Knowledge


class Tracker(ABC):
    """Keeps `belief`, state × consumer: the distribution of the state in the coming period."""

    def __init__(self, known: Knowledge) -> None:
        self.known = known
        self.belief = known.initial.copy()

    @abstractmethod
    def observe(self, feedback: Feedback) -> None:
        """Take in a period's responses, and move the belief on to the next period."""

    def announce(self, chance: Floats, state: int) -> None:
        """Take in a scare that threw consumers from calmer states into `state` with the given chance."""
        thrown = self.belief[:state] * chance
        self.belief[:state] -= thrown
        self.belief[state] += thrown.sum(axis=0)

    def restarts_after(self) -> frozenset[int] | None:
        """The offers whose response alone fixes the belief from then on, if no other response matters.

        It is a promise about this class's own way of observing, and lapses in a subclass that has another.
        """
        return None
