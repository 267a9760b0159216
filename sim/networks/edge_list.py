"""Friendships between customers who are named: from a table, or from a NetworkX graph."""

import logging
from dataclasses import dataclass, field
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sim import limits
from sim.arrays import Integers
from sim.errors import InputError, shown
from sim.networks.base import Consumers, Friendships, matrix_of
from sim.networks.placing import NOBODY, UNKNOWN, Placed, among_drawn, by_identifier, looks_like_headings

if TYPE_CHECKING:
    from scipy.sparse import csr_array

log = logging.getLogger("couponsim")

# So many friends are more likely a word for nobody, such as 0 or "direct", than a customer.
_HUB_FRIENDS = 20
_HUB_SHARE = 1 / 3  # of all friendships, or else
_HUB_TIMES = 5  # as many as anyone else has


class _Matched(NamedTuple):
    rows: Integers  # by name
    friends: "csr_array"


@dataclass(frozen=True, eq=False)
class EdgeList(Friendships):
    names: Any  # an Arrow array of identifiers
    ends: Integers  # 2 × edge: places among the `names`
    source: str
    may_have_headings: bool = False  # in its first row, as none were recognised
    is_of_real_customers: bool = False  # so that it can be matched by identifiers only
    _latest: list[_Matched] = field(default_factory=list)  # the points of a sweep mostly share it

    def __post_init__(self) -> None:
        if (edges := self.ends.shape[1]) > limits.EDGES:
            raise InputError(f"{edges:,} rows are too many. List at most {limits.EDGES:,}.", source=self.source)

    @classmethod
    def of_graph(cls, graph: Any) -> "EdgeList":
        """A node is the customer whose identifier it spells."""
        import pyarrow as pa

        if graph.is_directed():
            raise InputError("friendship is mutual, and this graph is directed. Give graph.to_undirected().", "network")
        place = {node: number for number, node in enumerate(graph)}
        alone = [(place[node], len(place)) for node, friends in graph.degree if not friends]
        ends = np.fromiter(chain((place[node] for edge in graph.edges() for node in edge), *alone), np.int32)
        return cls(pa.array([*map(str, place), ""], pa.string()), ends.reshape(-1, 2).T, "the graph")

    @property
    def description(self) -> str:
        return "The friendships of an edge list."

    def among(self, population: Consumers) -> "csr_array":
        return self._matched(self._placed(population).rows, population.size).friends

    def check_fits(self, population: Consumers) -> None:
        rows, guess = self._placed(population)
        if guess is not None:
            log.log(guess.level, "%s: %s", self.source, guess.words)
        friends = self._matched(rows, population.size).friends
        ends = self.ends
        if self.may_have_headings and (rows[ends[:, 0]] < 0).all():
            log.info("%s: took %s for headings.", self.source, shown(self.names.take(ends[:, 0]).to_pylist()))
            ends = ends[:, 1:]
        if (rows[ends] == UNKNOWN).any():
            self._report_unknown(ends, rows, population)
        if words := [word for word in self.names.take(np.flatnonzero(rows == NOBODY)).to_pylist() if word]:
            log.info("%s: took %s for empty cells.", self.source, shown(words))
        if not friends.nnz:
            log.warning("%s: no row names two different customers, so nobody has a friend.", self.source)
        elif guess is not None:
            self._warn_of_a_hub(rows, friends)
        is_known = (rows[ends] >= 0).all(axis=0)
        loops = int((is_known & (rows[ends[0]] == rows[ends[1]])).sum())
        repeats = int(is_known.sum()) - loops - friends.nnz // 2
        log.info(
            "%s: %s friendships; consumers with no friend: %s. Left out: repeats in either direction, %s; loops from "
            "a customer to the same, %s.",
            self.source,
            *(f"{count:,}" for count in (friends.nnz // 2, (np.diff(friends.indptr) == 0).sum(), repeats, loops)),
        )

    def _warn_of_a_hub(self, rows: Integers, friends: "csr_array") -> None:
        """Among drawn consumers no name is unknown, so nothing else would show it."""
        counts = np.diff(friends.indptr)
        next_most, most = np.partition(counts, -2)[-2:]
        friendships = friends.nnz // 2
        if most >= _HUB_FRIENDS and most > min(_HUB_SHARE * friendships, _HUB_TIMES * next_most):
            name = self.names[int(np.argmax(rows == counts.argmax()))].as_py()
            log.warning(
                "%s: %s has %s of the %s friendships. If that stands for nobody, leave those cells empty.",
                self.source,
                shown(name),
                *(f"{count:,}" for count in (most, friendships)),
            )

    def _report_unknown(self, ends: Integers, rows: Integers, population: Consumers) -> None:
        is_unknown = rows[ends] == UNKNOWN
        unknown = np.flatnonzero(np.bincount(ends[is_unknown]))
        example = shown(self.names[int(unknown[0])].as_py())
        own = shown(str(next(population.customers_by_segment())[0]))
        if (rows[ends] < 0).any(axis=0).all():
            problem = f"no row names two of the consumers. It has {example}, and they have identifiers such as {own}."
            raise InputError(f"{problem} Use the same in both.", source=self.source)
        log.warning(
            "%s: left out %s of %s rows, which name unknown customers: %s in all, such as %s. The known are like %s.",
            self.source,
            *(f"{count:,}" for count in (is_unknown.any(axis=0).sum(), ends.shape[1], unknown.size)),
            example,
            own,
        )

    def _placed(self, population: Consumers) -> Placed:
        import pyarrow as pa

        rows = by_identifier(self.names, pa.chunked_array(population.customers_by_segment(), pa.string()))
        if (rows >= 0).any() or population.has_identifiers or self.is_of_real_customers:
            return Placed(rows, None)
        is_customer = rows == UNKNOWN
        if self.may_have_headings and looks_like_headings(self.names, self.ends[:, 0], self.ends[:, 1:]):
            is_customer[self.ends[:, 0]] = False
        try:
            placed = among_drawn(self.names.filter(pa.array(is_customer)), population.size, population.seed)
        except InputError as error:
            raise InputError(error.problem, source=self.source) from None
        rows[is_customer] = placed.rows
        return Placed(rows, placed.guess)

    def _matched(self, rows: Integers, size: int) -> _Matched:
        for known in self._latest:
            if known.friends.shape[0] == size and np.array_equal(known.rows, rows):
                return known
        one, other = rows[self.ends]
        is_known = (one >= 0) & (other >= 0)
        matched = _Matched(rows, matrix_of(one[is_known], other[is_known], size))
        self._latest[:] = [matched]
        return matched

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_latest": []}


def is_graph(value: Any) -> bool:
    """Without importing NetworkX."""
    return hasattr(value, "is_directed") and hasattr(value, "adj")
