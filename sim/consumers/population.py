"""A population: segments that are drawn, any rows at a time, into cohorts."""

import copy
import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sim import limits
from sim.arrays import Integers, Keys
from sim.consumers.attributes import SORTS, Attributes, as_text
from sim.consumers.attrition import Attrition
from sim.consumers.cohort import Cohort
from sim.consumers.offers import Menu, Offer
from sim.consumers.segment_chains import MeanChains, SegmentChains
from sim.consumers.segments import Assumptions, Segment
from sim.errors import InputError, check_choice, check_count, check_unique, located, shown
from sim.luck import Luck
from sim.networks.base import Friendships
from sim.networks.edge_list import EdgeList, is_graph

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# A key is the segment's number and then the consumer's, so one more consumer changes nobody else.
_MEMBER_BITS = 40
_FRESH_KEYS = 1 << 63
_BUILDING_A_NETWORK = threading.Lock()  # policies that run side by side would each build it

DEFAULT_STATES = ("Normal", "Alerted")
ONLY_SOME_CONSUMERS = (
    "friends need everyone, and these are only some of the consumers. A mechanism or metric that looks at friends "
    "must have local = False, and a policy blockwise = False. A Gymnasium environment needs one for each consumer."
)


class Population:
    """Segments of consumers, and the offers open to them.

    Nothing is drawn until a market asks for it, and a consumer is the same in every part that is drawn.

    Args:
        segments: The groups of consumers.
        offers: Two or more, the safe one first and the most personal one last.
        states: The names of the hidden states, calmest first.
        seed: It fixes the drawn consumers and their luck.
        first_alerted: The first of the `states` that count as Alerted. By default it is the second.
        network: Who is friends with whom: a Network, or a NetworkX graph whose nodes are the customers.

    Example:
        >>> offers = [Offer("generic", 3), Offer("targeted", [1, 12])]
        >>> Population([Segment("all", 500, Chain(0.05, 0.7))], offers).size
        500
    """

    network: Friendships | None = None
    points = 1  # in a stack, how many populations it is made of
    _drawn: dict[tuple[int, int], Cohort] | None = None

    def __init__(
        self,
        segments: Sequence[Segment],
        offers: Sequence[Offer],
        states: Sequence[str] = DEFAULT_STATES,
        seed: int = 0,
        first_alerted: str | None = None,
        network: Any = None,
    ) -> None:
        self.segments = tuple(segments)
        self.states = tuple(states)
        self.seed = check_count(seed, "seed", 0, limits.SEED)
        if not 2 <= len(states) <= limits.STATES:
            raise InputError(f"there are {len(states)}. List from 2 to {limits.STATES}.", "states")
        if not 1 <= len(segments) <= limits.SEGMENTS:
            raise InputError(f"there are {len(segments):,}. Give from 1 to {limits.SEGMENTS:,}.", "segments")
        check_unique(states, "states")
        check_unique((segment.name for segment in segments), "segments")
        fitted = []
        for offer in offers:
            with located(f"offers.{offer.name}"):
                fitted.append(offer.for_states(len(states)))
        if first_alerted is not None:
            check_choice(first_alerted, self.states[1:], "state after the first", "first_alerted")
        self.menu = Menu(tuple(fitted), first_alerted=self.states.index(first_alerted or self.states[1]))
        menus = []
        self._attribute_sorts: dict[str, str] = {}
        for segment in segments:
            with located(f"segments.{segment.name}"):
                segment.check(self.menu, len(states))
                self._note_attributes(segment)
                menus.append(self.menu.with_costs(segment.costs, "costs"))
        self.menus = tuple(menus)
        self.starts = np.cumsum([0, *(segment.consumers for segment in segments)])
        if self.starts[-1] > limits.CONSUMERS:
            problem = f"{self.starts[-1]:,} consumers are too many. Use at most {limits.CONSUMERS:,}."
            raise InputError(problem, "segments")
        self._rows: range | Integers = range(self.starts[-1])
        self._fresh_luck = False
        has_chain_by_offer = any(segment.has_chain_by_offer for segment in segments)
        self._chains = SegmentChains(self.seed, len(states), self.menu.names[: None if has_chain_by_offer else 1])
        self._connect(network)
        if self.network is not None:
            if not isinstance(self.network, Friendships):
                raise InputError(f"{shown(network)} is neither a Network nor a NetworkX graph.", "network")
            with located("network"):
                self.network.check_fits(self)

    def _connect(self, network: Any) -> None:
        self.network = EdgeList.of_graph(network) if is_graph(network) else network
        self._connected = self.size
        self._friends: list[csr_array] = []  # it is filled on first use, for this object's copies too

    def with_network(self, network: Any) -> "Population":
        """These consumers, with their friends among each other. Nothing is checked."""
        other = copy.copy(self)
        other._connect(network)
        return other

    @property
    def friends(self) -> "csr_array":
        """A sparse matrix, consumer × consumer, with 1 for friends."""
        if self.network is None:
            raise InputError("nobody has friends. Add a [network] to the scenario, or an edge list with --network.")
        if self.size != self._connected or self._fresh_luck:
            raise InputError(ONLY_SOME_CONSUMERS)
        with _BUILDING_A_NETWORK:
            if not self._friends:
                self._friends.append(self.network.among(self))
        return self._friends[0]

    def _note_attributes(self, segment: Segment) -> None:
        """Where segments disagree, as two tables of postcodes may, all is text."""
        for name, attribute in segment.checked_attributes.items():
            if self._attribute_sorts.setdefault(name, attribute.sort) != attribute.sort:
                self._attribute_sorts[name] = "text"

    @property
    def size(self) -> int:
        return len(self._rows)

    @property
    def has_identifiers(self) -> bool:
        """Whether any consumers are real customers, with identifiers of their own."""
        return any(segment.customers is not None for segment in self.segments)

    @property
    def has_arrivals(self) -> bool:
        return any(segment.arrival.support[1] > 0 for segment in self.segments)

    def select(self, rows: range | Integers, *, fresh_luck: bool = False) -> "Population":
        """The consumers in the ascending `rows` of the whole population.

        With `fresh_luck` they keep their chains and get other random numbers, each repeat its own.
        """
        part = copy.copy(self)
        part._rows = rows
        part._fresh_luck = fresh_luck
        return part

    def rows(self, part: slice = slice(None)) -> Integers:
        """Where these consumers stand in the whole population."""
        rows = self._rows[part]
        return np.arange(rows.start, rows.stop, rows.step) if isinstance(rows, range) else rows

    def segment_slices(self, part: slice = slice(None)) -> Iterator[tuple[int, slice]]:
        """Each segment that has consumers in `part`, and where in `part` they stand."""
        rows = self._rows[part]
        if isinstance(rows, range) and rows.step == 1:
            edges = np.clip(self.starts - rows.start, 0, len(rows))
        else:
            edges = np.searchsorted(rows, self.starts)
        for number in np.flatnonzero(np.diff(edges)):
            yield int(number), slice(int(edges[number]), int(edges[number + 1]))

    @property
    def shares_costs(self) -> bool:
        """Whether all segments have the same costs. In a stack, each point may have its own."""
        segments = self.segments_of_a_point
        return all(menu == self.menus[n - n % segments] for n, menu in enumerate(self.menus) if n % segments)

    def blocks(self, most: int, *, by_segment: bool) -> list[slice]:
        """Parts of at most `most` consumers."""
        spans = [span for _, span in self.segment_slices()] if by_segment else self._points_together(most)
        cuts = [start for span in spans for start in range(span.start, span.stop, most)]
        return [slice(start, stop) for start, stop in pairwise([*cuts, self.size])]

    def _points_together(self, most: int) -> list[slice]:
        """Whole points that have the same costs, as many at a time as have `most` consumers, and at least one."""
        size = self.size_of_a_point
        menus = self.menus[:: self.segments_of_a_point]
        firsts = [0]
        for point in range(1, self.points):
            if (point + 1 - firsts[-1]) * size > most or menus[point] != menus[firsts[-1]]:
                firsts.append(point)
        return [slice(first * size, end * size) for first, end in pairwise([*firsts, self.points])]

    def stacked_with(self, others: Sequence["Population"]) -> "Population":
        """One after another, the populations of a sweep's points, which differ only in their chains and costs.

        Every consumer keeps their luck. Whoever selects from a stack to simulate must take as many from each point.
        """
        segments = [segment for other in others for segment in other.segments]
        stack = self.extended(segments, [menu for other in others for menu in other.menus])
        stack.points = 1 + len(others)
        return stack

    @property
    def size_of_a_point(self) -> int:
        return self.size // self.points

    @property
    def segments_of_a_point(self) -> int:
        return len(self.segments) // self.points

    def points_in(self, part: slice) -> slice:
        return slice(part.start // self.size_of_a_point, (part.stop - 1) // self.size_of_a_point + 1)

    def draw(self, part: slice = slice(None)) -> Cohort:
        """The columns of the consumers in `part`, who must share their costs."""
        if self._drawn is None:
            return self._draw(part)
        if (part.start, part.stop) not in self._drawn:
            self._drawn[part.start, part.stop] = self._draw(part)
        return self._drawn[part.start, part.stop]

    def remembering(self) -> "Population":
        """The same consumers, drawn only once however many markets ask for them. They then stay in memory."""
        other = copy.copy(self)
        other._drawn = {}
        return other

    def __copy__(self) -> "Population":
        """A copy is made to be changed, so it does not keep what was drawn."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), _drawn=None)
        return other

    def _draw(self, part: slice) -> Cohort:
        rows = self.rows(part)
        key = np.empty(rows.size, np.uint64)
        numbers = np.empty(rows.size, np.int16)
        chains, initial = self._chains.empty(rows.size)
        for number, span in self.segment_slices(part):
            members = rows[span] - self.starts[number]
            key[span] = self._keys_of(number, members)
            numbers[span] = number
            self._chains.draw(self.segments[number], members, key[span], chains[..., span], initial[:, span])
        if self._fresh_luck:
            places = np.tile(np.arange(self.size_of_a_point, dtype=np.uint64), self.points)
            key = places[part] + np.uint64(_FRESH_KEYS)
        return Cohort(self.menus[numbers[0]], rows.astype(np.int32), key, numbers, initial, chains)

    def _keys_of(self, segment: int, members: Integers) -> Keys:
        named = self.segments[segment].keys
        number = segment % self.segments_of_a_point
        return (members + (number << _MEMBER_BITS)).view(np.uint64) if named is None else named[members]

    def scared_into(self, target: int) -> Integers:
        """By state: where a scare that throws consumers into `target` puts them. It calms nobody.

        Where there are several calm states, the part of a name after its first comma is kept if it can be. So a scare
        into "Alerted" makes "Normal, inactive" into "Alerted, inactive".
        """
        after = np.maximum(np.arange(len(self.states)), target)
        if self.menu.first_alerted == 1:
            return after
        for state, name in enumerate(self.states[:target]):
            kept = self.states[target] + "".join(name.partition(",")[1:])
            after[state] = self.states.index(kept) if kept in self.states[target:] else target
        return after

    def customers(self) -> NDArray[np.object_]:
        """Identifiers: a table's own, or the segment's name and a number from 1."""
        return np.concatenate([np.asarray(part, dtype=object) for part in self.customers_by_segment()])

    def customers_by_segment(self) -> Iterator[Any]:
        """The same as Arrow or NumPy arrays. Arrow makes a million names in a tenth of Python's time."""
        import pyarrow as pa
        import pyarrow.compute as pc

        rows = self.rows()
        for number, span in self.segment_slices():
            segment = self.segments[number]
            members = rows[span] - self.starts[number]
            if segment.customers is None:
                yield pc.binary_join_element_wise(segment.name, pa.array(members + 1).cast(pa.string()), "-")
            else:
                yield np.asarray(segment.customers, dtype=object)[members]

    @property
    def attributes(self) -> Attributes:
        """A consumer has the same ones in every sample and replication."""
        return Attributes(list(self._attribute_sorts), self._attribute)

    def _attribute(self, name: str) -> NDArray[Any]:
        dtype, missing = SORTS[self._attribute_sorts[name]]
        column: NDArray[Any] = np.full(self.size, missing, dtype)
        rows = self.rows()
        luck = Luck(self.seed, 0, f"population/attribute/{name}")
        for number, span in self.segment_slices():
            if (attribute := self.segments[number].checked_attributes.get(name)) is not None:
                members = rows[span] - self.starts[number]
                own = attribute.of(members, partial(luck.draw, self._keys_of(number, members)))
                column[span] = as_text(own) if dtype is object else own
        return column

    def assuming(self, assumed: Assumptions) -> "Population":
        """The same consumers, with the chains and costs that a retailer wrongly takes them to have."""
        try:
            return self.with_segments([segment.assuming(assumed) for segment in self.segments])
        except InputError as error:
            key = error.key.removeprefix(f"segments.{self.segments[0].name}.")
            raise InputError(error.problem, f"assumes.{key}") from None

    def averaged(self, by: str) -> "Population":
        """The same consumers, each with the mean chain of their "segment" or of the whole "population"."""
        groups = [[segment] for segment in self.segments] if by == "segment" else [list(self.segments)]
        segments = [segment for group in groups for segment in self._chains.averaged(group)]
        return self.with_segments(segments).with_menus(self.menus)

    def with_segments(self, segments: Sequence[Segment]) -> "Population":
        other = Population(segments, self.menu.offers, self.states, self.seed, self.states[self.menu.first_alerted])
        return other.in_place_of(self)

    def in_place_of(self, other: "Population") -> "Population":
        """These chains and offers, for the consumers whom the `other` has selected, with their friends and leaving."""
        own = self.select(other._rows, fresh_luck=other._fresh_luck)
        vars(own).update(network=other.network, _connected=other._connected, _friends=other._friends)
        return own.with_attrition(other.menu.attrition)

    def with_attrition(self, attrition: Attrition | None) -> "Population":
        if attrition == self.menu.attrition:
            return self
        other = self.with_menus([replace(menu, attrition=attrition) for menu in self.menus])
        other.menu = replace(self.menu, attrition=attrition)
        return other

    def without_delay(self) -> "Population":
        other = self.with_menus([menu.without_delay() for menu in self.menus])
        other.menu = self.menu.without_delay()
        return other

    def with_menus(self, menus: Sequence[Menu]) -> "Population":
        """The same consumers, with another menu for each segment."""
        other = copy.copy(self)
        other.menus = tuple(menus)
        return other

    def extended(self, segments: Sequence[Segment], menus: Sequence[Menu]) -> "Population":
        """The whole population and, after it, more consumers. Their segments may repeat the names of earlier ones."""
        other = self.with_menus([*self.menus, *menus])
        other.segments = (*self.segments, *segments)
        other.starts = np.cumsum([0, *(segment.consumers for segment in other.segments)])
        return other.select(range(other.starts[-1]))

    def mean_chains(self, group: Sequence[Segment]) -> MeanChains:
        return self._chains.means(group)

    def sample(self, segment: int | None, size: int) -> "Population":
        """Up to `size` consumers spread evenly over one segment, or over the whole population."""
        low, high = self.starts[[0, -1]] if segment is None else self.starts[segment : segment + 2]
        return self.select(spread_over(int(low), int(high), min(size, int(high - low))))


def spread_over(low: int, high: int, count: int) -> Integers:
    """A row from each of `count` equal stretches from `low` up to `high`, with repeats if there are too few.

    The row is picked by lot, since equal steps could fall in with a pattern in a table.
    """
    edges = low + np.arange(count + 1) * (high - low) // count
    luck = Luck(0, 0, "sample").draw(np.arange(count, dtype=np.uint64))
    return np.asarray(edges[:-1] + (luck * np.diff(edges)).astype(int))
