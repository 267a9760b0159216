"""Caps on the share of consumers who get an offer in one period."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from sim.arrays import Codes, Floats, Integers, Keys, kernel
from sim.luck import Luck
from sim.retailer.guard import GuardedPolicy


def places(cap: float, consumers: int) -> int:
    """How many consumers a cap admits. The nudge keeps 0.29 × 100 from rounding down to 28."""
    return math.floor(cap * consumers * (1 + 1e-12))


def enforce(
    caps: Mapping[int, float], offers: Codes, retailers: Sequence[GuardedPolicy], lots: Luck, period: int
) -> None:
    """Change `offers`, which are the retailers' one after another, so that they keep the caps."""

    def ask(method: str) -> Floats:
        return np.concatenate([one.numbers(getattr(one.policy, method), otherwise=0) for one in retailers])

    uncapped = [offer for offer in range(1, len(retailers[0].known.menu)) if offer not in caps]
    wanted = offers.copy() if uncapped else offers
    _refuse(caps, offers, lambda: ask("priority"), np.concatenate([one.known.key for one in retailers]), lots, period)
    if uncapped and (refused := offers != wanted).any():
        second = ask("second_choice")[refused]
        offers[refused] = np.where(np.isin(second, uncapped), second, 0)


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
