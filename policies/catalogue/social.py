"""The policies for consumers who talk to each other."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from policies.catalogue.hearing import HearsFriends
from policies.catalogue.learning import Learning
from policies.catalogue.optimal import Optimal
from policies.solvers.representatives import Representatives, representatives
from policies.trackers.types import TypeTracker
from sim.arrays import Floats, Integers
from sim.retailer.knowledge import Knowledge

_TYPES = 16  # for each segment


@dataclass(eq=False, kw_only=True)
class Social(HearsFriends, Optimal):
    """Plans as optimal does, and allows for what consumers hear from their friends and would pass on to them.

    Each violation that it sees raises its belief that the consumer's friends are Alerted. And it adds to the cost of
    a violation the harm to those friends, as they stand in that period. Without word of mouth it is `optimal`.

    Args:
        chance: That one violation Alerts one friend. By default it is that of the mechanism `word-of-mouth`.
        caution: How many times the harm to friends is counted.
        horizon, violation_limit, violation_price, gap, points, representatives, audit: As for Optimal.
        name, knows, assumes: As for any Policy.

    Example:
        >>> town = Population(population.segments, population.menu.offers, network=Network())
        >>> market = Market(town, Social(), discount=0.9, mechanisms=[WordOfMouth(0.1)])
    """

    def _typical_chains(self) -> Sequence[Representatives]:
        segments = self.known.cohort.segment_slices()
        self._typical = [(representatives(self.known.population, segment, _TYPES), rows) for segment, rows in segments]
        return [typical for typical, _ in self._typical]

    def _likeliest_chain(self) -> Integers:
        return self._nearest_chain

    @cached_property
    def _nearest_chain(self) -> Integers:
        return _numbered_on([(own.nearest(self.known.cohort, rows), len(own.share)) for own, rows in self._typical])

    def plan_anew(self, known: Knowledge) -> None:
        vars(self).pop("_nearest_chain", None)
        super().plan_anew(known)

    def _harm_of_hearing(self) -> Floats:
        harm = super()._harm_of_hearing()
        horizon = self.planned_horizon(self.known.model.horizon)
        if not horizon.is_endless:  # the end of the run cuts an Alerted spell short
            harm *= 1 - (horizon.discount * self.known.stay_alerted) ** max(horizon.periods - self._period - 1, 0)
        return harm


@dataclass(eq=False, kw_only=True)
class SocialLearning(HearsFriends, Learning):
    """Learns each consumer's chain or kind as learning does, and allows for their friends as social does.

    Args:
        chance, caution: As for Social.
        types, points, knows, violation_limit, violation_price, name, assumes: As for Learning.

    Example:
        >>> town = Population(population.segments, population.menu.offers, network=Network())
        >>> market = Market(town, SocialLearning(points=50), discount=0.9, mechanisms=[WordOfMouth(0.1)])
    """

    knows: str = Learning.knows

    def _typical_chains(self) -> Sequence[Representatives]:
        assert isinstance(self.tracker, TypeTracker)
        typical = []
        for group in self.tracker.groups:
            chances = group.prior.reshape(-1, self.known.states)
            typical.append(Representatives(group.chains.swapaxes(0, 1), chances, chances.sum(axis=1)))
        return typical

    def _likeliest_chain(self) -> Integers:
        assert isinstance(self.tracker, TypeTracker)
        by_type = [joint.reshape(len(joint), -1, self.known.states).sum(axis=-1) for joint in self.tracker.joints]
        return _numbered_on([(own.argmax(axis=1), own.shape[1]) for own in by_type])


def _numbered_on(groups: Sequence[tuple[Integers, int]]) -> Integers:
    """Each group has its consumers' numbers among its own chains, and how many chains those are."""
    firsts = np.cumsum([0, *(count for _, count in groups)])
    return np.concatenate([numbers + first for (numbers, _), first in zip(groups, firsts, strict=False)])
