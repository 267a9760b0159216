"""The rule that picks the cheapest of a set of linear cost functions of the belief."""

from collections.abc import Sequence

import numpy as np

from policies.rules.base import Rule
from sim.arrays import Codes, Floats, Integers, kernel


class VectorRule(Rule):
    """Each set is cost vectors (vector × state) and their offers. `set_of` gives each consumer's set."""

    def __init__(self, sets: Sequence[tuple[Floats, Integers]], set_of: Integers) -> None:
        self._vectors = np.ascontiguousarray(np.concatenate([vectors for vectors, _ in sets]))
        self._offers = np.concatenate([offers for _, offers in sets]).astype(np.uint8)
        self._starts = np.cumsum([0, *(len(offers) for _, offers in sets)])
        self._set_of = set_of

    def choose(self, belief: Floats) -> Codes:
        return _cheapest(self._vectors, self._offers, self._starts, self._set_of, belief)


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
