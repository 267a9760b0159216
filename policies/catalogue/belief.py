"""A policy made of a belief tracker and a decision rule."""

import logging
from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from policies.rules.base import Rule
from policies.rules.pending import waits_within
from policies.solvers.structure import solved_delay
from policies.trackers.base import Tracker
from policies.trackers.bayes import BayesFilter
from policies.trackers.unanswered import Unanswered
from sim.arrays import Codes, Flags, Floats
from sim.consumers.cohort import Cohort
from sim.errors import InputError
from sim.retailer.knowledge import Feedback, Knowledge
from sim.retailer.policy import Policy
from sim.retailer.promises import Restarts, Thresholds, is_kept, maker_of
from sim.source import is_ours

log = logging.getLogger("couponsim")


class BeliefPolicy(Policy):
    """A policy made of a Tracker, which keeps beliefs, and a Rule, which turns them into offers.

    Write `make_rule`, and `make_tracker` for another tracker than the Bayes filter. It takes the arguments of Policy.

    Example:
        >>> class Careful(BeliefPolicy):
        ...     def make_rule(self, known):
        ...         return ThresholdRule(known, 0.5 - 0.3 * known.stay_alerted)
    """

    blockwise = True
    _chosen_period = 0

    def make_tracker(self, known: Knowledge) -> Tracker:
        return BayesFilter(known)

    @abstractmethod
    def make_rule(self, known: Knowledge) -> Rule: ...

    def _rule_at_other_costs(self, cohort: Cohort) -> Rule | None:
        """The rule for the same consumers repriced, if this policy weighs costs at all."""
        return None

    def start(self, known: Knowledge) -> None:
        self.tracker = self.make_tracker(known)
        if known.menu.longest_delay and not is_kept(Tracker, self.tracker, "observe", "announce"):
            problem = f"its tracker {type(self.tracker).__name__} has its own observe() or announce(), which cannot be"
            hint = "Write take_in_period(feedback) in place of observe(), and leave announce() as it is."
            raise InputError(f"{problem} repeated when a response comes late. {hint}", f"policies.{self.label}")
        self._unanswered = Unanswered(known)
        self._make_plans(known)

    def plan_anew(self, known: Knowledge) -> None:
        if not is_ours(maker_of("__init__", self.tracker)) and is_ours(maker_of("take_in_model", self.tracker)):
            log.warning(
                "The tracker %s has no take_in_model(other), so what it works out in __init__ stays as it is when a "
                "change is announced.",
                type(self.tracker).__name__,
            )
        self.tracker.go_on_with_model_of(self.make_tracker(known))
        self._make_plans(known)

    def _make_plans(self, known: Knowledge) -> None:
        self.rule = self.make_rule(known)
        self._uncapped_rule = None
        if 0 < len(known.menu.caps) < len(known.menu) - 1:
            # More than any offer could gain over the whole future, so that no capped one is chosen.
            prohibitive = known.mean_cost.copy()
            prohibitive[list(known.menu.caps)] += np.ptp(prohibitive) * known.model.horizon.endless.total_weight + 1
            self._uncapped_rule = self._rule_at_other_costs(known.cohort.repriced(prohibitive))

    def second_choice(self) -> NDArray[Any] | None:
        return self._uncapped_rule.choose_in(self._chosen_period, self.tracker.belief) if self._uncapped_rule else None

    def choose(self, period: int) -> NDArray[Any]:
        self._chosen_period = period
        return self.rule.choose_in(period, self.tracker.belief)

    def observe(self, feedback: Feedback) -> None:
        self.tracker.observe(feedback)
        if self.tracker.known.menu.longest_delay:
            self._unanswered.observe(feedback)

    def announce(self, chance: Floats, state: int) -> None:
        self.tracker.announce(chance, state)

    def welcome_newcomers(self, is_new: Flags) -> None:
        self.tracker.welcome_newcomers(is_new)

    def expected_gains(self, offers: Codes) -> Floats:
        return self.tracker.known.menu.gains(offers, self.tracker.belief)

    def p_alerted(self) -> Floats:
        return self.tracker.known.menu.alerted_part(self.tracker.belief)

    def thresholds(self) -> Floats | None:
        return self.rule.thresholds

    def promised_restarts(self) -> Restarts | None:
        tracker = self.tracker
        if not is_kept(maker_of("restarts_after", tracker), tracker, "observe", "take_in_period", "likelihood"):
            return None
        if (offers := tracker.restarts_after()) is None:
            return None
        if not (offers and tracker.known.menu.longest_delay):
            return Restarts(offers, self.rule.planned_waits)
        return self._restarts_under_a_delay(offers)

    def _restarts_under_a_delay(self, offers: frozenset[int]) -> Restarts | None:
        known = self.tracker.known
        if not (delay := solved_delay(known.menu)):
            return None
        waits = self.rule.planned_waits
        if self.rule.is_threshold and self.rule.thresholds is not None:
            bands = np.column_stack([np.zeros(known.size), self.rule.thresholds])
            waits = waits_within(bands[:, None, None], known.cohort, delay, known.periods)
        return waits and Restarts(offers, waits, delay)

    def promised_thresholds(self) -> Thresholds | None:
        rule = self.rule
        tracker = self.tracker
        if not (rule.is_threshold and isinstance(tracker, BayesFilter)) or self.is_told_state:
            return None
        if rule.thresholds is None or tracker.telling_costs is None or tracker.known.menu.longest_delay:
            return None
        return Thresholds(rule.thresholds, tracker.belief, tracker.known.cohort.chains, tracker.telling_costs)
