"""Networks that are drawn at random.

They are drawn on whole arrays, as NetworkX takes many times as long, and keeps no segments together.
"""

import logging
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from sim import limits
from sim.arrays import Flags, Floats, Integers, kernel
from sim.errors import InputError, check_choice, check_number, check_probability
from sim.luck import Luck
from sim.networks.base import Consumers, Friendships, matrix_of

if TYPE_CHECKING:
    from scipy.sparse import csr_array

log = logging.getLogger("couponsim")

Edges = tuple[Integers, Integers]

USUAL_FRIENDS = {"small-world": 8, "scale-free": 8, "random": 8, "households": 2}
USUAL_REWIRE = 0.1


@dataclass(frozen=True)
class Network(Friendships):
    """Invented friendships. The population's seed fixes them, and they are the same in every replication.

    Args:
        kind: "small-world", "scale-free", "random" or "households".
        friends: How many each consumer has on average. By default 8, or 2 in households.
        rewire: In a small world, the share of friendships that lead far away. By default 0.1.
        same_segment: The chance that a friend is picked from a consumer's own segment, and not from everyone.

    Example:
        >>> couples = Network("households", friends=1)
        >>> int(Population(population.segments, population.menu.offers, network=couples).friends.sum())
        500
    """

    kind: str = "small-world"
    friends: float | None = None
    rewire: float | None = None
    same_segment: float = 0

    def __post_init__(self) -> None:
        check_choice(self.kind, USUAL_FRIENDS, "kind of network", "kind")
        check_number(self.mean_friends, "friends", low=0)
        check_probability(self.same_segment, "same_segment")
        if self.kind == "households" and self.mean_friends % 1:
            raise InputError("in households it is the number of other members. Give a whole number.", "friends")
        if self.rewire is not None:
            check_probability(self.rewire, "rewire")

    @property
    def mean_friends(self) -> float:
        return USUAL_FRIENDS[self.kind] if self.friends is None else self.friends

    @property
    def far_share(self) -> float:
        return USUAL_REWIRE if self.rewire is None else self.rewire

    @property
    def description(self) -> str:
        far = f", rewire {self.far_share:g}" if self.kind == "small-world" else ""
        return f"Invented: {self.kind}, with friends {self.mean_friends:g}{far} and same_segment {self.same_segment:g}."

    def check_fits(self, population: Consumers) -> None:
        size = population.size
        if self.rewire is not None and self.kind != "small-world":
            log.info("`rewire` changes only a small world, and not a network of the kind “%s”.", self.kind)
        if self.mean_friends >= size:
            problem = f"among {size:,} consumers nobody can have {self.mean_friends:g} friends."
            raise InputError(f"{problem} Give fewer.", "friends")
        if (edges := size * self.mean_friends / 2) > limits.EDGES:
            problem = f"{edges:,.0f} friendships are too many. Keep consumers × friends ÷ 2 to {limits.EDGES:,}."
            raise InputError(problem, "friends")

    def among(self, population: Consumers) -> "csr_array":
        return _drawn(self, tuple(population.starts.tolist()), population.seed)


@lru_cache(maxsize=1)
def _drawn(network: Network, starts: tuple[int, ...], seed: int) -> "csr_array":
    """The points of a sweep mostly share their network."""
    draw = _Draw(network, np.array(starts), seed)
    kinds = {
        "small-world": draw.small_world,
        "scale-free": draw.scale_free,
        "random": draw.random,
        "households": draw.households,
    }
    return matrix_of(*kinds[network.kind](), draw.size)


class _Draw:
    """Consumers are rows. Those of a segment stand together, from its place in `starts`."""

    def __init__(self, network: Network, starts: Integers, seed: int) -> None:
        self._network = network
        self._starts = starts
        self._seed = seed
        self.size = int(starts[-1])
        self._segment = np.repeat(np.arange(starts.size - 1), np.diff(starts))

    def small_world(self) -> Edges:
        """Watts and Strogatz: each knows the nearest neighbours on a ring, but some links lead to anyone."""
        ring = self._neighbourhood()
        place, link = self._links()
        one = ring[place]
        other = ring[(place + link + 1) % self.size]
        is_far = self._luck("rewire", one.size) < self._network.far_share
        other[is_far] = self._picked_by(one[is_far])
        return one, other

    def random(self) -> Edges:
        """Erdős and Rényi: each friendship joins two who are picked by lot."""
        edges = round(self.size * self._network.mean_friends / 2)
        one = (self._luck("first", edges) * self.size).astype(int)
        return one, self._picked_by(one)

    def households(self) -> Edges:
        """All members of a household know each other, and nobody else. The last household may be smaller."""
        members = int(self._network.mean_friends) + 1
        first = np.arange(0, self.size, members)[:, None]
        one, other = ((first + member).ravel() for member in np.triu_indices(members, 1))
        street = self._neighbourhood()
        return street[one[other < self.size]], street[other[other < self.size]]

    def scale_free(self) -> Edges:
        """Barabási and Albert: consumers join one by one, and befriend the more popular of those before them."""
        place, _ = self._links()
        one = np.argsort(self._luck("joining", self.size), kind="stable")[place]
        by_segment = np.argsort(self._segment[one].astype(np.int16), kind="stable")
        stays_home = self._luck("own segment", one.size) < self._network.same_segment
        return one, _attach(one, self._segment, by_segment, stays_home, self._luck("pick", one.size))

    def _luck(self, purpose: str, count: int) -> Floats:
        return Luck(self._seed, 0, f"network/{purpose}").draw(np.arange(count, dtype=np.uint64))

    def _links(self) -> tuple[Integers, Integers]:
        """Each consumer makes half of their friendships. For each: its maker's place, and its number among theirs."""
        made = self._network.mean_friends / 2
        counts = math.floor(made) + (self._luck("one more", self.size) < made % 1)
        place = np.repeat(np.arange(self.size), counts)
        return place, np.arange(place.size) - (np.cumsum(counts) - counts)[place]

    def _neighbourhood(self) -> Integers:
        """Who lives at each place. Two neighbours have both stayed among their segment with chance `same_segment`."""
        residents = np.argsort(self._segment + self._luck("home", self.size))
        (leavers,) = np.nonzero(self._luck("stays", self.size) >= math.sqrt(self._network.same_segment))
        residents[leavers] = residents[leavers[np.argsort(self._luck("new home", leavers.size))]]
        return residents

    def _picked_by(self, rows: Integers) -> Integers:
        """A friend for each."""
        stays_home = self._luck("own segment", rows.size) < self._network.same_segment
        low = np.where(stays_home, self._starts[self._segment[rows]], 0)
        high = np.where(stays_home, self._starts[self._segment[rows] + 1], self.size)
        return np.asarray(low + (self._luck("pick", rows.size) * (high - low)).astype(int))


@kernel
def _attach(one: Integers, segment: Integers, by_segment: Integers, stays_home: Flags, luck: Floats) -> Integers:
    """The other end of each edge. Picking an end of an earlier edge picks a consumer by their number of friends."""
    other = one.copy()
    first_of_segment = np.searchsorted(segment[one[by_segment]], np.arange(segment[-1] + 1))
    made_by_segment = np.zeros_like(first_of_segment)
    for edge in range(one.size):
        home = segment[one[edge]]
        end = int(luck[edge] * 2 * (made_by_segment[home] if stays_home[edge] else edge))
        earlier = by_segment[first_of_segment[home] + end // 2] if stays_home[edge] else end // 2
        is_abroad = stays_home[edge] and segment[other[earlier]] != home
        other[edge] = one[earlier] if end % 2 or is_abroad else other[earlier]
        made_by_segment[home] += 1
    return other
