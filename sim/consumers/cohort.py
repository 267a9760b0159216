"""Consumers as columns."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from sim.arrays import Flags, Floats, Integers, Keys, inlined, read_only
from sim.consumers.offers import Menu

_COLUMNS = ("row", "key", "segment", "initial", "chains")


@dataclass(frozen=True, eq=False)
class Cohort:
    """Drawn consumers who share their costs. The last axis of each column is the consumer, and none can be changed."""

    menu: Menu
    row: Integers  # where each consumer stands in the whole population
    key: Keys  # what each consumer's random numbers are keyed by
    segment: Integers
    initial: Floats  # state × consumer
    chains: Floats  # offer × state × next state × consumer; the first axis has length 1 if one chain serves all

    def __post_init__(self) -> None:
        for name in _COLUMNS:
            object.__setattr__(self, name, read_only(getattr(self, name)))

    def __reduce__(self) -> tuple[Any, ...]:
        """A copied array is writable, so a copy goes through the constructor again."""
        return Cohort, (self.menu, *(getattr(self, name) for name in _COLUMNS))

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

    @property
    def one_per_state(self) -> tuple[int, ...]:
        """For kernels. A tuple's length is known when one is compiled, which lets its loops over states unroll."""
        return (0,) * self.states

    @cached_property
    def distinct_chains(self) -> Floats:
        """`chains`, with a single column if all consumers have the same. A kernel then has far less to read."""
        first = self.chains[..., :1]
        return read_only(first.copy()) if (self.chains == first).all() else self.chains

    @property
    def staying_chains(self) -> Floats:
        """`chains`, with each row short of 1 by the chance that the offer drives the consumer away."""
        staying = self.menu.staying
        return self.chains if staying is None else read_only(self.chains * staying[:, :, None, None])

    def distinct(self) -> tuple["Cohort", Integers]:
        """The first of each set of consumers who are alike, and every consumer's place among those."""
        model = np.vstack([self.initial, self.chains.reshape(-1, self.size)])
        weights = np.sqrt(np.arange(2, 2 + len(model)))[:, None]  # any awkward ones bring equals together
        order = np.argsort((weights * model).sum(axis=0), kind="stable")
        model = model[:, order]
        is_new = np.append(True, (model[:, 1:] != model[:, :-1]).any(axis=0))
        first_alike = np.empty(self.size, np.int64)
        first_alike[order] = order[is_new][np.cumsum(is_new) - 1]
        firsts, place = np.unique(first_alike, return_inverse=True)
        return self.take(firsts), place

    def transition(self, offer: int = 0) -> Floats:
        """The chain after `offer`: state × next state × consumer."""
        chain: Floats = self.chains[offer if len(self.chains) > 1 else 0]
        return chain

    @property
    def become_alerted(self) -> Floats:
        """The chance of going from the first state to an Alerted one, after the first offer."""
        return self.menu.alerted_part(self.transition()[0])

    @property
    def stay_alerted(self) -> Floats:
        """The chance of going from the first Alerted state to an Alerted one, after the first offer."""
        return self.menu.alerted_part(self.transition()[self.menu.first_alerted])

    @property
    def depends_on_offer(self) -> Flags:
        """Whose chains differ between offers by more than rounding."""
        return np.asarray((np.abs(self.chains[1:] - self.chains[0]) > 1e-15).any(axis=(0, 1, 2)))

    def segment_slices(self) -> list[tuple[int, slice]]:
        """Each segment that is present, and where its consumers stand."""
        edges = [0, *(np.flatnonzero(np.diff(self.segment)) + 1).tolist(), self.size]
        return [(int(self.segment[start]), slice(start, stop)) for start, stop in pairwise(edges)]

    def take(self, rows: Integers) -> "Cohort":
        return Cohort(self.menu, *(np.take(getattr(self, name), rows, axis=-1) for name in _COLUMNS))

    def repriced(self, mean_cost: Floats) -> "Cohort":
        return replace(self, menu=self.menu.repriced(mean_cost))


@inlined
def chain_after(offer: int, chains: Floats) -> np.uint64:
    """For kernels: where in a cohort's `chains` that of `offer` stands. Unsigned, which spares a test of its sign."""
    return np.uint64(min(offer, len(chains) - 1))


@inlined
def column_of(consumer: int, chains: Floats) -> np.uint64:
    """For kernels: where in a cohort's `distinct_chains` those of `consumer` stand."""
    return np.uint64(min(consumer, chains.shape[3] - 1))
