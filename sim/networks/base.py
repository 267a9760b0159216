"""What every source of friendships has in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from sim.arrays import Integers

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
    friends: csr_array = (listed + listed.T).astype(float)
    friends.sum_duplicates()  # it also sorts each row
    for array in (friends.data, friends.indices, friends.indptr):
        array.flags.writeable = False
    return friends
