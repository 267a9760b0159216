"""The log, continued: its customers go on under a policy, in one of the models that would have fitted as well.

The policy is set up for the fitted scenario and taken through the log, as `recommend` does. Customers start in states
drawn from what their history says.
"""

import copy
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from couponsim.retail.findings.fitted import Fitted
from couponsim.retail.fitting.em import Parameters
from couponsim.retail.fitting.keenness import UNSUBSCRIBED
from couponsim.retail.fitting.outcomes.base import pick
from couponsim.retail.fitting.outcomes.categorical import Categorical
from couponsim.retail.fitting.outcomes.replies import Replies
from couponsim.retail.fitting.outcomes.spend import SpendFamily
from couponsim.retail.fitting.panel import restocked
from couponsim.retail.send_lists.history import History, in_scenario_terms, of_replies
from couponsim.retail.send_lists.replay import Reading, Replay, Served
from scenarios.inputs.scenario import Scenario
from scenarios.inputs.schema import ScenarioKeys
from sim.arrays import Floats, Integers
from sim.driver import Driver, Feed
from sim.retailer.guard import GuardedPolicy
from sim.retailer.knowledge import Feedback
from sim.retailer.late_responses import Post
from sim.retailer.policy import Policy

CUSTOMERS = 2500
OUTLOOK = 26  # periods
_FADED = 0.03
_MOST_PERIODS = 200


class Totals(NamedTuple):
    """Per customer of the log. The first two are discounted, and the others are plain sums over the OUTLOOK."""

    cost: Floats
    targeted: Floats
    cost_soon: Floats
    targeted_soon: Floats
    unsubscribes_soon: Floats


class Customers:
    """A sample of the log's customers, segment by segment: as the fit saw them, and as `recommend` does."""

    def __init__(self, fitted: Fitted, scenario: Scenario) -> None:
        prepared = fitted.prepared
        calibration = fitted.calibration
        self.fitted = fitted
        self._experiment = scenario.experiment()
        rows = prepared.panel.sample(CUSTOMERS)
        rows = rows[np.argsort(prepared.panel.segment[rows], kind="stable")]
        self.panel = calibration.panel.take(rows)
        self.policy = self._experiment.policies[0]
        # How many of the log's customers each sampled one stands for.
        sampled = np.bincount(self.panel.segment, minlength=prepared.sizes.size)
        self.weight = (prepared.sizes / np.maximum(sampled, 1))[self.panel.segment]
        self.menu = self._experiment.population.menu
        self.discount = self._experiment.discount
        periods = math.ceil(math.log(_FADED) / math.log(max(self.discount, _FADED)))
        self.periods = min(max(periods, OUTLOOK), _MOST_PERIODS)
        self.history = self._history(rows, scenario.keys())
        self.is_subscribed = np.ones(rows.size, bool)
        if calibration.valuation is not None and prepared.mail is not None:
            self.is_subscribed = ~prepared.mail.has_unsubscribed[rows]
        # Each one's baskets and spend per period, as the fit estimates them, in multiples of the scenario's.
        self.level = np.ones(rows.size)
        outcome = fitted.structure.outcome
        if isinstance(outcome, SpendFamily) and calibration.effects is not None:
            self.level = np.exp(calibration.effects.by_customer[rows]) / outcome.money
        self.scale: Floats = self.level * self.history.scale / self.history.level
        if calibration.valuation is not None:
            self.scale = calibration.valuation.levels[rows]

    def _history(self, rows: Integers, keys: ScenarioKeys) -> History:
        prepared = self.fitted.prepared
        if keys.engagement and (mail := prepared.mail):
            return of_replies(mail.replies.take(rows), mail.takings.panel.value[rows], self.menu, keys)
        labels = prepared.calendar.labels(self.panel.periods)
        return in_scenario_terms(prepared.panel.take(rows), prepared.kind, labels, self.menu, keys)

    def served(self, policy: Policy) -> list[Served]:
        population = self._experiment.population
        segment = self.panel.segment
        model = policy.model_of(population, self._experiment.horizon)
        model = model.with_strangers(
            {int(n): np.flatnonzero(segment == n).astype(str).astype(object) for n in np.unique(segment)}
        )
        model = replace(model, population=model.population.select(range(population.size, model.population.size)))
        return list(
            Replay(model, np.arange(segment.size), self.history, (), self.panel.periods).served(policy, is_split=True)
        )


class Future:
    """One model of what the customers really are, with luck of its own that every policy shares."""

    def __init__(self, customers: Customers, parameters: Parameters, number: int) -> None:
        fitted = customers.fitted
        panel = customers.panel
        self.customers = customers
        self.number = number
        self.layout = fitted.structure.layout
        model = replace(fitted.calibration.model, parameters=parameters)
        predicted = model.predicted(panel)
        drawn = pick(predicted.reshape(-1, panel.customers).T, np.random.default_rng(number))
        self.hidden, self.point = np.divmod(drawn, predicted.shape[1])
        shift = 0 if panel.levels is None else panel.levels.shift[self.point, np.arange(panel.customers)]
        self.level = customers.level * np.exp(shift)
        self.scale = customers.scale * np.exp(shift if parameters.worth is None else 0)
        self.chains = model.transitions()
        self.outcomes = parameters.at_usual_stock(fitted.calibration.panel)
        self.costs = fitted.costs_by_stock(parameters)
        self.unmailed = np.zeros(fitted.structure.activities) if parameters.worth is None else parameters.worth.unmailed
        self.unsubscribes: Floats = np.zeros(self.outcomes.shape[:2])
        if isinstance(outcome := fitted.structure.outcome, Replies):
            self.unsubscribes = outcome.unsubscribes(self.outcomes)

    def totals(self, served: list[Served]) -> Floats:
        """Those of Totals, for the policy that has `served` the customers so far."""
        feeds = [_FutureFeed(_copied(retailer), rows, self) for rows, retailer in served]
        first = self.customers.panel.periods
        Driver(feeds, period=first).run(until=first + self.customers.periods)
        return np.asarray(sum(feed.totals for feed in feeds) / self.customers.weight.sum())


def _copied(retailer: GuardedPolicy) -> GuardedPolicy:
    """What it knows of the model does not change, and can be shared."""
    return copy.deepcopy(retailer, {id(retailer.known): retailer.known})


class _FutureFeed(Feed):
    """Books what each offer is expected to cost in the customer's state, and shows the policy a drawn outcome."""

    def __init__(self, retailer: GuardedPolicy, rows: Integers, future: Future) -> None:
        super().__init__(retailer)
        self._future = future
        self._rows = rows
        self._customers = customers = future.customers
        self._hidden = future.hidden[rows]
        self._stock = customers.panel.stock[rows, -1]
        self._is_subscribed = customers.is_subscribed[rows]
        lots = (np.random.default_rng([future.number, int(rows[0]), use]) for use in range(4))
        self._moves, self._draws, self._delays, self._quits = lots
        self._reading = Reading(retailer.known.menu, customers.history, rows)
        self._post = Post(retailer.known.menu)
        self.totals = np.zeros(len(Totals._fields))

    def respond(self, period: int) -> None:
        future = self._future
        customers = self._customers
        self._sent = self.offer * self._is_subscribed
        self._condition = future.layout.condition[self._hidden]
        fresh, worn = future.costs[self._sent, self._condition].T
        scale = customers.fitted.margin * future.scale[self._rows]
        cost = np.where(
            self._is_subscribed,
            scale * (fresh + self._stock * (worn - fresh)) + customers.menu.prices[self._sent],
            scale * -future.unmailed[future.layout.activity[self._hidden]],
        )
        self._unsubscribes = future.unsubscribes[self._sent, self._condition] * self._is_subscribed
        age = period - customers.panel.periods
        discounted, is_soon = customers.discount**age, age < OUTLOOK
        is_targeted = self._sent >= customers.panel.first_targeted
        sums = np.array([cost, is_targeted, self._unsubscribes]) @ customers.weight[self._rows]
        self.totals += [*discounted * sums[:2], *is_soon * sums]

    def feedback(self, period: int) -> Feedback:
        future = self._future
        customers = self._customers
        rows = self._rows
        outcome = customers.fitted.structure.outcome
        true_odds = customers.panel.zero_odds
        read_odds = customers.history.panel.zero_odds
        parameters = future.outcomes[self._sent, self._condition]
        value = outcome.draw(parameters, true_odds[0][rows] if true_odds else 0, future.point[rows], self._draws)
        if isinstance(outcome, SpendFamily):  # the policy reads spend by its own estimate of the level
            value *= -outcome.money * future.level[rows] / customers.history.level[rows]
        elif isinstance(outcome, Replies):  # who unsubscribes is drawn in `move`, as not every policy asks for this
            value[value == UNSUBSCRIBED] = np.nan
        elif isinstance(outcome, Categorical) and not customers.menu.has_signals:
            value = outcome.costs[value.astype(int)]
        return self._reading.feedback(self._sent, value, read_odds[0][rows] if read_odds else None)

    def delivered(self, period: int) -> Feedback:
        delays = self._customers.fitted.calibration.delays
        if delays.size == 1:
            return self.feedback(period)
        drawn = self._delays.choice(delays.size, self._rows.size, p=delays).astype(np.uint8)
        return self._post.deliver(replace(self.feedback(period), period=period), drawn)

    def move(self, period: int) -> None:
        panel = self._customers.panel
        self._hidden = pick(self._future.chains[panel.segment[self._rows], self._sent, self._hidden], self._moves)
        self._stock = restocked(self._stock, self._sent >= panel.first_targeted, panel.decay or 0)
        self._is_subscribed = self._is_subscribed & (self._quits.random(self._rows.size) >= self._unsubscribes)
