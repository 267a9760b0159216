"""Caps on the share of consumers who get an offer in one period."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import cast

import numpy as np

from sim.arrays import Array, Codes, Floats, Integers
from sim.hooks.people import People
from sim.luck import Luck
from sim.mechanisms.base import Mechanism
from sim.mechanisms.cut_off import Applicants, CutOff
from sim.retailer.guard import GuardedPolicy


class Caps(Mechanism):
    """Keeps the offers' caps."""

    def start(self, people: People) -> None:
        self._cut_offs = defaultdict[int, CutOff](CutOff)
        self._periods = people.periods

    def next_period_due(self, period: int) -> int:
        """It acts in any period that is taken step by step, and asks for none: `Block.run_fused` heeds caps itself."""
        return self._periods

    def restrict(self, people: People) -> None:
        blocks = people.blocks
        if caps := people.population.menu.caps:  # they hold whether or not the policy has been told of them
            present = sum(block.headcount for block in blocks)
            seats = {offer: places(cap, present) for offer, cap in caps.items()}
            retailers = [block.retailer for block in blocks]
            offers = [block.offer for block in blocks]
            enforce(retailers, offers, people.period, seats=seats, cut_offs=self._cut_offs)


def places(cap: float, consumers: int) -> int:
    """How many consumers a cap admits. The nudge keeps 0.29 × 100 from rounding down to 28."""
    return math.floor(cap * consumers * (1 + 1e-12))


def enforce(
    retailers: Sequence[GuardedPolicy],
    blocks: Sequence[Codes],
    period: int,
    priority: Floats | None = None,
    seats: Mapping[int, int] | None = None,
    cut_offs: Mapping[int, CutOff] | None = None,
) -> None:
    """Change the offers of the `blocks`, which the `retailers` chose, so that together they keep any caps.

    `priority` takes the place of the policy's own. Where it is infinite, the offer was not the policy's choice, and
    there is no second one. `seats` has the number of places for each capped offer, by default among all these.
    `cut_offs` that are kept from period to period save time, and change no result.
    """
    known = retailers[0].known
    seats = seats or {offer: places(cap, sum(map(len, blocks))) for offer, cap in known.menu.caps.items()}
    uncapped = [offer for offer in range(1, len(known.menu)) if offer not in seats]

    def ask(method: str) -> Floats:
        return _joined([one.numbers(getattr(one.policy, method), otherwise=0) for one in retailers])

    def lots(rows: Integers) -> Floats:
        keys = _joined([one.known.cohort.key for one in retailers])
        return Luck(known.population.seed, known.model.replication, "cap").draw(keys[rows], period)

    wanted = offers = _joined(blocks)
    ranks = priority
    for offer, most in seats.items():
        applicants = int(np.count_nonzero(offers == offer))
        if applicants > most:
            ranks = ask("priority") if ranks is None else ranks
            cut_off = CutOff() if cut_offs is None else cut_offs[offer]
            offers = cut_off.refuse(applicants - most, Applicants(offers, offer, ranks, applicants), lots)
    if offers is wanted:
        return

    if uncapped and (refused := offers != wanted).any():
        second = np.where(priority is not None and priority == np.inf, 0, ask("second_choice"))[refused]
        offers[refused] = np.where(np.isin(second, uncapped), second, 0)
    for block, end in zip(blocks, accumulate(map(len, blocks)), strict=True):
        block[:] = offers[end - block.size : end]


def _joined(arrays: Sequence[Array]) -> Array:
    """Not a copy, if there is only one."""
    return arrays[0] if len(arrays) == 1 else cast(Array, np.concatenate(arrays))
