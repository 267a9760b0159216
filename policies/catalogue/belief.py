"""A policy made of a belief tracker and a decision rule."""

from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from policies.rules.base import Rule
from policies.trackers.base import Tracker
from policies.trackers.bayes import BayesFilter
from sim.arrays import Floats
from sim.consumers.cohort import alerted_part
from sim.retailer.knowledge import Feedback, Knowledge
from sim.retailer.policy import Policy


class BeliefPolicy(Policy):
    """Write `make_rule`, and `make_tracker` for another tracker than the Bayes filter."""

    blockwise = True

    def make_tracker(self, known: Knowledge) -> Tracker:
        return BayesFilter(known)

    @abstractmethod
    def make_rule(self, known: Knowledge) -> Rule: ...

    def _make_rule_for(self, known: Knowledge, cost: Floats) -> Rule | None:
        """The rule for other mean costs, if this policy weighs costs at all."""
        return None

    def start(self, known: Knowledge) -> None:
        self.tracker = self.make_tracker(known)
        self.rule = self.make_rule(known)
        self._uncapped_rule = None
        if 0 < len(known.menu.caps) < len(known.menu) - 1:
            prohibitive = known.mean_cost.copy()
            prohibitive[list(known.menu.caps)] += np.ptp(prohibitive) / (1 - known.discount) + 1
            self._uncapped_rule = self._make_rule_for(known, prohibitive)

    def second_choice(self) -> NDArray[Any] | None:
        return self._uncapped_rule.choose(self.tracker.belief) if self._uncapped_rule else None

    def choose(self, period: int) -> NDArray[Any]:
        return self.rule.choose(self.tracker.belief)

    def observe(self, feedback: Feedback) -> None:
        self.tracker.observe(feedback)

    def announce(self, chance: Floats, state: int) -> None:
        self.tracker.announce(chance, state)

    def p_alerted(self) -> Floats:
        return alerted_part(self.tracker.belief)

    def thresholds(self) -> Floats | None:
        return self.rule.thresholds

    def restarts_after(self) -> frozenset[int] | None:
        # A subclass that chooses or observes in its own way may remember more than the belief.
        own_way = type(self).choose is not BeliefPolicy.choose or type(self).observe is not BeliefPolicy.observe
        return None if own_way else self.tracker.restarts_after()
