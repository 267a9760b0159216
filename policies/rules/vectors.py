"""The rule that picks the cheapest of a set of linear cost functions of the belief."""

from collections.abc import Sequence

import numpy as np

from policies.rules.base import Rule
from sim.arrays import Codes, Floats, Integers, kernel


class VectorRule(Rule):
    """Each set is cost vectors (vector × state) and their offers. `set_of` gives each consumer's set.

    If the rule is `by_period`, that is the set for period 0, and those for later periods follow it.
    """

    def __init__(self, sets: Sequence[tuple[Floats, Integers]], set_of: Integers, *, by_period: bool = False) -> None:
        self._vectors = np.ascontiguousarray(np.concatenate([vectors for vectors, _ in sets]))
        self._offers = np.concatenate([offers for _, offers in sets]).astype(np.uint8)
        self._starts = np.cumsum([0, *(len(offers) for _, offers in sets)])
        self._set_of, self._by_period = set_of, by_period

    def choose(self, belief: Floats) -> Codes:
        return self.choose_in(0, belief)

    def choose_in(self, period: int, belief: Floats) -> Codes:
        starts = self._starts[period:] if self._by_period else self._starts
        return _cheapest(self._vectors, self._offers, starts, self._set_of, belief)


@kernel
def _cheapest(vectors: Floats, offers: Codes, starts: Integers, set_of: Integers, belief: Floats) -> Codes:
    out = np.empty(set_of.size, np.uint8)
    for i in range(set_of.size):
        least, best = np.inf, 0
        for vector in range(starts[set_of[i]], starts[set_of[i] + 1]):
            cost = 0.0
            for state in range(len(belief)):
                cost += vectors[vector, state] * belief[state, i]
            if cost < least:
                least, best = cost, vector
        out[i] = offers[best]
    return out
