"""The market, period by period."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from couponsim.page.combined_states import plain_names
from scenarios.reports.context import Run
from scenarios.reports.page import Section
from scenarios.reports.sections import journeys
from scenarios.wording import counted
from sim.arrays import Integers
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

    def _numbered(self, column: str, names: Sequence[str | int]) -> Integers:
        """Period × consumer."""
        return pd.Index(list(names)).get_indexer(pd.Index(self.steps[column])).reshape(-1, self.periods).T

    def for_the_browser(self) -> dict[str, object]:
        """`state`, `offer` and `active` are numbers, period × consumer."""
        menu = self.consumers.menu
        state = self._numbered("state", self.consumers.states)
        offer = self._numbered("offer", menu.names)
        active = self._numbered("active", [0, 1])
        return {
            "customers": self.consumers.customers().tolist(),
            "states": list(self.consumers.states),
            "plainStates": plain_names(self.consumers),
            "offers": menu.names,
            "firstAlerted": menu.first_alerted,
            "firstTargeted": menu.first_targeted,
            "state": state.tolist(),
            "offer": offer.tolist(),
            "active": active.tolist(),
            "tallies": [self._tally(n, state[n, there], offer[n, there]) for n, there in enumerate(active == 1)],
        }

    def _tally(self, period: int, states: Integers, offers: Integers) -> str:
        """Of those who are there. States count apart, as one that is “Left” is not what a reader means by Alerted."""
        menu = self.consumers.menu
        names = np.array(plain_names(self.consumers), dtype=object)
        counts = [f"{name}: {(names[states] == name).sum()}" for name in dict.fromkeys(names[menu.first_alerted :])]
        is_targeted = offers >= menu.first_targeted
        counts.append(f"targeted: {is_targeted.sum()}")
        counts.append(f"violations: {(is_targeted & (states >= menu.first_alerted)).sum()}")
        return f"Period {period}. Of {counted(states.size, 'consumer')}, {'; '.join(counts)}."

    def journey(self, consumer: int) -> Section:
        steps = self.steps[consumer * self.periods : (consumer + 1) * self.periods]
        return Section("One customer's journey", pictures=[journeys.picture(self.run, "journey", steps)])
