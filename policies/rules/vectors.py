"""The rule that picks the cheapest of a set of linear cost functions of the belief."""

from collections.abc import Sequence

import numpy as np

from policies.rules.base import RuleByPeriod
from sim.arrays import Codes, Floats, Integers, inlined, kernel

_CELLS = 16_384  # for one set
_MOST_CELLS = 2**22  # for all
_NOT_YET_KNOWN = 255
_MIXED = 254


class VectorRule(RuleByPeriod):
    """Each set is cost vectors (vector × state) and their offers. `set_of` gives each consumer's set.

    If the rule is `by_period`, that is the set for period 0, and those for later periods follow it.

    Most beliefs lie well inside one offer's region. So the beliefs are cut into a grid, and a cell remembers its offer
    once that is proved to be the best throughout it. Only beliefs in the other cells are held against every vector.
    """

    def __init__(self, sets: Sequence[tuple[Floats, Integers]], set_of: Integers, *, by_period: bool = False) -> None:
        self._vectors = np.ascontiguousarray(np.concatenate([vectors for vectors, _ in sets]))
        self._offers = np.concatenate([offers for _, offers in sets]).astype(np.uint8)
        self._starts = np.cumsum([0, *(len(offers) for _, offers in sets)])
        self._set_of = set_of
        self._by_period = by_period
        free = self._vectors.shape[1] - 1  # the last probability follows from the others
        self._steps = 1 if by_period else int(min(_CELLS, _MOST_CELLS / len(sets)) ** (1 / free) + 1e-9)
        self._cells = np.full((len(sets), self._steps**free), _NOT_YET_KNOWN, np.uint8)

    def choose_in(self, period: int, belief: Floats) -> Codes:
        sets = self._set_of + period if self._by_period else self._set_of
        one_per_state = (0,) * len(belief)
        return _choose(one_per_state, self._vectors, self._offers, self._starts, self._steps, self._cells, sets, belief)


@kernel
def _choose(
    one_per_state: tuple[int, ...],
    vectors: Floats,
    offers: Codes,
    starts: Integers,
    steps: int,
    cells: Codes,
    set_of: Integers,
    belief: Floats,
) -> Codes:
    out = np.empty(set_of.size, np.uint8)
    point = np.empty(len(one_per_state))
    states = len(one_per_state)
    for i in range(set_of.size):
        own = np.uint64(set_of[i])
        cell = 0
        for state in range(states - 1):
            cell = cell * steps + _step(belief[state, i], steps)
        out[i] = cells[own, np.uint64(cell)]
        if out[i] >= _MIXED:
            for state in range(states):
                point[state] = belief[state, i]
            first = starts[own]
            stop = starts[set_of[i] + 1]
            least = np.inf
            best = 0
            for vector in range(first, stop):
                cost = 0.0
                for state in range(states):
                    cost += vectors[np.uint64(vector), state] * point[state]
                if cost < least:
                    least = cost
                    best = vector
            if out[i] == _NOT_YET_KNOWN:
                is_sure = _wins_its_cell(vectors[first:stop], offers[first:stop], best - first, point, steps)
                cells[own, cell] = offers[best] if is_sure else _MIXED
            out[i] = offers[best]
    return out


@inlined
def _step(chance: float, steps: int) -> int:
    return min(max(int(chance * steps), 0), steps - 1)


@kernel
def _wins_its_cell(vectors: Floats, offers: Codes, best: int, belief: Floats, steps: int) -> bool:
    """Whether the vector `best` is clearly cheaper than every other offer's, all over the cell that holds `belief`."""
    for other in range(len(vectors)):
        if offers[other] != offers[best]:
            last = vectors[other, -1] - vectors[best, -1]
            lead = last
            size = abs(vectors[best, -1])
            for state in range(belief.size - 1):  # the lead is linear, so it is least at a corner
                slope = vectors[other, state] - vectors[best, state] - last
                lead += slope * (_step(belief[state], steps) + (slope < 0)) / steps
                size += abs(vectors[best, state]) + abs(slope)
            if not lead > 1e-9 * size:
                return False
    return True
