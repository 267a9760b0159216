"""The consumers as mechanisms and metrics see them."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from itertools import accumulate
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from sim import limits
from sim.arrays import Flags, Floats, Integers, Keys, read_only
from sim.blocks.block import Block
from sim.consumers.population import ONLY_SOME_CONSUMERS, Population
from sim.errors import InputError, shown
from sim.hooks import checks
from sim.horizon import Horizon
from sim.luck import Luck

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Call(NamedTuple):
    """The hook that is running."""

    caller: str = ""
    hook: str = ""
    period: int = 0
    may_change: tuple[str, ...] = ()


class _Column:
    """An array of `People` that changes with time. Each call of a hook gets a copy of its own, when it first asks."""

    def __init__(self, dtype: DTypeLike, of: Callable[[Block], NDArray[Any]]) -> None:
        self._dtype = dtype
        self._of = of

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, people: "People | None", owner: type) -> NDArray[Any]:
        if people is None:  # help() asks the class
            return self  # type: ignore[return-value]
        if self._name not in people._handed_out:
            if self._name == "next_state" and people._call.hook not in ("move", "record"):
                raise InputError("`people.next_state` is known only in move() and record().")
            array = np.concatenate([self._of(block) for block in people.blocks], dtype=self._dtype)
            array.flags.writeable = self._name in people._call.may_change
            people._handed_out[self._name] = array
        return people._handed_out[self._name]


class People:
    """Consumers who go through the periods together. Each array has one value for each of them.

    A hook may keep any array: none is overwritten later. One that it must not change is read-only.

    Attributes:
        period, periods, discount, size, replication: Numbers. Periods count from 0.
        customer, segment, attributes: Identifiers; segments, counted from 0; and further columns by name.
        states, offers, segments: The names behind the numbers.
        become_alerted, stay_alerted: Each consumer's true chain.
        active: Whoever is not gets the first offer, costs nothing and is not seen.
        state, alerted, next_state: The hidden state, whether it counts as Alerted, and the one that follows.
        offer, targeted: The latest offer's number, and whether it was a targeted one.
        cost, violated: What was paid for the latest offer, and whether it was a violation.
        total_cost, times_targeted, violations: So far, which includes this period from `report` on.
        belief, threshold: The retailer's, or NaN if its policy has none.
        friends: A sparse matrix, consumer × consumer. `friends @ violated` counts each one's violated friends.
        counts: By name, the arrays in which mechanisms add up what they have `counted_in_results`.

    Example:
        >>> class Newcomers(Mechanism):
        ...     def start(self, people):
        ...         people.state[people.luck() < 0.1] = 1
    """

    active = _Column(bool, lambda block: block.active)
    state = _Column(np.int64, lambda block: block.state)
    next_state = _Column(np.int64, lambda block: block.next_state)
    offer = _Column(np.int64, lambda block: block.offer)
    cost = _Column(float, lambda block: block.responses.cost)
    violated = _Column(bool, lambda block: block.violated)
    total_cost = _Column(float, lambda block: block.total)
    times_targeted = _Column(np.int64, lambda block: block.targeted)
    violations = _Column(np.int64, lambda block: block.violations)
    belief = _Column(float, lambda block: block.retailer.numbers(block.retailer.policy.p_alerted))
    threshold = _Column(float, lambda block: block.retailer.numbers(block.retailer.policy.thresholds))

    blocks: Sequence[Block]
    population: Population
    replication: int
    periods: int
    discount: float
    size: int
    counts: Mapping[str, Floats]
    _call: Call
    _handed_out: dict[str, NDArray[Any]]

    def __init__(self, blocks: Sequence[Block], population: Population, horizon: Horizon, replication: int) -> None:
        size = sum(block.cohort.size for block in blocks)
        vars(self).update(
            blocks=blocks,
            population=population,
            replication=replication,
            periods=horizon.periods,
            discount=horizon.discount,
            size=size,
            counts=defaultdict(partial(np.zeros, size)),
            _call=Call(),
            _handed_out={},
        )

    @property
    def period(self) -> int:
        return self._call.period

    @property
    def alerted(self) -> Flags:
        """It follows a hook's own edits, as does `targeted`. Whoever leaves in a period still counts in it."""
        is_alerted: Flags = self.state >= self.population.menu.first_alerted
        if self._call.hook in ("start", "before"):
            is_alerted &= self.active
            return read_only(is_alerted)
        for block, span in self.spans():
            if block.absent is not None:
                is_alerted[span] &= ~block.absent
        return read_only(is_alerted)

    @property
    def targeted(self) -> Flags:
        return read_only(self.offer >= self.population.menu.first_targeted)

    @property
    def states(self) -> tuple[str, ...]:
        return self.population.states

    @property
    def offers(self) -> tuple[str, ...]:
        return tuple(self.population.menu.names)

    @property
    def segments(self) -> tuple[str, ...]:
        return tuple(segment.name for segment in self.population.segments)

    @cached_property
    def segment(self) -> Integers:
        return self._joined(lambda block: block.cohort.segment)

    @cached_property
    def become_alerted(self) -> Floats:
        return self._joined(lambda block: block.cohort.become_alerted)

    @cached_property
    def stay_alerted(self) -> Floats:
        return self._joined(lambda block: block.cohort.stay_alerted)

    @cached_property
    def customer(self) -> NDArray[np.object_]:
        return read_only(self.population.select(self.rows).customers())

    @cached_property
    def attributes(self) -> Mapping[str, NDArray[Any]]:
        return self.population.select(self.rows).attributes

    @cached_property
    def rows(self) -> Integers:
        """Where these consumers stand in the whole population."""
        return self._joined(lambda block: block.cohort.row)

    @property
    def friends(self) -> "csr_array":
        friends = self.population.friends
        if self.size != self.population.size:
            raise InputError(ONLY_SOME_CONSUMERS)
        return friends

    @cached_property
    def keys(self) -> Keys:
        """What each consumer's random numbers are keyed by."""
        return self._joined(lambda block: block.cohort.key)

    def _joined(self, of: Callable[[Block], NDArray[Any]]) -> NDArray[Any]:
        return read_only(np.concatenate([of(block) for block in self.blocks]))

    def luck(self, purpose: str = "") -> Floats:
        """A uniform number for each consumer, the same under every policy.

        It depends only on the seed, the replication, the consumer, the period, the caller's name and the `purpose`.
        """
        return self.source_of_luck(purpose).draw(self.keys, self.period)

    def source_of_luck(self, purpose: str = "") -> Luck:
        when = "start" if self._call.hook == "start" else "period"
        return Luck(self.population.seed, self.replication, f"{self._call.caller}/{when}/{purpose}")

    def __setattr__(self, name: str, values: Any) -> None:
        if name not in self._call.may_change:
            raise InputError(f"it set `people.{name}` to {shown(values)}. {self.what_may_change()}")
        self._handed_out[name] = checks.as_column(values, f"people.{name}", self.size).copy()

    def __getstate__(self) -> dict[str, Any]:
        """A copied array would be writable, so what can be worked out again is left behind."""
        return {name: value for name, value in vars(self).items() if name not in vars(People)}

    # For whoever calls the hooks.

    def what_may_change(self) -> str:
        names = " and ".join(f"`people.{name}`" for name in self._call.may_change)
        return f"Here it may change {f'only {names}' if names else 'nothing of `people`'}."

    def spans(self) -> Iterator[tuple[Block, slice]]:
        """Each block, and where its consumers stand among these."""
        ends = accumulate(block.cohort.size for block in self.blocks)
        for block, end in zip(self.blocks, ends, strict=True):
            yield block, slice(end - block.cohort.size, end)

    def change_to(self, population: Population) -> None:
        """Give these consumers the chains and offers of another `population`."""
        for block in self.blocks:
            block.change_to(population.draw(block.rows))
        vars(self).update(population=population)
        for name in ("become_alerted", "stay_alerted"):
            vars(self).pop(name, None)

    def begin_call(self, call: Call) -> None:
        vars(self).update(_call=call, _handed_out={})

    def keep_changes(self) -> None:
        """All are checked first, so that a faulty hook changes nothing."""
        changed = {name: self._handed_out[name] for name in self._call.may_change if name in self._handed_out}
        for name, values in changed.items():
            self._check(name, values)
        for name, values in changed.items():
            values.flags.writeable = False  # a later edit would be lost in silence
            for block, span in self.spans():
                _store(block, name, values[span])

    def _check(self, name: str, values: NDArray[Any]) -> None:
        key = f"people.{name}"
        if name == "cost":
            checks.check_finite(values, key, limits.COST)
        elif name == "active":
            checks.check_numbered(values, key, "flag", 2)
        elif name == "offer":
            checks.check_numbered(values, key, "offer", len(self.offers))
        else:
            checks.check_numbered(values, key, "state", len(self.states))


def _store(block: Block, name: str, values: NDArray[Any]) -> None:
    if name == "cost":
        block.responses.cost = values.astype(float)
    elif name == "active":
        block.set_active(values.astype(bool))
    elif name == "offer":
        block.set_offer(values)
    else:
        getattr(block, name)[:] = values
