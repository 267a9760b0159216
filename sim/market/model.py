"""The market: a Mesa model whose only clock is a SimPy environment."""

import bisect
import copy
import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from mesa.agent import AgentSet
from numpy.typing import NDArray

from sim import limits
from sim.arrays import Floats
from sim.blocks import kernels
from sim.blocks.block import Block
from sim.consumers.population import Population
from sim.driver import Driver
from sim.errors import InputError, check_count
from sim.hooks.calling import GuardedHooks, guarded
from sim.hooks.people import People
from sim.horizon import Horizon
from sim.market import mechanism_list
from sim.market.agents import Consumer, Retailer
from sim.market.clock import cannot_copy, ctrl_c_held
from sim.market.fast_paths import FastPaths, warn_of_copies
from sim.market.mesa_model import ClockedModel
from sim.market.setting import Setting
from sim.market.trials import within_violation_limit
from sim.market.unheeded import warn_of_what_goes_unheeded
from sim.mechanisms import own_consumers
from sim.mechanisms.base import Mechanism
from sim.mechanisms.changes import Change
from sim.mechanisms.own_consumers import OwnConsumers
from sim.mechanisms.scares import Scare, Scares
from sim.metrics.base import Metric, check_names
from sim.retailer.guard import GuardedPolicy
from sim.retailer.knowledge import Knowledge
from sim.retailer.model import RetailerModel
from sim.retailer.policy import Policy

BLOCK_SIZE = 48_000
# An agent object costs about 5 µs and 400 bytes, so a larger market builds them all only if it is told to.
MOST_AGENTS_BY_DEFAULT = 1_000_000
# How far blocks run ahead of the clock. It bounds the wait for Ctrl-C, and is long enough for the cache to pay.
MOST_PERIODS_AHEAD = 64

_FIXED = ("population", "discount", "replication")
_ARGUMENTS_NOT_KEPT = ("policy", "mechanisms", "metrics", "events")
_OPENING_PRIORITY = 0.5  # between SimPy's urgent events, which stop a run, and a process that wakes at the same time


class Market(ClockedModel):
    """A Mesa model in which a population of consumers meets a retailer, period by period.

    The steps of a period are listed in `sim.driver`. On the SimPy clock `env`, period t opens at time t, with any
    scare, and trades at time t + ½. So a process that wakes at time t acts between the two.

    Args:
        population: The consumers, and the offers open to them.
        policy: How the retailer chooses.
        discount: How much a cost counts against the same cost one period earlier.
        periods: The length of the run. By default it lasts until the discount has faded to one in a million.
        replication: Another number gives the same consumers new luck. By default 0, or `batch_run`'s iteration.
        events: Privacy scares, and changes to chains, costs or caps.
        mechanisms: What else happens to the consumers. Each is a Mechanism, or a Consumer subclass for everyone.
        metrics: What else `totals` gives for each consumer.
        consumer: A Consumer subclass for everyone, or a dictionary of them by segment.
        agents: Whether to build an agent for every consumer. By default that waits until Mesa asks for them.
        block_size: How many consumers are simulated together. Neither it nor `agents` changes a result.
        planned_for: The population that the policy is set up for, where that is not the true one.
        rng: Mesa's name for `replication`, by which its `batch_run` passes seeds.

    Example:
        >>> offers = [Offer("generic", 3), Offer("targeted", [1, 12])]
        >>> population = Population([Segment("all", 500, Chain(0.05, 0.7))], offers)
        >>> history = Market(population, Lazy(), discount=1, periods=52).run()
        >>> float(history.cost.iloc[-1])
        156.0
    """

    population: Population
    _lacks_agents = False

    def __init__(
        self,
        population: Population,
        policy: Policy,
        discount: float,
        periods: int | None = None,
        *,
        replication: int = 0,
        events: Sequence[Scare | Change] = (),
        mechanisms: Sequence[Mechanism | type[Consumer]] = (),
        metrics: Sequence[Metric] = (),
        consumer: type[Consumer] | Mapping[str, type[Consumer]] = Consumer,
        agents: bool | None = None,
        block_size: int = BLOCK_SIZE,
        planned_for: Population | Setting | None = None,
        rng: Any = None,
    ) -> None:
        replication = self._choose_replication(replication, rng)
        size = check_count(population.size, "consumers in one market", 1, limits.CONSUMERS_IN_ONE_MARKET)
        block_size = check_count(block_size, "block_size", 1, limits.CONSUMERS)
        super().__init__(np.random.default_rng([population.seed, replication]), reserved_ids=1 + size)
        horizon = Horizon.of_run(discount, periods)
        self.replication = replication
        self.discount = horizon.discount
        self.periods = horizon.periods
        self.period_totals = np.zeros((population.points, self.periods, kernels.TOTALS))

        listed = [mechanism_list.from_entry(one) for one in mechanisms]
        own_classes = mechanism_list.from_classes(consumer, population)
        setting = Setting.of(population, horizon, events, range(replication, replication + 1), [*own_classes, *listed])
        self.population = population = setting.population
        is_part_of_a_study = isinstance(planned_for, Setting)  # which has checked all this, and given any warning
        if not isinstance(planned_for, Setting):
            replace(setting, mechanisms=listed).check()
            metrics = [*metrics, *setting.counts]
            check_names(metrics)
            planned_for = replace(setting, population=planned_for or population, mechanisms=listed)
        given_policy = policy
        policy = within_violation_limit(policy, planned_for)
        if own_classes and policy is not given_policy:
            self._warn_once("The limit on violations was tried without the `consumer` class. List it in `mechanisms`.")
        model = setting.retailer_model(policy, replication, planned_for)
        policy.check(model.population)
        if not is_part_of_a_study:
            warn_of_copies(policy, model)
            warn_of_what_goes_unheeded(policy, setting)

        fast_paths = FastPaths(setting, [policy], metrics)
        self._runs_ahead = fast_paths.may_run_ahead
        most = math.ceil(block_size / kernels.RUN) * kernels.RUN if fast_paths.may_split else size
        self.blocks = list(self._make_blocks(model, policy, most))
        self._metric_names = [metric.name_in_results for metric in metrics]
        self._hooks: list[GuardedHooks] = []
        self._drivers: list[Driver] = []
        in_order = mechanism_list.in_order(setting, planned_for, setting.eras(policy, replication, planned_for))
        for group in [[block] for block in self.blocks] if fast_paths.may_split else [self.blocks]:
            people = People(group, population, horizon, replication)
            self._hooks.append(GuardedHooks(people, [*in_order, *metrics]))
            self._drivers.append(Driver(group, self._hooks[-1]))
        self._waiting: deque[Callable[[], None]] = deque()
        self._schedule_next_period()

        self.retailer = Retailer(self, policy)
        self._consumers: dict[int, Consumer] = {}
        self._may_build_all = size <= MOST_AGENTS_BY_DEFAULT if agents is None else agents
        self._build_agents(everyone=bool(agents))
        self._lacks_agents = len(self._consumers) < size

    @classmethod
    def of(
        cls,
        setting: Setting,
        policy: Policy,
        replication: int,
        *,
        metrics: Sequence[Metric] = (),
        planned_for: Setting | None = None,
    ) -> "Market":
        """One replication of a study's setting."""
        return cls(
            setting.population,
            policy,
            setting.horizon.discount,
            setting.horizon.periods,
            replication=replication,
            events=[*setting.events, *setting.changes],
            mechanisms=setting.mechanisms,
            metrics=metrics,
            planned_for=planned_for or replace(setting, replications=range(replication, replication + 1)),
        )

    def _make_blocks(self, model: RetailerModel, policy: Policy, most: int) -> Iterator[Block]:
        """Each has at most `most` consumers, and a started copy of the policy."""
        for rows in model.blocks(most):
            cohort = self.population.draw(rows)
            believed = cohort if model.population is self.population else model.population.draw(rows)
            retailer = GuardedPolicy(policy, Knowledge(model, believed))
            yield Block(rows, self.population.points_in(rows), cohort, retailer, self.discount, self.period_totals)

    def __setattr__(self, name: str, value: Any) -> None:
        """The blocks were set up from these, so a new value would be ignored. A run can only be cut short."""
        if "blocks" in vars(self):
            is_fixed = name in _FIXED and value != getattr(self, name)
            if name in _ARGUMENTS_NOT_KEPT and type(self) is Market:  # a program may have its own use for the name
                self._warn_once(f"Setting market.{name} changes nothing about the run. Make another Market.")
            if is_fixed or (name == "periods" and not self.period < value <= self.period_totals.shape[1]):
                raise InputError("it cannot be changed once the market is made. Make another Market.", f"market.{name}")
        super().__setattr__(name, value)

    # Running.

    def step(self) -> None:
        """Advance one period, whether or not the market is `running`."""
        if self.period >= self.periods:
            raise InputError(f"the market has run all its {self.periods} periods. Give it more `periods`.")
        self.env.run_to(self.period + 1)

    def run(self) -> pd.DataFrame:
        """Advance to the end, or to the end of the period in which something clears `running`. Returns `history`.

        After such a stop, an exception or Ctrl-C, calling it again goes on from there.
        """
        self.running = self.period < self.periods
        self.run_model()
        return self.history()

    def run_model(self) -> None:
        """As Mesa's: step while `running`. Steps in which nothing else happens are taken together."""
        is_watched = self._has_own_step or any(getattr(self, "subscribers", {}).values())
        while self.running:
            until = self.period
            if self._runs_ahead and not is_watched:
                next_event = self.env.next_event(but=self._own_event)
                until = math.floor(min(self.period + MOST_PERIODS_AHEAD, self.periods, next_event))
            if until > self.period:
                with ctrl_c_held():
                    self.env.run_to(until)
            else:
                self.step()

    def _schedule_next_period(self) -> None:
        if any(driver.period == self.period and driver.is_due_to_open for driver in self._drivers):
            self._own_event = self.env.call_at(self.period, self._open, priority=_OPENING_PRIORITY)
        else:
            self._schedule_trading()

    def _schedule_trading(self) -> None:
        self._own_event = self.env.call_at(self.period + 0.5, self._trade)

    def _open(self) -> None:
        try:
            for driver in self._drivers:
                if driver.period == self.period:
                    driver.open_period()
        finally:
            self._schedule_trading()

    def _trade(self) -> None:
        """Run the period that is due and, where blocks may run ahead, all that follow before the next SimPy event.

        Each block then runs many periods while it is in the cache, and `env.now` is left behind. Nothing can notice,
        since all the code that runs has promised to look at its own consumers alone.
        """
        self.steps = self.period + 1
        until = self.period + 1
        if self._runs_ahead and self.env.peek() < math.inf:
            until = max(math.ceil(min(self.env.peek() - 0.5, self.periods)), until)
        try:
            for driver in self._drivers:
                driver.run(until)
        finally:
            self.period = self.steps = min(driver.period for driver in self._drivers)
            self.running = self.running and self.period < self.periods
            if self.period < self.periods:
                self._schedule_next_period()
        while self._waiting:
            self._waiting.popleft()()

    def __getstate__(self) -> dict[str, Any]:
        if self._own_event.processed and self.period < self.periods:
            raise cannot_copy("it is in the middle of a period. Copy it between two.")
        return super().__getstate__()

    # Changing states from outside.

    def between_periods(self, change: Callable[..., None], *arguments: Any) -> None:
        """Make a change to the states now or, if this period's costs already rest on them, once they have moved."""
        if any(driver.has_sent_offers for driver in self._drivers):
            self._waiting.append(partial(change, *arguments))
        else:
            change(*arguments)

    def scare(
        self, alert: float, *, announced: bool = True, segments: Sequence[str] | None = None, state: str | None = None
    ) -> None:
        """Throw consumers into a state now, as a Scare with these arguments would."""
        scare = Scare(alert=alert, at=0, announced=announced, segments=segments, state=state)
        scare.check(self.population)
        self.between_periods(self._strike, scare)

    def _strike(self, scare: Scare) -> None:
        for hooks in self._hooks:
            (scares,) = (one for one in hooks.extensions if isinstance(one, Scares))
            scares.strike(hooks.people, self.period, scare, scare)

    # Agents.

    def _build_agents(self, *, everyone: bool) -> None:
        """Consumers of a user's class are always built, and then the others too, so that Mesa has all in order."""
        running = [one for one in self._hooks[0].extensions if isinstance(one, OwnConsumers)]
        own_by_segment = own_consumers.by_segment(running, self.population)
        everyone = everyone or (bool(running) and self._may_build_all)
        for own in running:
            own.agents = []
            if own.kind.step is not Consumer.step and not self._has_own_step:  # type: ignore[attr-defined]
                self._warn_once(
                    f"The market does not call {own.kind.__name__}.step(). Override `respond` or `move`, which it "
                    'calls in each period, or call `market.consumers.do("step")` yourself.'
                )
        for number, span in self.population.segment_slices():
            rows = range(span.start, span.stop)
            if (mechanism := own_by_segment.get(self.population.segments[number].name)) is not None:
                guarded(mechanism, "__init__()", "before the run", partial(self._add_own_agents, mechanism, rows))
            elif everyone:
                for row in rows:
                    self._add_agent(Consumer, row)

    def _add_own_agents(self, mechanism: OwnConsumers, rows: range) -> None:
        kind = mechanism.agent_class()
        mechanism.agents += [(self._block_of(row), self._add_agent(kind, row)) for row in rows]

    @cached_property
    def _identifiers_of_everyone(self) -> NDArray[np.object_]:
        return self.population.customers()

    @cached_property
    def _attributes_of_everyone(self) -> Mapping[str, NDArray[Any]]:
        return self.population.attributes

    def _build_missing_agents(self) -> bool:
        if self._lacks_agents and self._may_build_all:
            _ = self.consumers
        return not self._lacks_agents

    def _block_of(self, row: int) -> Block:
        return self.blocks[bisect.bisect(self.blocks, row, key=lambda block: block.rows.start) - 1]

    def _add_agent(self, kind: type[Consumer], row: int) -> Consumer:
        block = self._block_of(row)
        self._consumers[row] = kind(self, block, row - block.rows.start)
        return self._consumers[row]

    def consumer(self, row: int) -> Consumer:
        """The agent of one consumer, built now if it was not before."""
        self._build_missing_agents()  # all at once, so that Mesa lists them in order
        if check_count(row, "row", 0, self.population.size - 1) not in self._consumers:
            self._add_agent(Consumer, row)
        return self._consumers[row]

    @property
    def consumers(self) -> Any:
        """Every consumer who has not been removed, as a Mesa AgentSet."""
        self._lacks_agents = False
        everyone = map(self.consumer, range(self.population.size))
        return AgentSet([one for one in everyone if not one.is_removed], random=self.random)

    # Results.

    def column(self, of: Callable[[Block], NDArray[Any]]) -> NDArray[Any]:
        return np.concatenate([of(block) for block in self.blocks], axis=-1)

    def results_of_metrics(self) -> list[Floats]:
        """Each metric's result so far."""
        by_group = [hooks.results(self.period) for hooks in self._hooks]
        return [np.concatenate(parts, axis=-1) for parts in zip(*by_group, strict=True)]

    def history(self) -> pd.DataFrame:
        """For each period so far: the mean and spread of cumulative discounted cost, and three shares."""
        means = self.period_totals[0, : self.period].T / self.population.size
        cost = means[kernels.COST]
        columns = {
            "period": np.arange(self.period),
            "cost": cost,
            "cost_sd": np.sqrt(np.maximum(means[kernels.COST_SQUARED] - cost**2, 0)),
        }
        return pd.DataFrame(columns | kernels.shares(means))

    def totals(self) -> pd.DataFrame:
        """For each consumer: the discounted cost so far, counts of targeted offers and violations, and each metric."""
        names = [segment.name for segment in self.population.segments]
        columns = {
            "segment": pd.Categorical.from_codes(self.column(lambda b: b.cohort.segment), pd.Index(names)),
            "cost": self.column(lambda block: block.total),
            "targeted": self.column(lambda block: block.targeted),
            "violations": self.column(lambda block: block.violations),
        }
        return pd.DataFrame(columns | dict(zip(self._metric_names, self.results_of_metrics(), strict=True)))

    def release(self) -> None:
        """Free the columns now. Mesa's reference cycles would hold them until the next full collection."""
        self.running = False
        self._lacks_agents = False
        self.remove_all_agents()
        self._consumers = {}
        self.blocks = []
        self._hooks = []
        self._drivers = []
        super().__setattr__("population", copy.copy(self.population))  # the copy has no cohorts that it remembers
