"""Caps on the share of consumers who get an offer in one period."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate
from typing import cast

import numpy as np

from sim.arrays import Array, Codes, Floats, Integers, Keys, inlined, kernel
from sim.luck import Luck
from sim.retailer.guard import GuardedPolicy

_SAMPLE_STEP = 47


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
        excess = int(np.count_nonzero(offers == offer)) - places(cap, offers.size)
        if excess <= 0:
            continue
        ranks = priority() if ranks is None else ranks
        low, high = _bracket(offers, offer, ranks, excess)
        below, near = _applicants_between(offers, offer, ranks, low, high)
        if not below < excess <= below + near.size:  # the sample misled
            low, (below, near) = -np.inf, _applicants_between(offers, offer, ranks, -np.inf, np.inf)
        _refuse_below(offers, offer, ranks, low)
        own, excess = np.fmax(ranks[near], -np.inf), excess - below
        bar = np.partition(own, excess - 1)[excess - 1]
        refused, tied = near[own < bar], near[own == bar]
        if (left := excess - refused.size) < tied.size:
            tied = tied[np.argpartition(lots.draw(keys[tied], period), left)[:left]]
        offers[refused] = offers[tied] = 0


def _bracket(offers: Codes, offer: int, ranks: Floats, count: int) -> tuple[float, float]:
    """Two ranks that very likely have the `count`th lowest applicant between them, from a sample of the applicants.

    Only those between the two then have to be sorted, as in Floyd and Rivest's selection.
    """
    sample = np.sort(np.fmax(ranks[::_SAMPLE_STEP][offers[::_SAMPLE_STEP] == offer], -np.inf))
    place, margin = count // _SAMPLE_STEP, 2 * math.isqrt(sample.size) + 2
    low = sample[place - margin] if 0 <= place - margin < sample.size else -np.inf
    return float(low), float(sample[place + margin] if place + margin < sample.size else np.inf)


@inlined
def _rank(priority: float) -> float:
    return priority if priority == priority else -np.inf


@kernel
def _applicants_between(offers: Codes, offer: int, ranks: Floats, low: float, high: float) -> tuple[int, Integers]:
    """How many applicants rank below `low`, and the rows of those from `low` to `high`."""
    is_near, below = np.empty(offers.size, np.uint8), 0
    for i in range(offers.size):
        applied, rank = offers[i] == offer, _rank(ranks[i])
        is_near[i] = applied & (low <= rank) & (rank <= high)
        below += applied & (rank < low)
    rows, count = np.empty(offers.size + 1, np.uint32), np.uint64(0)
    for i in range(offers.size):
        rows[count] = i
        count += is_near[i]
    return below, rows[:count]


@kernel
def _refuse_below(offers: Codes, offer: int, ranks: Floats, bar: float) -> None:
    for i in range(offers.size):
        offers[i] *= not ((offers[i] == offer) & (_rank(ranks[i]) < bar))
