"""The market, period by period."""

from dataclasses import dataclass

import pandas as pd

from scenarios.reports.context import Run
from scenarios.reports.page import Section
from scenarios.reports.sections import journeys
from sim.consumers.population import Population
from sim.experiment import journeys as following

_CONSUMERS = 300


@dataclass(frozen=True, eq=False)
class Play:
    """A few hundred of the consumers under one policy."""

    run: Run
    policy: str
    consumers: Population
    steps: pd.DataFrame

    @classmethod
    def of(cls, run: Run, policy: str) -> "Play":
        experiment = run.experiment
        consumers = experiment.population.sample(None, _CONSUMERS)
        tuned = experiment.tuned_policies[experiment.labels.index(policy)]
        steps = following.follow(experiment.setting, tuned, consumers.rows())
        return cls(run, policy, consumers, pd.DataFrame(following.columns(steps, consumers)))

    @property
    def periods(self) -> int:
        return len(self.steps) // self.consumers.size

    def for_the_browser(self) -> dict[str, object]:
        """`state`, `offer` and `active` are numbers, period × consumer."""
        menu = self.consumers.menu
        states = self.consumers.states

        def numbered(column: str, names: list[str]) -> object:
            return pd.Index(names).get_indexer(pd.Index(self.steps[column])).reshape(-1, self.periods).T.tolist()

        return {
            "customers": self.consumers.customers().tolist(),
            "states": list(states),
            "offers": menu.names,
            "firstAlerted": menu.first_alerted,
            "firstTargeted": menu.first_targeted,
            "state": numbered("state", list(states)),
            "offer": numbered("offer", menu.names),
            "active": self.steps.active.to_numpy().reshape(-1, self.periods).T.tolist(),
        }

    def journey(self, consumer: int) -> Section:
        steps = self.steps[consumer * self.periods : (consumer + 1) * self.periods]
        return Section("One customer's journey", pictures=[journeys.picture(self.run, "journey", steps)])
