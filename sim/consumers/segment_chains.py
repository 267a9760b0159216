"""From what a segment says of its chains to arrays: drawn for each consumer, or as their means."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sim.arrays import Floats, Integers, Keys
from sim.consumers.chains import Chain, stationary
from sim.consumers.segments import Segment
from sim.luck import Luck


class MeanChains(NamedTuple):
    """The last axis runs over the `parts` of some segments."""

    chains: Floats  # offer × state × next state × part
    initial: Floats  # state × part
    shares: Floats  # of all their consumers


@dataclass(frozen=True)
class SegmentChains:
    """For the segments of one population."""

    seed: int
    states: int
    offers: Sequence[str]  # those that have a chain of their own: all, or only the first if its chain serves all

    def empty(self, columns: int) -> tuple[Floats, Floats]:
        """Arrays for so many chains and initial distributions."""
        return np.empty((len(self.offers), self.states, self.states, columns)), np.empty((self.states, columns))

    def draw(self, segment: Segment, members: Integers, keys: Keys, chains: Floats, initial: Floats) -> None:
        """Fills in the `chains` and the `initial` distributions of a segment's `members`."""
        if segment.kinds:
            self._draw_by_kind(segment, members, keys, chains, initial)
            return
        self._fill(segment, chains, members, keys)
        if (given := segment.initial_columns) is None:
            initial[:] = stationary(chains[0])
        else:
            initial[:] = given if given.shape[1] == 1 else given[:, members]

    def _draw_by_kind(self, segment: Segment, members: Integers, keys: Keys, chains: Floats, initial: Floats) -> None:
        below = np.cumsum([share for share, _ in segment.parts])[:-1]
        kind = np.searchsorted(below, Luck(self.seed, 0, "population/kind").draw(keys))
        for number, (_, part) in enumerate(segment.parts):
            own = np.flatnonzero(kind == number)
            own_chains, own_initial = self.empty(own.size)
            self.draw(part, members[own], keys[own], own_chains, own_initial)
            chains[..., own] = own_chains
            initial[:, own] = own_initial

    def _fill(self, segment: Segment, out: Floats, members: Integers | None = None, keys: Keys | None = None) -> None:
        """Draws the chains of a segment's `members` or, with none given, writes its mean chains."""

        def roll(offer: str, parameter: str) -> Floats:
            assert keys is not None
            return Luck(self.seed, 0, f"population/{offer}/{parameter}").draw(keys)

        segment.chain.fill(out[0], members, None if keys is None else partial(roll, ""))
        out[1:] = out[0]
        for offer, chain in segment.after.items():
            chain.fill(out[self.offers.index(offer)], members, None if keys is None else partial(roll, offer))

    def means(self, group: Sequence[Segment]) -> MeanChains:
        parts = [part for member in group for part in member.parts]
        chains, initial = self.empty(len(parts))
        for number, (_, part) in enumerate(parts):
            own_chains = chains[..., number : number + 1]
            self._fill(part, own_chains)
            given = part.initial_columns
            own_initial = stationary(own_chains[0]) if given is None else given
            initial[:, number] = own_initial.mean(axis=1)
        sizes = np.array([share * part.consumers for share, part in parts])
        return MeanChains(chains, initial, sizes / sizes.sum())

    def averaged(self, group: Sequence[Segment]) -> list[Segment]:
        """Each segment of the `group`, with the whole group's mean chains and mean initial distribution."""
        chains, initial, shares = self.means(group)
        first, *others = (Chain(transition=mean.tolist()) for mean in np.clip(chains @ shares, 0, 1))
        after = dict(zip(self.offers[1:], others, strict=True))
        is_stated = any(member.initial is not None or member.kinds for member in group)
        start = np.clip(initial @ shares, 0, 1).tolist() if is_stated else None
        return [replace(member, chain=first, after=after, initial=start, kinds=()) for member in group]
