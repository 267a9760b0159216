"""What the sections of a run's report draw on."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from scenarios.inputs.key_names import in_words
from scenarios.inputs.scenario import Scenario
from scenarios.reports import drawing
from scenarios.studies import eligibility, grids
from scenarios.studies.results import RunTables
from scenarios.wording import Grid
from sim import limits
from sim.experiment.design import Experiment
from sim.horizon import Horizon

MOST_SEGMENTS_SHOWN = 12
_MOST_STATES_NAMED = 3


@dataclass(frozen=True)
class Run:
    results: RunTables
    scenario: Scenario
    experiment: Experiment  # of the first point, if there is a sweep

    @cached_property
    def colours(self) -> dict[Any, Any]:
        return drawing.policy_colours(self.results.summary.policy)

    @cached_property
    def names(self) -> dict[str, str]:
        """By policy: its name wherever it is ranked, with a mark if it is a yardstick or over the limit."""
        return eligibility.marked_names(self.results.summary, self.results.swept)

    @cached_property
    def legend(self) -> dict[str, Any]:
        """The `colours`, by those `names`."""
        return {self.names[policy]: colour for policy, colour in self.colours.items()}

    @cached_property
    def places(self) -> int:
        return grids.places(self.results.summary)

    @property
    def baseline(self) -> str:
        return self.experiment.labels[self.experiment.baseline]

    @property
    def alerted(self) -> str:
        """In words: the states in which a targeted offer is a violation."""
        population = self.experiment.population
        names = dict.fromkeys(state.partition(",")[0] for state in population.states[population.menu.first_alerted :])
        return " or ".join(names) if len(names) <= _MOST_STATES_NAMED else "in a state that counts as Alerted"

    @property
    def captions(self) -> dict[str, str]:
        return {"cost": "Cost per consumer", "saving": f"Saving per consumer against “{self.baseline}”"}

    @property
    def horizon_of_advice(self) -> Horizon:
        """That of `solve`, unless the run is too long to plan for."""
        horizon = self.experiment.horizon
        return horizon.endless if horizon.periods > limits.PLANNED_PERIODS else self.scenario.planned_horizon()

    def words(self, key: str) -> str:
        return in_words(key, self.results.run["scenario"])

    def in_words(self, grid: Grid) -> Grid:
        """The table with words in place of swept keys."""
        headings, rows, text_columns = grid
        return [self.words(one) if one in self.results.swept else one for one in headings], rows, text_columns

    @property
    def varied(self) -> list[str]:
        """The swept keys that have more than one value."""
        return [key for key, values in self.scenario.sweep.values.items() if len(values) > 1]

    @property
    def best(self) -> str:
        """The cheapest policy that is eligible, at the scenario's own values or a sweep's first point."""
        return str(self.results.leads.policy.iloc[0])

    @cached_property
    def segments(self) -> list[str]:
        """The largest segments, in the scenario's order."""
        segments = self.experiment.population.segments
        largest = sorted(segments, key=lambda segment: -segment.consumers)[:MOST_SEGMENTS_SHOWN]
        return [segment.name for segment in segments if segment in largest]
