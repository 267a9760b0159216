"""What following `recommend` should earn from the end of the log on.

The policy is set up for the fitted scenario and taken through the log, as `recommend` does. Then the log goes on, in
each of the models that would have fitted as well. There, customers start in states drawn from what their history says.
"""

import copy
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from couponsim.retail.findings.fitted import Fitted
from couponsim.retail.fitting.em import Parameters
from couponsim.retail.fitting.outcomes.base import pick
from couponsim.retail.fitting.outcomes.categorical import Categorical
from couponsim.retail.fitting.outcomes.spend import SpendFamily
from couponsim.retail.fitting.panel import restocked
from couponsim.retail.send_lists.history import in_scenario_terms
from couponsim.retail.send_lists.replay import Reading, Replay, Served
from policies.catalogue.baselines import Cooldown, Lazy
from scenarios.inputs.document import Document
from scenarios.inputs.scenario import Scenario
from scenarios.saving import Saving, is_a_fair_base
from sim import threads
from sim.arrays import Floats, Integers
from sim.driver import Driver, Feed
from sim.retailer.guard import GuardedPolicy
from sim.retailer.knowledge import Feedback
from sim.retailer.policy import Policy

FUTURES = 30
CUSTOMERS = 2500
_WAITS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 26, 52)
# With less, a cool-down would pause after every period with no spend, if that is the least bit likelier when Alerted.
COOLDOWN_ODDS = 2
_FADED = 0.03
_MOST_PERIODS = 200


class Lead(NamedTuple):
    """How much less the policy costs than the best cool-down, per customer."""

    wait: int
    lead: float
    low: float
    high: float
    cooldown_cost: float

    @property
    def survives(self) -> bool:
        return self.low > 0


@dataclass(frozen=True, eq=False)
class Forecast:
    """Discounted costs per customer, in each future."""

    policy: Floats
    cooldown: Floats
    never: Floats
    wait: int

    @property
    def gains(self) -> Floats:
        """The policy's, over never targeting."""
        return self.never - self.policy

    @property
    def is_clear(self) -> bool:
        """Whether the policy clearly beats never targeting."""
        return _interval(self.gains)[1] > 0

    @property
    def saving(self) -> Saving | None:
        is_fair = all(map(is_a_fair_base, self.never, self.gains)) and np.ptp(np.sign(self.never)) == 0
        return Saving(*_interval(self.gains / np.abs(self.never))) if is_fair else None

    @property
    def lead(self) -> Lead:
        return Lead(self.wait, *_interval(self.cooldown - self.policy), float(self.cooldown.mean()))


def margin_of(draws: Floats) -> Floats:
    """Half a 95% interval, from the spread along the first axis."""
    count = len(draws)
    return np.asarray(special.stdtrit(count - 1, 0.975) * draws.std(axis=0, ddof=1) * math.sqrt(1 + 1 / count))


def _interval(draws: Floats) -> tuple[float, float, float]:
    mean = float(draws.mean())
    margin = float(margin_of(draws))
    return mean, mean - margin, mean + margin


def forecast(fitted: Fitted, scenario: Document) -> Forecast:
    """For the first policy of the `scenario`."""
    customers = _Customers(fitted, Scenario(scenario))
    estimate = _Future(customers, fitted.calibration.model.parameters, FUTURES)
    waits = _WAITS if fitted.structure.reacts else _WAITS[:1]
    policies = [customers.policy, Lazy(), *(Cooldown(wait, odds=COOLDOWN_ODDS, knows="segment") for wait in waits)]
    policy, never, *cooldowns = threads.each(customers.served, policies)
    best = int(np.argmin(threads.each(estimate.cost, cooldowns)))

    def costs(number: int) -> list[float]:
        # Draws come in opposite pairs, so that their mean is the estimate.
        future = _Future(customers, fitted.calibration.draws[number], number)
        return [future.cost(one) for one in (policy, cooldowns[best], never)]

    policy_costs, cooldown_costs, never_costs = np.array(threads.each(costs, range(FUTURES))).T
    return Forecast(policy_costs, cooldown_costs, never_costs, waits[best])


class _Customers:
    """A sample of the log's customers, segment by segment: as the fit saw them, and as `recommend` does."""

    def __init__(self, fitted: Fitted, scenario: Scenario) -> None:
        prepared = fitted.prepared
        self.fitted = fitted
        self._experiment = scenario.experiment()
        rows = prepared.panel.sample(CUSTOMERS)
        rows = rows[np.argsort(prepared.panel.segment[rows], kind="stable")]
        self.panel = fitted.calibration.panel.take(rows)
        self.policy = self._experiment.policies[0]
        # How many of the log's customers each sampled one stands for.
        sampled = np.bincount(self.panel.segment, minlength=prepared.sizes.size)
        self.weight = (prepared.sizes / np.maximum(sampled, 1))[self.panel.segment]
        self.menu = self._experiment.population.menu
        self.discount = self._experiment.discount
        self.periods = min(math.ceil(math.log(_FADED) / math.log(max(self.discount, _FADED))), _MOST_PERIODS)
        labels = prepared.calendar.labels(self.panel.periods)
        self.history = in_scenario_terms(prepared.panel.take(rows), prepared.kind, labels, self.menu, scenario.keys())
        # Each one's level as the fit estimates it, and their chance of buying, as multiples of the scenario's.
        self.level = np.ones(rows.size)
        self.buying = self.history.scale / self.history.level
        outcome = fitted.structure.outcome
        effects = fitted.calibration.effects
        if isinstance(outcome, SpendFamily) and effects is not None:
            self.level = np.exp(effects.by_customer[rows]) / outcome.money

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


class _Future:
    """One model of what the customers really are, with luck of its own that every policy shares."""

    def __init__(self, customers: _Customers, parameters: Parameters, number: int) -> None:
        fitted = customers.fitted
        panel = customers.panel
        self.customers = customers
        self.number = number
        self.layout = fitted.structure.layout
        model = replace(fitted.calibration.model, parameters=parameters)
        predicted = model.predicted(panel)
        drawn = pick(predicted.reshape(-1, panel.customers).T, np.random.default_rng(number))
        self.hidden, point = np.divmod(drawn, predicted.shape[1])
        shift = 0 if panel.levels is None else panel.levels.shift[point, np.arange(panel.customers)]
        self.level = customers.level * np.exp(shift)
        self.chains = model.transitions()
        self.outcomes = parameters.at_usual_stock(fitted.calibration.panel)
        self.costs = fitted.costs_by_stock(parameters)

    def cost(self, served: list[Served]) -> float:
        feeds = [_FutureFeed(_copied(retailer), rows, self) for rows, retailer in served]
        first = self.customers.panel.periods
        Driver(feeds, period=first).run(until=first + self.customers.periods)
        weight = self.customers.weight
        return float(
            sum(feed.total @ weight[rows] for feed, (rows, _) in zip(feeds, served, strict=True)) / weight.sum()
        )


def _copied(retailer: GuardedPolicy) -> GuardedPolicy:
    """What it knows of the model does not change, and can be shared."""
    return copy.deepcopy(retailer, {id(retailer.known): retailer.known})


class _FutureFeed(Feed):
    """Books what each offer is expected to cost in the customer's state, and shows the policy a drawn outcome."""

    def __init__(self, retailer: GuardedPolicy, rows: Integers, future: _Future) -> None:
        super().__init__(retailer)
        self._future = future
        self._rows = rows
        self._customers = future.customers
        self._hidden = future.hidden[rows]
        self._stock = future.customers.panel.stock[rows, -1]
        self._moves, self._draws = (np.random.default_rng([future.number, int(rows[0]), use]) for use in (0, 1))
        self._reading = Reading(retailer.known.menu, rows.size)
        self.total = np.zeros(rows.size)

    def respond(self, period: int) -> None:
        future = self._future
        customers = self._customers
        rows = self._rows
        fresh, worn = future.costs[self.offer, future.layout.condition[self._hidden]].T
        cost = future.level[rows] * customers.buying[rows] * (fresh + self._stock * (worn - fresh))
        weight = customers.discount ** (period - customers.panel.periods)
        self.total += weight * (customers.fitted.margin * cost + customers.menu.prices[self.offer])

    def feedback(self, period: int) -> Feedback:
        future = self._future
        customers = self._customers
        rows = self._rows
        outcome = customers.fitted.structure.outcome
        true_odds = customers.panel.zero_odds
        read_odds = customers.history.panel.zero_odds
        parameters = future.outcomes[self.offer, future.layout.condition[self._hidden]]
        value = outcome.draw(parameters, true_odds[0][rows] if true_odds else 0, self._draws)
        if isinstance(outcome, SpendFamily):  # the policy reads spend by its own estimate of the level
            value *= -outcome.money * future.level[rows] / customers.history.level[rows]
        elif isinstance(outcome, Categorical) and not customers.menu.has_signals:
            value = outcome.costs[value.astype(int)]
        return self._reading.feedback(self.offer, value, read_odds[0][rows] if read_odds else None)

    def move(self, period: int) -> None:
        panel = self._customers.panel
        self._hidden = pick(self._future.chains[panel.segment[self._rows], self.offer, self._hidden], self._moves)
        self._stock = restocked(self._stock, self.offer >= panel.first_targeted, panel.decay or 0)
