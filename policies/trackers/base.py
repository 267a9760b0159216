import copy
from collections.abc import Iterable
from operator import methodcaller
from typing import ClassVar, Self

import numpy as np

from policies.trackers.hindsight import Hindsight
from sim.arrays import Flags, Floats
from sim.retailer.knowledge import Feedback, Knowledge
from sim.source import is_ours


class Tracker:
    """Keeps `belief`, state × consumer: the chance of each state in the coming period.

    A subclass writes `take_in_period`. When a response comes late, that is called again for the periods since.

    Args:
        known: What the policy knows of its consumers.

    Example:
        >>> class Stubborn(Tracker):
        ...     def take_in_period(self, feedback):
        ...         pass  # it keeps the initial belief
    """

    # The attributes that hold what it has learnt.
    _LEARNT: ClassVar[tuple[str, ...]] = ("belief",)
    _hindsight: Hindsight | None = None

    def __init__(self, known: Knowledge) -> None:
        self.known = known
        self.belief = known.initial.copy()
        if known.menu.longest_delay:
            self._hindsight = Hindsight(known.menu.longest_delay)

    def take_in_period(self, feedback: Feedback) -> None:
        """Take in the responses to one period's offers, and move the belief on to the next period."""
        raise NotImplementedError("a Tracker needs a method take_in_period(feedback)")

    def observe(self, feedback: Feedback) -> None:
        """Take in what has arrived in a period, late responses included."""
        if self._hindsight is None:
            self.take_in_period(feedback)
            return
        self._hindsight.note_responses(self, feedback)
        self.think_again()

    def think_again(self) -> None:
        """Go through the periods that still await responses once more, with all that is now known of them."""
        if self._hindsight is not None:
            revised = self._hindsight.replayed()
            vars(self).update({name: getattr(revised, name) for name in revised._attributes_that_may_change})

    @property
    def _attributes_that_may_change(self) -> Iterable[str]:
        return self._LEARNT if is_ours(type(self)) else vars(self).keys() - {"known", "_hindsight"}

    def announce(self, chance: Floats, state: int) -> None:
        """Take in a scare that threw consumers from calmer states into `state` with the given chance."""
        self._hear(methodcaller("_take_in_scare", chance, state))

    def welcome_newcomers(self, is_new: Flags) -> None:
        """Go back to the initial belief about these consumers."""
        self._hear(methodcaller("_take_in_newcomers", is_new))

    def go_on_with_model_of(self, other: Self) -> None:
        """Keep the beliefs, and from now on read responses and move beliefs as the `other` would."""
        self._hear(methodcaller("take_in_model", other))

    def _hear(self, news: methodcaller) -> None:
        if self._hindsight is not None:
            self._hindsight.note_news(self, news)
        news(self)

    def _take_in_scare(self, chance: Floats, state: int) -> None:
        self._scare(self.belief, chance, state)

    def _scare(self, belief: Floats, chance: Floats, state: int) -> None:
        """The first axis of `belief` is the state, and its last the consumer."""
        after = self.known.population.scared_into(state)[:state]
        thrown = belief[:state] * chance
        belief[:state] -= thrown
        for to in set(after):
            belief[to] += thrown[after == to].sum(axis=0)

    def _take_in_newcomers(self, is_new: Flags) -> None:
        np.copyto(self.belief, self.known.initial, where=is_new)

    def take_in_model(self, other: Self) -> None:
        """`other` is a new tracker for the changed model. Take from it whatever was worked out from the model."""
        self.known = other.known

    def separate_copy(self) -> Self:
        """One that learns on its own, and takes each period as final."""
        other = copy.copy(self)
        other._hindsight = None
        names = self._attributes_that_may_change
        shared = {id(self.known): self.known, id(self): other}
        vars(other).update(copy.deepcopy({name: getattr(other, name) for name in names}, shared))
        return other

    def restarts_after(self) -> frozenset[int] | None:
        """The offers whose response alone fixes the belief from then on, if no other response matters.

        It is a promise about this class's own way of observing, and lapses in a subclass that has another.
        """
        return None
