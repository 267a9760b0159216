"""What a policy that plans ahead must add for consumers who talk to each other."""

import copy
import math
from abc import abstractmethod
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from policies.catalogue.planner import Planner, priced, telling_price, with_violation_price
from policies.rules.base import Rule
from policies.rules.priced import PricedRule, PriceLadder
from policies.solvers.harm import Harm
from policies.solvers.representatives import Representatives
from policies.trackers.likelihoods import Likelihoods
from sim.arrays import Flags, Floats, Integers, kernel
from sim.consumers.cohort import Cohort
from sim.consumers.population import Population
from sim.errors import InputError, check_number, check_probability
from sim.mechanisms.word_of_mouth import WordOfMouth
from sim.networks.base import sums_over_friends
from sim.retailer.knowledge import Feedback, Knowledge
from sim.retailer.late_responses import add_late_responses
from sim.retailer.model import RetailerModel
from sim.retailer.promises import Restarts

_LOWEST_LEVEL = 1e-3


class Story(NamedTuple):
    """What one violation does to one friend."""

    chance: float
    state: int


class Friend(NamedTuple):
    """What the network means for one consumer now."""

    friends: int
    p_told: float  # that a story from the last period convinced them
    price: float


@dataclass
class _Telling:
    """One period's stories. They are worked out again as late responses show who was violated."""

    belief: Floats  # as it stood when the offers went out
    feedback: Feedback
    p_told: Floats  # the tracker keeps this very array, and so follows a correction


@dataclass(eq=False, kw_only=True)
class HearsFriends(Planner):
    """Each violation that it sees raises its belief that the consumer's friends are Alerted. And it adds to the cost of
    a violation the harm to those friends, as they stand in that period. Without word of mouth it changes nothing.
    """

    chance: float | None = None
    caution: float = 1

    blockwise = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number(self.caution, "caution", low=0)
        if self.chance is not None:
            check_probability(self.chance, "chance")

    def check(self, population: Population) -> None:
        super().check(population)
        if self.chance and population.network is None:
            raise InputError("it needs to know who is friends. Add a [network], or remove the key.", "chance")

    @abstractmethod
    def _typical_chains(self) -> Sequence[Representatives]:
        """Those for which the harm is worked out. Their numbers run on from one group to the next."""

    @abstractmethod
    def _likeliest_chain(self) -> Integers:
        """For each consumer, the number of a typical one."""

    def story_in(self, model: RetailerModel) -> Story:
        population = model.population
        talk = [one for one in model.mechanisms if isinstance(one, WordOfMouth)]
        chance = 1 - math.prod(1 - one.chance for one in talk) if self.chance is None else self.chance
        state, *others = {one.target(population) for one in talk} or {population.menu.first_alerted}
        if others and chance:
            problem = "it allows for one kind of story, and these mechanisms throw friends into different states."
            raise InputError(f"{problem} Give them the same `state`.", f"policies.{self.label}")
        return Story(chance, state)

    def start(self, known: Knowledge) -> None:
        self._story = self.story_in(known.model)
        self._ladder = PriceLadder(telling_price(known.population), known.size)
        super().start(known)
        if self._story.chance:
            self._learn_of_harm(known)
            self._places = np.searchsorted(known.population.rows(), known.cohort.row)
            self._tellings = deque[_Telling](maxlen=known.menu.longest_delay + 1)  # the latest last
            self._level: Floats | float = 1
            self._p_told = np.zeros(known.size)
            self._price = np.zeros(known.size)
            self._ages_answered: list[int] = []  # in this period: how long ago the offers went out
            self._is_there: Flags | bool = _surely_there(known)
            self._period = 0

    def plan_anew(self, known: Knowledge) -> None:
        super().plan_anew(known)
        if self._story.chance:
            self._learn_of_harm(known)

    def _learn_of_harm(self, known: Knowledge) -> None:
        self._harm = Harm(known, self._typical_chains(), *self._story)
        self._likelihoods = Likelihoods(known.menu, known.size)

    def weigh_by(self, levels: Floats) -> None:
        """Once it has started. Each consumer's costs are the scenario's times their spending level."""
        self._level = np.maximum(levels, _LOWEST_LEVEL)

    def make_rule(self, known: Knowledge) -> Rule:
        if not self._story.chance:
            return self._rule_at_price(known, 0)
        # A rule that held this very object would make a cycle, and keep a finished market's arrays in memory.
        return PricedRule(self._ladder, partial(copy.copy(self)._rule_at_price, known), len(known.menu))

    def _rule_at_price(self, known: Knowledge, price: float) -> Rule:
        return super().make_rule(priced(known, price))  # type: ignore[safe-super]

    def _rule_at_other_costs(self, cohort: Cohort) -> Rule | None:
        usual = super()._rule_at_other_costs(cohort)
        if usual is None or not self._story.chance:
            return usual
        return PricedRule(self._ladder, partial(copy.copy(self)._other_rule_at_price, cohort), len(cohort.menu))

    def _other_rule_at_price(self, cohort: Cohort, price: float) -> Rule:
        rule = super()._rule_at_other_costs(replace(cohort, menu=with_violation_price(cohort.menu, price)))
        assert rule is not None
        return rule

    def observe(self, feedback: Feedback) -> None:
        if self._story.chance:
            self._p_told = np.zeros(self.known.size)
            self._tellings.append(_Telling(self.tracker.belief.copy(), replace(feedback, late=()), self._p_told))
            add_late_responses(feedback, self._tellings)
            self._ages_answered = [feedback.period - one.period for one in (*feedback.late, feedback)]
            self._is_there = True if feedback.active is None else feedback.active
            self._period += 1
        super().observe(feedback)

    def _silence_of(self, telling: _Telling) -> Floats:
        menu = self.known.menu
        is_targeted = telling.feedback.offer >= menu.first_targeted
        likelihood = self._likelihoods.of(telling.feedback)
        return _silence(is_targeted, telling.belief, likelihood, menu.first_alerted, self._story.chance)

    def compare_notes(self, copies: Sequence[Self]) -> None:
        if not self._story.chance:
            return
        for age in self._ages_answered:
            tellings = [one._tellings[-1 - age] for one in copies]
            silences = [one._silence_of(telling) for one, telling in zip(copies, tellings, strict=True)]
            for telling, silence in zip(tellings, self._over_friends(copies, silences), strict=True):
                telling.p_told[:] = -np.expm1(silence)
        for one in copies:
            one.tracker.announce(one._p_told, self._story.state)
            one.tracker.think_again()
        harms = [one._harm_of_hearing() * one._level * one._is_there for one in copies]
        for one, harm in zip(copies, self._over_friends(copies, harms), strict=True):
            # A high price makes friends cheap to harm, which lowers it again. Going half way stills that swing.
            one._price += (self.caution * harm.clip(0) / one._level - one._price) / (2 if self._period else 1)
            one._ladder.place(one._price)

    def _over_friends(self, copies: Sequence[Self], values: Sequence[Floats]) -> list[Floats]:
        """For the consumers of each copy: the sum of their friends' `values`."""
        friends = self.known.population.friends
        if len(copies) == 1:
            return [sums_over_friends(friends, values[0])]
        everyone = np.empty(friends.shape[0])
        for one, own in zip(copies, values, strict=True):
            everyone[one._places] = own
        sums = sums_over_friends(friends, everyone)
        return [sums[one._places] for one in copies]

    def _harm_of_hearing(self) -> Floats:
        """Each consumer's own price is part of it, so the harm to friends of friends counts too."""
        for rung in range(self._harm.menus, self._ladder.in_use.stop):
            self._harm.add(with_violation_price(self.tracker.known.menu, self._ladder.prices[rung]))
        return self._harm.at(self._ladder.rung, self._likeliest_chain(), self.p_alerted())

    def as_a_friend(self, row: int) -> Friend | None:
        """Of one of this copy's consumers. None without word of mouth."""
        if not self._story.chance:
            return None
        friends = np.diff(self.known.population.friends.indptr)[self._places[row]]
        prices = self._ladder.prices[self._ladder.rung] * self._level
        return Friend(int(friends), self._p_told[row] + 0, prices[row])

    def priority(self) -> Floats:
        """The least expected loss from a violation comes first."""
        loss = 1 + self._price / telling_price(self.known.population) if self._story.chance else 1
        return -self.p_alerted() * loss

    def promised_restarts(self) -> Restarts | None:
        return None if self._story.chance else super().promised_restarts()


def _surely_there(known: Knowledge) -> Flags | bool:
    """In the first period, before any feedback says who is."""
    if not known.population.has_arrivals:
        return True
    return np.array([segment.arrival.support[1] == 0 for segment in known.population.segments])[known.cohort.segment]


@kernel
def _silence(is_targeted: Flags, belief: Floats, likelihood: Floats, first_alerted: int, chance: float) -> Floats:
    """For each consumer, given their response: the log of the chance that they convince no given friend."""
    silence = np.zeros(is_targeted.size)
    for i in range(silence.size):
        alerted = 0.0
        total = 0.0
        for state in range(len(belief)):
            weight = (belief[state, i] + 1e-200) * likelihood[state, i]  # a response overrides a belief that denies it
            alerted += weight * (state >= first_alerted)
            total += weight
        if is_targeted[i] and alerted > 0:
            silence[i] = np.log1p(-chance * alerted / total)
    return silence
