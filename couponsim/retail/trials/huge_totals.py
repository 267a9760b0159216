"""Totals so far beyond all others that the group which happened to get one would win or lose by it alone."""

import numpy as np

from sim.arrays import Floats

_RANK, _TIMES = 10, 5  # a total is huge at over five times the tenth largest


def shares_that_count(amounts: Floats) -> Floats:
    """By customer, from customer × period: 1, or what brings a huge total down to the largest ordinary one.

    It does not know the groups, and so can favour neither.
    """
    totals = np.abs(np.nansum(amounts, axis=1))
    shares = np.ones(totals.size)
    largest_first = np.sort(totals[totals > 0])[::-1]
    if largest_first.size:
        is_huge = totals > _TIMES * largest_first[min(_RANK - 1, largest_first.size // 4)]
        shares[is_huge] = totals[~is_huge].max() / totals[is_huge]
    return shares


def capped(amounts: Floats) -> Floats:
    return np.asarray(amounts * shares_that_count(amounts)[:, None])
