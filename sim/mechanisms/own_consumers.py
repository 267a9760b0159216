"""A user's Consumer subclass as a mechanism: its agents respond and move one by one."""

import inspect
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

from sim.blocks.block import Block
from sim.consumers.population import Population
from sim.errors import InputError, check_choice, check_count, check_list, check_number
from sim.hooks.people import People
from sim.mechanisms.base import Mechanism
from sim.source import is_ours

_AGENTS_METHODS = ("respond", "move")


class Agent(Protocol):
    row: int  # in its block
    running_hook: str  # "respond" or "move" while the market is calling that, and otherwise empty

    def respond(self, offer: int) -> float: ...

    def move(self, offer: int) -> int: ...


class OwnConsumers(Mechanism):
    """The consumers of some `segments`, or all, are of the class `kind`. `options` replace its class attributes."""

    is_guarded = True

    def __init__(self, kind: type, /, segments: Sequence[str] | None = None, **options: Any) -> None:
        self.kind = kind
        self.segments = None if segments is None else check_list(segments, "segments")
        for option in options:
            check_choice(option, [*self._class_attributes(), "segments", "name"], "option")
        self.options = options
        self.agents: list[tuple[Block, Agent]] = []  # the market adds them

    @property
    def defining_class(self) -> type:
        return self.kind

    @property
    def keeps_its_traceback(self) -> bool:
        return not self.is_guarded

    def _users_classes(self) -> list[type]:
        """Those that come before our Consumer, when Python looks up a method."""
        bases = self.kind.__mro__
        return list(bases[: next(place for place, base in enumerate(bases) if is_ours(base))])

    def _class_attributes(self) -> dict[str, Any]:
        members = {name: value for base in reversed(self._users_classes()) for name, value in vars(base).items()}
        plain = {name: value for name, value in members.items() if isinstance(value, int | float | str | list | tuple)}
        return {name: value for name, value in plain.items() if not name.startswith("_") and name != "name"}

    def given_options(self) -> dict[str, Any]:
        return self._class_attributes() | self.options | {"segments": self.segments}

    def parts_beyond_options(self) -> list[str]:
        return []

    def with_options(self, changes: Any) -> "OwnConsumers":
        return OwnConsumers(self.kind, **({"segments": self.segments} | self.options | dict(changes)))

    def overridden_hooks(self) -> list[str]:
        return [hook for hook in _AGENTS_METHODS if any(hook in vars(base) for base in self._users_classes())]

    def agent_class(self) -> type:
        return type(self.kind.__name__, (self.kind,), self.options) if self.options else self.kind

    def check_fits(self, population: Population) -> None:
        try:
            inspect.signature(self.kind).bind("model", "block", "row")
        except TypeError:
            hint = "Make options class attributes, and let any __init__ pass its *arguments on to super().__init__."
            raise InputError(f"the market cannot make this class's agents. {hint}") from None
        for name in self.segments or ():
            check_choice(name, (segment.name for segment in population.segments), "segment", "segments")

    def respond(self, people: People) -> None:
        key = f"{self.kind.__name__}.respond()"
        for block, agent in self._each_in_turn("respond"):
            cost = agent.respond(int(block.offer[agent.row]))
            block.responses.drawn[agent.row] = check_number(cost, key)
        for block in people.blocks:
            block.settle()

    def move(self, people: People) -> None:
        key = f"{self.kind.__name__}.move()"
        last_state = len(people.states) - 1
        for block, agent in self._each_in_turn("move"):
            state = agent.move(int(block.offer[agent.row]))
            block.next_state[agent.row] = check_count(state, key, 0, last_state)

    def _each_in_turn(self, hook: str) -> Iterator[tuple[Block, Agent]]:
        for block, agent in self.agents:
            if block.active[agent.row]:
                agent.running_hook = hook
                try:
                    yield block, agent
                finally:
                    agent.running_hook = ""


def by_segment(mechanisms: Sequence[Mechanism], population: Population) -> dict[str, OwnConsumers]:
    """For each segment whose consumers are of a user's class: the mechanism that says so."""
    found: dict[str, OwnConsumers] = {}
    for own in (one for one in mechanisms if isinstance(one, OwnConsumers)):
        for name in own.segments or [segment.name for segment in population.segments]:
            if (other := found.setdefault(name, own)) is not own:
                classes = f"both {other.kind.__name__} and {own.kind.__name__}"
                problem = f"the consumers of {name!r} cannot be {classes}. Give each class its own `segments`."
                raise InputError(problem, "mechanisms")
    return found
