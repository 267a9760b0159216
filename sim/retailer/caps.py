"""Caps on the share of consumers who get an offer in one period."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate
from typing import cast

import numpy as np

from sim.arrays import Array, Codes, Floats, Integers, Keys, kernel
from sim.luck import Luck
from sim.retailer.guard import GuardedPolicy


def places(cap: float, consumers: int) -> int:
    """How many consumers a cap admits. The nudge keeps 0.29 × 100 from rounding down to 28."""
    return math.floor(cap * consumers * (1 + 1e-12))


def enforce(
    retailers: Sequence[GuardedPolicy], blocks: Sequence[Codes], period: int, priority: Floats | None = None
) -> None:
    """Change the offers of the `blocks`, which the `retailers` chose, so that together they keep any caps.

    `priority` takes the place of the policy's own. Where it is infinite, the offer was not the policy's choice, and
    there is no second one.
    """
    known = retailers[0].known
    if not (caps := known.menu.caps):
        return

    def ask(method: str) -> Floats:
        return _joined([one.numbers(getattr(one.policy, method), otherwise=0) for one in retailers])

    offers, keys = np.concatenate(blocks), _joined([one.known.cohort.key for one in retailers])
    uncapped = [offer for offer in range(1, len(known.menu)) if offer not in caps]
    wanted, lots = offers.copy() if uncapped else offers, Luck(known.population.seed, known.model.replication, "cap")
    _refuse(caps, offers, lambda: ask("priority") if priority is None else priority, keys, lots, period)
    if uncapped and (refused := offers != wanted).any():
        second = np.where(priority is not None and priority == np.inf, 0, ask("second_choice"))[refused]
        offers[refused] = np.where(np.isin(second, uncapped), second, 0)
    for block, end in zip(blocks, accumulate(map(len, blocks)), strict=True):
        block[:] = offers[end - block.size : end]


def _joined(arrays: Sequence[Array]) -> Array:
    """Not a copy, if there is only one."""
    return arrays[0] if len(arrays) == 1 else cast(Array, np.concatenate(arrays))


def _refuse(
    caps: Mapping[int, float], offers: Codes, priority: Callable[[], Floats], keys: Keys, lots: Luck, period: int
) -> None:
    """Give the first offer to those whom a cap has no place for: the lowest in priority, ties by lot."""
    ranks = None
    for offer, cap in caps.items():
        excess = np.count_nonzero(offers == offer) - places(cap, offers.size)
        if excess <= 0:
            continue
        ranks = priority() if ranks is None else ranks
        applicants = _ranks_of(offers, offer, ranks)
        applicants.partition(excess - 1)
        refused, tied = _refuse_below(offers, offer, ranks, applicants[excess - 1])
        if excess - refused < tied.size:
            tied = tied[np.argpartition(lots.draw(keys[tied], period), excess - refused)[: excess - refused]]
        offers[tied] = 0


@kernel
def _ranks_of(offers: Codes, offer: int, ranks: Floats) -> Floats:
    gathered, count = np.empty(offers.size + 1), 0
    for i in range(offers.size):
        gathered[count] = ranks[i] if ranks[i] == ranks[i] else -np.inf
        count += offers[i] == offer
    return gathered[:count]


@kernel
def _refuse_below(offers: Codes, offer: int, ranks: Floats, bar: float) -> tuple[int, Integers]:
    """Refuse the applicants below the bar. Returns their number, and the rows of those right on it."""
    tied, ties, refused = np.empty(offers.size + 1, np.int64), 0, 0
    for i in range(offers.size):
        applied, rank = offers[i] == offer, ranks[i] if ranks[i] == ranks[i] else -np.inf
        tied[ties] = i
        ties += applied & (rank == bar)
        refused += applied & (rank < bar)
        offers[i] *= not (applied & (rank < bar))
    return refused, tied[:ties]
