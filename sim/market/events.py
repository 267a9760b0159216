"""Things that happen to a market from outside."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sim import limits
from sim.arrays import Floats
from sim.consumers.population import Population
from sim.errors import InputError, check_choice, check_count, check_number, check_probability
from sim.luck import Luck


@dataclass(frozen=True, kw_only=True)
class Scare:
    """A privacy scare, which throws consumers into an Alerted state before a period's offers.

    Args:
        alert: Each consumer's chance of being struck.
        at: Its period, counted from 0.
        every: In place of `at`, the mean number of periods between scares that come at random.
        announced: Whether the retailer hears of it, and so corrects its beliefs.
        segments: The names of those that it strikes. By default it strikes all.
        state: Where it throws them. By default that is the last state or, with several calm ones, the state that is
            named as the last is up to its comma.

    Example:
        >>> breach = Scare(alert=0.7, at=12, announced=False)
    """

    alert: float
    at: int | None = None
    every: float | None = None
    announced: bool = True
    segments: Sequence[str] | None = None
    state: str | None = None

    def __post_init__(self) -> None:
        check_probability(self.alert, "alert")
        if (self.at is None) == (self.every is None):
            raise InputError("give either `at`, a period, or `every`, the mean gap between random scares.")
        if self.at is not None:
            check_count(self.at, "at", 0, limits.PERIODS)
        else:
            check_number(self.every, "every", low=1)

    def check(self, population: Population) -> None:
        for name in self.segments or ():
            check_choice(name, (segment.name for segment in population.segments), "segment", "segments")
        if self.state is not None:
            check_choice(self.state, population.states, "state", "state")

    def chances(self, population: Population) -> Floats:
        """By segment."""
        return np.array(
            [self.alert * (self.segments is None or s.name in self.segments) for s in population.segments], float
        )

    def target(self, population: Population) -> int:
        states, first_alerted = population.states, population.menu.first_alerted
        plain = states[-1].partition(",")[0]
        usual = plain if first_alerted > 1 and plain in states[first_alerted:] else states[-1]
        return states.index(self.state or usual)

    def times(self, periods: int, seed: int, replication: int, number: int) -> list[int]:
        """The periods in which this scare, the scenario's `number`th, strikes in one replication."""
        if self.every is None:
            return [self.at] if self.at is not None and self.at < periods else []
        luck = Luck(seed, replication, f"event {number}/time").draw(np.arange(periods, dtype=np.uint64))
        return np.flatnonzero(luck < 1 / self.every).tolist()
