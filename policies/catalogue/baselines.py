"""Policies that need no belief to choose."""

from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from policies.trackers.bayes import BayesFilter
from policies.trackers.likelihoods import Likelihoods
from sim import limits
from sim.arrays import Codes, Flags, Floats, Integers, kernel
from sim.consumers.population import Population
from sim.errors import check_count, check_number
from sim.retailer.knowledge import Feedback, Knowledge
from sim.retailer.policy import Policy
from sim.retailer.promises import Restarts, Thresholds


class Lazy(Policy):
    """Never targets: it sends only the first offer.

    Args:
        name, knows, assumes: As for any Policy.

    Example:
        >>> market = Market(population, Lazy(), discount=0.9)
    """

    blockwise = True

    def start(self, known: Knowledge) -> None:
        self._nobody = np.zeros(known.size, dtype=bool)

    def choose(self, period: int) -> Flags:
        return self._nobody

    def ignores_feedback(self) -> bool:
        return True

    def promised_restarts(self) -> Restarts | None:
        return Restarts(frozenset({0}))

    def promised_thresholds(self) -> Thresholds | None:
        return _whatever_the_belief(self.known, np.nan)


class _Baseline(Policy):
    """Keeps a belief only under a cap or a budget, to serve the lowest beliefs first."""

    blockwise = True

    def start(self, known: Knowledge) -> None:
        self._tracker = BayesFilter(known) if known.model.is_rationed else None

    def observe(self, feedback: Feedback) -> None:
        if self._tracker:
            self._tracker.observe(feedback)

    def announce(self, chance: Floats, state: int) -> None:
        if self._tracker:
            self._tracker.announce(chance, state)

    def plan_anew(self, known: Knowledge) -> None:
        if self._tracker:
            self._tracker.go_on_with_model_of(BayesFilter(known))

    def welcome_newcomers(self, is_new: Flags) -> None:
        if self._tracker:
            self._tracker.welcome_newcomers(is_new)

    def expected_gains(self, offers: Codes) -> Floats:
        return self.known.menu.gains(offers, self._tracker.belief if self._tracker else self.known.initial)

    def p_alerted(self) -> Floats | None:
        return self.known.menu.alerted_part(self._tracker.belief) if self._tracker else None


class Always(_Baseline):
    """Always targets: it sends only the last offer.

    Args:
        name, knows, assumes: As for any Policy.

    Example:
        >>> market = Market(population, Always(), discount=0.9)
    """

    def start(self, known: Knowledge) -> None:
        super().start(known)
        self._everybody = np.ones(known.size, dtype=bool)

    def choose(self, period: int) -> Flags:
        return self._everybody

    def ignores_feedback(self) -> bool:
        return self._tracker is None

    def promised_restarts(self) -> Restarts | None:
        return Restarts(frozenset({len(self.known.menu) - 1}))

    def promised_thresholds(self) -> Thresholds | None:
        return None if self._tracker else _whatever_the_belief(self.known, np.inf)


def _whatever_the_belief(known: Knowledge, threshold: float) -> Thresholds:
    return Thresholds(np.full(known.size, threshold), np.zeros((2, known.size)), known.cohort.chains, None)


@dataclass(eq=False)
class Cooldown(_Baseline):
    """Targets, and once it has seen a bad response sends `wait` generic offers.

    Args:
        wait: The number of periods to pause for.
        odds: A response is bad if it is over this many times as likely from an Alerted consumer as from a Normal one.
        name, knows, assumes: As for any Policy.

    Example:
        >>> market = Market(population, Cooldown(wait=8), discount=0.9)
    """

    wait: int = 4
    odds: float = field(default=1, kw_only=True)

    def __post_init__(self) -> None:
        check_count(self.wait, "wait", 0, limits.PERIODS)
        check_number(self.odds, "odds", low=1)

    def start(self, known: Knowledge) -> None:
        super().start(known)
        self._likelihoods = Likelihoods(known.menu, known.size)
        self._plain_states = _plain_states(known.population)
        self._left = np.zeros(known.size, dtype=np.int32)

    def plan_anew(self, known: Knowledge) -> None:
        super().plan_anew(known)
        self._likelihoods = Likelihoods(known.menu, known.size)

    def choose(self, period: int) -> Flags:
        return np.less_equal(self._left, 0)

    def observe(self, feedback: Feedback) -> None:
        super().observe(feedback)
        is_bad = reduce(np.logical_or, map(self._is_bad, (*feedback.late, feedback)))
        _count_down(self._left, feedback.offer >= self.known.menu.first_targeted, is_bad, self.wait)

    def _is_bad(self, feedback: Feedback) -> Flags:
        is_targeted = feedback.offer >= self.known.menu.first_targeted
        is_bad = self._likelihoods.point_to_alerted(feedback, self.odds)
        if self._plain_states is not None:
            # Whoever is "Normal, inactive" is silent too. Beside that state, no silence would ever look bad.
            is_bad |= self._likelihoods.point_to_alerted(feedback, self.odds, among=self._plain_states)
        return is_targeted & is_bad

    def promised_restarts(self) -> Restarts | None:
        last = self.known.menu[-1]
        certain = last.reveals or (all(cost.is_fixed for cost in last.costs) and not last.signal)
        return Restarts(frozenset({len(self.known.menu) - 1})) if certain and not last.longest_delay else None


def _plain_states(population: Population) -> Flags | None:
    """Those with no comma in their names, if they are on both sides and some calm state has one."""
    is_plain = np.array(["," not in name for name in population.states])
    calm, alerted = np.split(is_plain, [population.menu.first_alerted])
    return is_plain if calm.any() and alerted.any() and not calm.all() else None


@kernel
def _count_down(left: Integers, is_targeted: Flags, is_bad: Flags, wait: int) -> None:
    """A bad response starts a pause, and any other targeted offer ends one."""
    for i in range(left.size):
        shorter = max(np.int32(left[i] - 1), np.int32(0))
        otherwise = np.int32(0) if is_targeted[i] else shorter
        left[i] = np.int32(wait) if is_bad[i] else otherwise
