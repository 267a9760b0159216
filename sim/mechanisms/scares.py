"""Privacy scares, which throw many consumers into an Alerted state at once."""

import bisect
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sim import limits
from sim.arrays import Floats
from sim.consumers.population import Population
from sim.driver import NEVER
from sim.errors import InputError, check_choice, check_count, check_number, check_probability
from sim.hooks.people import People
from sim.luck import Luck
from sim.mechanisms.base import Mechanism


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
        states = population.states
        first_alerted = population.menu.first_alerted
        plain = states[-1].partition(",")[0]
        usual = plain if first_alerted > 1 and plain in states[first_alerted:] else states[-1]
        return states.index(self.state or usual)

    def times(self, periods: int, seed: int, replication: int, number: int) -> list[int]:
        """The periods in which this scare, the scenario's `number`th, strikes in one replication."""
        if self.every is None:
            return [self.at] if self.at is not None and self.at < periods else []
        luck = Luck(seed, replication, f"event {number}/time").draw(np.arange(periods, dtype=np.uint64))
        return np.flatnonzero(luck < 1 / self.every).tolist()


class Scares(Mechanism):
    """A run's scares. An announced one is told to the retailer as it stands in `expected`, whose sizes may be wrong."""

    local = True

    def __init__(self, scares: Sequence[Scare], expected: Sequence[Scare]) -> None:
        self._scares = scares
        self._expected = expected

    def start(self, people: People) -> None:
        self._struck = Counter[int]()  # by period; each of a period's scares has luck of its own
        self._timetable = self._make_timetable(people)
        self._periods = sorted(self._timetable)

    def _make_timetable(self, people: People) -> dict[int, list[int]]:
        """By period: the numbers of the scares in it. The one that has waited longest since it struck comes first."""
        seed = people.population.seed
        times = [set(one.times(people.periods, seed, people.replication, n)) for n, one in enumerate(self._scares)]
        queue = list(range(len(times)))
        timetable = {}
        for period in sorted(set().union(*times)):
            timetable[period] = [number for number in queue if period in times[number]]
            queue = [number for number in queue if period not in times[number]] + timetable[period]
        return timetable

    def next_period_due(self, period: int) -> int:
        place = bisect.bisect_left(self._periods, period)
        return self._periods[place] if place < len(self._periods) else NEVER

    def before(self, people: People) -> None:
        due = self._timetable.get(people.period, [])
        while due:  # if the policy raises on hearing of one, those before it do not strike again
            number = due.pop(0)
            self.strike(people, people.period, self._scares[number], self._expected[number])

    def strike(self, people: People, period: int, scare: Scare, expected: Scare) -> None:
        population = people.population
        chances = scare.chances(population)
        target = scare.target(population)
        luck = Luck(population.seed, people.replication, f"scare {self._struck[period]}")
        self._struck[period] += 1
        for block in people.blocks:
            is_struck = luck.draw(block.cohort.key, period) < chances[block.cohort.segment]
            block.state[is_struck] = population.scared_into(target)[block.state[is_struck]]
            if scare.announced:
                block.retailer.announce(expected.chances(population)[block.cohort.segment], target)
