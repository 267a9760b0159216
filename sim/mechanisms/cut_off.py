"""Finds the applicants who rank lowest, without putting them all in order.

As in Floyd and Rivest's selection, two ranks are guessed that have the cut-off between them. One pass settles all who
are outside that bracket, and only the few inside it are compared with each other. A wrong guess costs only time.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sim.arrays import Codes, Floats, Integers, inlined, kernel

_SAMPLE_STEP = 47
_STANDARD_ERRORS = 3  # on each side of a guess


class Applicants(NamedTuple):
    """The `size` consumers among everyone's `offers` who are to get `offer`. A rank of NaN is the lowest."""

    offers: Codes
    offer: int
    ranks: Floats
    size: int


class CutOff:
    """That of one offer. It moves little from one period to the next, so the last one is the first guess."""

    def __init__(self) -> None:
        self._around_last: tuple[float, float] | None = None

    def refuse(self, count: int, applicants: Applicants, lots: Callable[[Integers], Floats]) -> Codes:
        """New offers, in which the `count` lowest applicants get the first. Ties go by the `lots` of their rows."""
        for low, high in self._brackets(count, applicants):
            offers, below, rows, ranks = _sift(applicants.offers, applicants.offer, applicants.ranks, low, high)
            if below < count <= below + rows.size:
                break
        count -= below

        bar = float(np.partition(ranks, count - 1)[count - 1])
        refused, tied, spread = _refuse_below(offers, rows, ranks, bar)
        count -= refused
        if count < tied.size:
            tied = tied[np.argpartition(lots(tied), count)[:count]]
        offers[tied] = 0

        # By luck alone, the number below a given rank varies by less than the root of all.
        reach = _STANDARD_ERRORS * math.sqrt(applicants.size) * spread / rows.size
        self._around_last = (bar - reach, bar + reach) if math.isfinite(reach) else None
        return offers

    def _brackets(self, count: int, applicants: Applicants) -> Iterator[tuple[float, float]]:
        """Ever wider and dearer ones."""
        if self._around_last is not None:
            yield self._around_last
        yield _from_sample(count, applicants)
        yield -math.inf, math.inf


def _from_sample(count: int, applicants: Applicants) -> tuple[float, float]:
    is_applicant = applicants.offers[::_SAMPLE_STEP] == applicants.offer
    sample = np.sort(np.fmax(applicants.ranks[::_SAMPLE_STEP][is_applicant], -np.inf))
    share = count / applicants.size
    margin = _STANDARD_ERRORS * math.sqrt(sample.size * share * (1 - share)) + 2
    low = math.floor(sample.size * share - margin)
    high = math.ceil(sample.size * share + margin)
    return float(sample[low]) if low >= 0 else -math.inf, float(sample[high]) if high < sample.size else math.inf


@inlined
def _rank(priority: float) -> float:
    return priority if priority > -np.inf else -np.inf


@kernel
def _sift(offers: Codes, offer: int, ranks: Floats, low: float, high: float) -> tuple[Codes, int, Integers, Floats]:
    """Refuses the applicants below `low`.

    Returns the new offers, how many it refused, and the rows and ranks of the applicants from `low` to `high`.
    """
    # 0 below the bracket, 1 inside and 2 above. A loop over bytes alone is far quicker than one that has floats too.
    side = np.empty(offers.size, np.uint8)
    for i in range(offers.size):
        rank = _rank(ranks[i])
        side[i] = (rank >= low) + (rank > high)

    left = np.empty(offers.size, np.uint8)
    words = np.zeros(offers.size // 8 + 1, np.uint64)
    is_inside = words.view(np.uint8)
    below = np.int32(0)
    inside = np.int32(0)
    for i in range(offers.size):
        sent = offers[i]
        applied = sent == np.uint8(offer)
        is_below = applied & (side[i] == 0)
        left[i] = 0 if is_below else sent
        is_inside[i] = applied & (side[i] == 1)
        below = np.int32(below + is_below)
        inside = np.int32(inside + is_inside[i])

    rows = np.empty(inside + 1, np.uint32)
    found = np.uint64(0)
    for word in range(words.size):
        if words[word]:  # eight at a time, as few are inside
            for i in range(8 * word, 8 * word + 8):
                rows[found] = i
                found += is_inside[np.uint64(i)]
    their_ranks = np.empty(inside)
    for i in range(inside):
        their_ranks[i] = _rank(ranks[rows[i]])
    return left, int(below), rows[:inside], their_ranks


@kernel
def _refuse_below(offers: Codes, rows: Integers, ranks: Floats, bar: float) -> tuple[int, Integers, float]:
    """Among `rows`, who have these `ranks`. Returns the number refused, the rows at the `bar`, and the ranks' range."""
    tied = np.empty(rows.size, np.uint32)
    ties = 0
    refused = 0
    lowest = highest = bar
    for i in range(rows.size):
        offers[rows[i]] *= ranks[i] >= bar
        refused += ranks[i] < bar
        tied[ties] = rows[i]
        ties += ranks[i] == bar
        lowest = min(lowest, ranks[i])
        highest = max(highest, ranks[i])
    return refused, tied[:ties], highest - lowest
