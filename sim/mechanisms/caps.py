"""Caps on the share of consumers who get an offer in one period."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate
from typing import cast

import numpy as np

from sim.arrays import Array, Codes, Floats, Integers, inlined, kernel
from sim.hooks.people import People
from sim.luck import Luck
from sim.mechanisms.base import Mechanism
from sim.retailer.guard import GuardedPolicy

_SAMPLE_STEP = 47


class Caps(Mechanism):
    """Keeps the offers' caps."""

    def restrict(self, people: People) -> None:
        blocks = people.blocks
        if caps := people.population.menu.caps:  # they hold whether or not the policy has been told of them
            present = sum(int(np.count_nonzero(block.counted)) for block in blocks)
            seats = {offer: places(cap, present) for offer, cap in caps.items()}
            enforce([block.retailer for block in blocks], [block.offer for block in blocks], people.period, seats=seats)


def places(cap: float, consumers: int) -> int:
    """How many consumers a cap admits. The nudge keeps 0.29 × 100 from rounding down to 28."""
    return math.floor(cap * consumers * (1 + 1e-12))


def enforce(
    retailers: Sequence[GuardedPolicy],
    blocks: Sequence[Codes],
    period: int,
    priority: Floats | None = None,
    seats: Mapping[int, int] | None = None,
) -> None:
    """Change the offers of the `blocks`, which the `retailers` chose, so that together they keep any caps.

    `priority` takes the place of the policy's own. Where it is infinite, the offer was not the policy's choice, and
    there is no second one. `seats` has the number of places for each capped offer, by default among all these.
    """
    known = retailers[0].known
    seats = seats or {offer: places(cap, sum(map(len, blocks))) for offer, cap in known.menu.caps.items()}
    uncapped = [offer for offer in range(1, len(known.menu)) if offer not in seats]

    def ask(method: str) -> Floats:
        return _joined([one.numbers(getattr(one.policy, method), otherwise=0) for one in retailers])

    offers = np.concatenate(blocks)
    wanted = offers.copy() if uncapped else offers
    keys = _joined([one.known.cohort.key for one in retailers])
    lots = Luck(known.population.seed, known.model.replication, "cap")
    ranks = priority
    for offer, most in seats.items():
        excess = int(np.count_nonzero(offers == offer)) - most
        if excess > 0:
            ranks = ask("priority") if ranks is None else ranks
            _refuse_lowest(offers, offer, excess, ranks, lambda rows: lots.draw(keys[rows], period))

    if uncapped and (refused := offers != wanted).any():
        second = np.where(priority is not None and priority == np.inf, 0, ask("second_choice"))[refused]
        offers[refused] = np.where(np.isin(second, uncapped), second, 0)
    for block, end in zip(blocks, accumulate(map(len, blocks)), strict=True):
        block[:] = offers[end - block.size : end]


def _joined(arrays: Sequence[Array]) -> Array:
    """Not a copy, if there is only one."""
    return arrays[0] if len(arrays) == 1 else cast(Array, np.concatenate(arrays))


def _refuse_lowest(offers: Codes, offer: int, count: int, ranks: Floats, lots: Callable[[Integers], Floats]) -> None:
    """Give the first offer to the `count` applicants for `offer` who rank lowest. Ties go by lot."""
    low, high = _bracket(offers, offer, ranks, count)
    below, near = _applicants_between(offers, offer, ranks, low, high)
    if not below < count <= below + near.size:  # the sample misled
        low = -np.inf
        below, near = _applicants_between(offers, offer, ranks, low, np.inf)
    _refuse_below(offers, offer, ranks, low)
    count -= below

    near_ranks = np.fmax(ranks[near], -np.inf)
    bar = np.partition(near_ranks, count - 1)[count - 1]
    refused = near[near_ranks < bar]
    tied = near[near_ranks == bar]
    if (left := count - refused.size) < tied.size:
        tied = tied[np.argpartition(lots(tied), left)[:left]]
    offers[refused] = 0
    offers[tied] = 0


def _bracket(offers: Codes, offer: int, ranks: Floats, count: int) -> tuple[float, float]:
    """Two ranks that very likely have the `count`th lowest applicant between them, from a sample of the applicants.

    Only those between the two then have to be sorted, as in Floyd and Rivest's selection. Giving all the
    applicants to `np.partition` makes a whole capped run about a third slower.
    """
    sample = np.sort(np.fmax(ranks[::_SAMPLE_STEP][offers[::_SAMPLE_STEP] == offer], -np.inf))
    place = count // _SAMPLE_STEP
    margin = 2 * math.isqrt(sample.size) + 2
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
