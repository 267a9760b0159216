"""Friendships between customers who are named: from a table, or from a NetworkX graph."""

import logging
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sim import limits
from sim.arrays import Integers
from sim.errors import InputError, shown
from sim.networks.base import Consumers, Friendships, matrix_of

if TYPE_CHECKING:
    from scipy.sparse import csr_array

log = logging.getLogger("couponsim")

_UNKNOWN = -1


class _Matched(NamedTuple):
    rows: Integers  # by name
    friends: "csr_array"


@dataclass(frozen=True, eq=False)
class EdgeList(Friendships):
    names: Any  # an Arrow array of identifiers
    ends: Integers  # 2 × edge: places among the `names`
    source: str
    may_have_headings: bool = False  # in its first row, as none were recognised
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
        ends = np.fromiter((place[node] for edge in graph.edges() for node in edge), np.int32)
        return cls(pa.array(map(str, place), pa.string()), ends.reshape(-1, 2).T, "the graph")

    @property
    def description(self) -> str:
        return f"An edge list with {self.ends.shape[1]:,} rows."

    def among(self, population: Consumers) -> "csr_array":
        return self._matched(self._rows_of_names(population)[0], population.size).friends

    def check_fits(self, population: Consumers) -> None:
        rows, first_number = self._rows_of_names(population)
        friends = self._matched(rows, population.size).friends
        ends = self.ends
        if self.may_have_headings and (rows[ends[:, 0]] == _UNKNOWN).all():
            log.info("%s: took %s for headings.", self.source, shown(self.names.take(ends[:, 0]).to_pylist()))
            ends = ends[:, 1:]
        if first_number is not None:
            log.info("%s: took its numbers for the consumers in order, from %s.", self.source, first_number)
        is_known = (rows[ends] != _UNKNOWN).all(axis=0)
        if not is_known.all():
            self._report_unknown(ends, rows, population)
        loops = int((is_known & (rows[ends[0]] == rows[ends[1]])).sum())
        repeats = int(is_known.sum()) - loops - friends.nnz // 2
        log.info(
            "%s: %s friendships; consumers with no friend: %s. Left out: repeats in either direction, %s; loops from "
            "a customer to the same, %s.",
            self.source,
            *(f"{count:,}" for count in (friends.nnz // 2, (np.diff(friends.indptr) == 0).sum(), repeats, loops)),
        )

    def _report_unknown(self, ends: Integers, rows: Integers, population: Consumers) -> None:
        is_unknown = rows[ends] == _UNKNOWN
        unknown = np.flatnonzero(np.bincount(ends[is_unknown]))
        example = shown(self.names[int(unknown[0])].as_py())
        own = shown(str(next(population.customers_by_segment())[0]))
        if is_unknown.any(axis=0).all():
            problem = f"no row names two of the consumers. It has {example}, and they have identifiers such as {own}."
            raise InputError(f"{problem} Use the same in both.", source=self.source)
        log.warning(
            "%s: left out %s of %s rows, which name unknown customers: %s in all, such as %s. The known are like %s.",
            self.source,
            *(f"{count:,}" for count in (is_unknown.any(axis=0).sum(), ends.shape[1], unknown.size)),
            example,
            own,
        )

    def _rows_of_names(self, population: Consumers) -> tuple[Integers, int | None]:
        """Where each name stands in the population and, if the names are mere numbers, the one that they start at."""
        import pyarrow as pa
        import pyarrow.compute as pc

        customers = pa.chunked_array(population.customers_by_segment(), pa.string())
        rows = pc.fill_null(pc.index_in(self.names, customers), _UNKNOWN).to_numpy()
        is_number = pc.match_substring_regex(self.names, "^(0|[1-9][0-9]{0,8})$")
        may_be_numbered = not population.has_identifiers and population.size == population.starts[-1]
        if (rows != _UNKNOWN).any() or not pc.any(is_number).as_py() or not may_be_numbered:
            return rows, None
        numbers = pc.cast(pc.if_else(is_number, self.names, "-1"), pa.int32()).to_numpy()
        first = int(0 not in numbers and population.size in numbers)
        return np.where((numbers >= 0) & (numbers - first < population.size), numbers - first, _UNKNOWN), first

    def _matched(self, rows: Integers, size: int) -> _Matched:
        for known in self._latest:
            if known.friends.shape[0] == size and np.array_equal(known.rows, rows):
                return known
        one, other = rows[self.ends]
        is_known = (one != _UNKNOWN) & (other != _UNKNOWN)
        matched = _Matched(rows, matrix_of(one[is_known], other[is_known], size))
        self._latest[:] = [matched]
        return matched

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_latest": []}


def is_graph(value: Any) -> bool:
    """Without importing NetworkX."""
    return hasattr(value, "is_directed") and hasattr(value, "adj")
