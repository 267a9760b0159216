"""Consumers as columns."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from sim.arrays import Floats, Integers, Keys
from sim.consumers.offers import Menu


@dataclass(frozen=True, eq=False)
class Cohort:
    """Drawn consumers who share their costs. The last axis of each column is the consumer."""

    menu: Menu
    key: Keys  # what each consumer's random numbers are keyed by
    segment: Integers
    initial: Floats  # state × consumer
    chains: Floats  # chain × state × next state × consumer
    chain_of: Integers  # by offer: offers that share a chain share its memory

    @property
    def size(self) -> int:
        return self.key.size

    @property
    def states(self) -> int:
        return len(self.initial)

    @property
    def mean_cost(self) -> Floats:
        """Offer × state."""
        return self.menu.mean_cost

    def transition(self, offer: int = 0) -> Floats:
        """The chain after `offer`: state × next state × consumer."""
        chain: Floats = self.chains[self.chain_of[offer]]
        return chain

    @property
    def become_alerted(self) -> Floats:
        """The chance of leaving Normal after the first offer."""
        return alerted_part(self.transition()[0])

    @property
    def stay_alerted(self) -> Floats:
        """The chance of not returning to Normal from the first Alerted level, after the first offer."""
        return alerted_part(self.transition()[1])

    def segment_slices(self) -> list[tuple[int, slice]]:
        """Each segment that is present, and where its consumers stand."""
        edges = [0, *(np.flatnonzero(np.diff(self.segment)) + 1).tolist(), self.size]
        return [(int(self.segment[start]), slice(start, stop)) for start, stop in pairwise(edges)]

    def take(self, rows: Integers) -> "Cohort":
        columns: dict[str, Any] = {name: np.take(getattr(self, name), rows, axis=-1) for name in _COLUMNS}
        return Cohort(self.menu, chain_of=self.chain_of, **columns)


_COLUMNS = ("key", "segment", "initial", "chains")


def alerted_part(distribution: Floats) -> Floats:
    """The chance of any state but Normal, from a state × consumer array."""
    alerted: Floats = distribution[1] if len(distribution) == 2 else distribution[1:].sum(axis=0)
    return alerted
