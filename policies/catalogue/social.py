"""A policy for consumers who talk to each other."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from policies.catalogue.optimal import Optimal
from policies.catalogue.planner import priced, telling_price, with_violation_price
from policies.rules.base import Rule
from policies.rules.priced import Ladder, PricedRule
from policies.solvers.harm import Harm
from policies.trackers.bayes import BayesFilter
from sim.arrays import Flags, Floats, kernel
from sim.consumers.cohort import Cohort
from sim.consumers.population import Population
from sim.errors import InputError, check_number, check_probability
from sim.mechanisms.word_of_mouth import WordOfMouth
from sim.networks.base import sums_over_friends
from sim.retailer.knowledge import Feedback, Knowledge
from sim.retailer.model import RetailerModel
from sim.retailer.promises import Restarts


class Story(NamedTuple):
    """What one violation does to one friend."""

    chance: float
    state: int


@dataclass(eq=False, kw_only=True)
class Social(Optimal):
    """Plans as optimal does, and allows for what consumers hear from their friends and would pass on to them.

    Each violation that it sees raises its belief that the consumer's friends are Alerted. And it adds to the cost of
    a violation the harm to those friends, as they stand in that period. Without word of mouth it is `optimal`.

    Args:
        chance: That one violation Alerts one friend. By default it is that of the mechanism `word-of-mouth`.
        caution: How many times the harm to friends is counted.
        name, knows, assumes, horizon, violation_limit, violation_price: As for Optimal, as are the solver's options.

    Example:
        >>> town = Population(population.segments, population.menu.offers, network=Network())
        >>> market = Market(town, Social(), discount=0.9, mechanisms=[WordOfMouth(0.1)])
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
        if self.chance and population.network is None:
            raise InputError("it needs to know who is friends. Add a [network], or remove the key.", "chance")

    def story_in(self, model: RetailerModel) -> Story:
        population = model.population
        talk = [one for one in model.mechanisms if isinstance(one, WordOfMouth)]
        chance = 1 - math.prod(1 - one.chance for one in talk) if self.chance is None else self.chance
        return Story(chance, max((one.target(population) for one in talk), default=population.menu.first_alerted))

    def start(self, known: Knowledge) -> None:
        self._story = self.story_in(known.model)
        self._ladder = Ladder(telling_price(known.population), known.size)
        super().start(known)
        if self._story.chance:
            self._harm = Harm(known, *self._story)
            self._places = np.searchsorted(known.population.rows(), known.cohort.row)
            self._silence: Floats = np.zeros(known.size)
            self._price = np.zeros(known.size)
            self._period = 0

    def make_rule(self, known: Knowledge) -> Rule:
        if not self._story.chance:
            return super().make_rule(known)
        return PricedRule(self._ladder, partial(self._rule_at_price, known), len(known.menu))

    def _rule_at_price(self, known: Knowledge, price: float) -> Rule:
        return super().make_rule(priced(known, price))

    def _rule_at_other_costs(self, cohort: Cohort) -> Rule:
        return Social.make_rule(self, Knowledge(self.known.model, cohort))

    def observe(self, feedback: Feedback) -> None:
        if self._story.chance:
            assert isinstance(self.tracker, BayesFilter)
            menu = self.known.menu
            is_targeted = feedback.offer >= menu.first_targeted
            likelihood = self.tracker.likelihood(feedback)
            self._silence = _silence(
                is_targeted, self.tracker.belief, likelihood, menu.first_alerted, self._story.chance
            )
            self._period += 1
        super().observe(feedback)

    def compare_notes(self, copies: Sequence[Self]) -> None:
        if not self._story.chance:
            return
        silences = [one._silence for one in copies]
        for one, silence in zip(copies, self._over_friends(copies, silences), strict=True):
            one.tracker.announce(-np.expm1(silence), self._story.state)
        harms = [one._harm_of_hearing() for one in copies]
        for one, harm in zip(copies, self._over_friends(copies, harms), strict=True):
            # A high price makes friends cheap to harm, which lowers it again. Going half way stills that swing.
            one._price += (self.caution * harm.clip(0) - one._price) / (2 if self._period else 1)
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
        harm = self._harm.at(self.p_alerted(), self._ladder.rung)
        horizon = self.planned_horizon(self.known.model.horizon)
        if not horizon.is_endless:  # the end of the run cuts an Alerted spell short
            harm *= 1 - (horizon.discount * self.known.stay_alerted) ** max(horizon.periods - self._period - 1, 0)
        return harm

    def priority(self) -> Floats:
        """The least expected loss from a violation comes first."""
        loss = 1 + self._price / telling_price(self.known.population) if self._story.chance else 1
        return -self.p_alerted() * loss

    def promised_restarts(self) -> Restarts | None:
        return None if self._story.chance else super().promised_restarts()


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
