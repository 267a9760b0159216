"""What every source of friendships has in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from sim.arrays import Floats, Integers, kernel

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Consumers(Protocol):
    """What a network needs of a Population."""

    starts: Integers
    seed: int

    @property
    def size(self) -> int: ...

    @property
    def has_identifiers(self) -> bool: ...

    def customers_by_segment(self) -> Iterator[Any]: ...


class Friendships(ABC):
    """A network that is invented, or one that is listed."""

    @property
    @abstractmethod
    def description(self) -> str: ...

    @abstractmethod
    def check_fits(self, population: Consumers) -> None:
        """Raise InputError if these consumers cannot have it, and give notice of whatever is left out."""

    @abstractmethod
    def among(self, population: Consumers) -> "csr_array":
        """Consumer × consumer, with 1 for friends."""


def matrix_of(one: Integers, other: Integers, size: int) -> "csr_array":
    """From the two ends of each edge. Loops and repeats drop out, and the order of the edges leaves no trace."""
    from scipy.sparse import csr_array

    is_pair = one != other
    ends = (one[is_pair].astype(np.int32), other[is_pair].astype(np.int32))
    listed = csr_array((np.ones(ends[0].size, bool), ends), shape=(size, size))
    friends: csr_array = (listed + listed.T).astype(np.int32)
    friends.sum_duplicates()  # it also sorts each row
    for array in (friends.data, friends.indices, friends.indptr):
        array.flags.writeable = False
    return friends


def sums_over_friends(friends: "csr_array", values: Floats) -> Floats:
    """As `friends @ values`, and much quicker where most values are 0."""
    return _passed_on(friends.indptr, friends.indices, np.flatnonzero(values != 0), values)


@kernel
def _passed_on(starts: Integers, friends: Integers, rows: Integers, values: Floats) -> Floats:
    sums = np.zeros(values.size)
    for row in rows:
        for edge in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            sums[np.uint32(friends[edge])] += values[row]
    return sums
