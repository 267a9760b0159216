"""The market: a Mesa model whose only clock is a SimPy environment."""

import bisect
import copy
import math
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from mesa.agent import AgentSet
from numpy.typing import NDArray

from sim import limits
from sim.consumers.population import Population
from sim.driver import Driver
from sim.errors import InputError, check_choice, check_count
from sim.horizon import Horizon
from sim.luck import Luck
from sim.market import kernels
from sim.market.agents import Consumer, Retailer
from sim.market.block import Block
from sim.market.clock import cannot_copy, ctrl_c_held
from sim.market.events import Scare
from sim.market.mesa_model import ClockedModel
from sim.market.setting import Setting
from sim.market.splitting import may_split
from sim.retailer.policy import Policy
from sim.source import is_ours

BLOCK_SIZE = 48_000
# An agent object costs about 5 µs and 400 bytes, so a larger market builds them all only if it is told to.
MOST_AGENTS_BY_DEFAULT = 1_000_000
# In periods. It bounds the wait for Ctrl-C, and is long enough for the cache to pay.
LONGEST_LEAP = 64
# A violation limit is tried on the population itself, unless that is too large to run many times. One that is too
# small to show a rate is also tried in copies. A sample or copies must keep the limit by some standard errors.
_FEWEST_TRIED, _MOST_TRIED, _COPIES, _STANDARD_ERRORS = 200, 2**17, 20_000, 4


class Market(ClockedModel):
    """A Mesa model in which a population of consumers meets a retailer, period by period.

    The steps of a period are listed in `sim.driver`. Period t trades at time t + ½ on the SimPy clock `env`, so a
    process that wakes at time t acts before it.

    Args:
        population: The consumers, and the offers open to them.
        policy: How the retailer chooses.
        discount: How much a cost counts against the same cost one period earlier.
        periods: The length of the run. By default it lasts until the discount has faded to one in a million.
        replication: Another number gives the same consumers new luck.
        events: Privacy scares.
        consumer: A Consumer subclass for everyone, or a dictionary of them by segment.
        agents: Whether to build an agent for every consumer. By default that waits until Mesa asks for them.
        block_size: How many consumers are simulated together. Neither it nor `agents` changes a result.
        planned_for: The population that the policy is set up for, where that is not the true one.

    Example:
        >>> offers = [Offer("generic", 3), Offer("targeted", [1, 12])]
        >>> population = Population([Segment("all", 500, Chain(0.05, 0.7))], offers)
        >>> history = Market(population, Lazy(), discount=1, periods=52).run()
        >>> float(history.cost.iloc[-1])
        156.0
    """

    population: Population
    _block_type = Block
    _lacks_agents = False

    def __init__(
        self,
        population: Population,
        policy: Policy,
        discount: float,
        periods: int | None = None,
        *,
        replication: int = 0,
        events: Sequence[Scare] = (),
        consumer: type[Consumer] | Mapping[str, type[Consumer]] = Consumer,
        agents: bool | None = None,
        block_size: int = BLOCK_SIZE,
        planned_for: Population | Setting | None = None,
    ) -> None:
        size = check_count(population.size, "consumers in one market", 1, limits.CONSUMERS_IN_ONE_MARKET)
        super().__init__(np.random.default_rng([population.seed, replication]), reserved_ids=1 + size)
        horizon, kinds = Horizon.of_run(discount, periods), _kinds_by_segment(consumer, population)
        self.population, self.replication = population, replication
        self.periods, self.discount = horizon.periods, horizon.discount
        self.period_totals = np.zeros((self.periods, 4))

        if not isinstance(planned_for, Setting):
            planned_for = Setting(planned_for or population, horizon, events, range(replication, replication + 1))
        policy = within_violation_limit(policy, planned_for)
        model = policy.model_of(population, planned_for.horizon, replication, planned_for.population)
        policy.check(model.population)
        # Agents of the user's own may look at each other, so they stay together and go through each period in step.
        has_own_agents = any(kind is not Consumer for kind in kinds)
        most = math.ceil(check_count(block_size, "block_size", 1, limits.CONSUMERS) / kernels.RUN) * kernels.RUN
        is_capped_by_us = bool(population.menu.caps) and is_ours(type(policy))  # blocks would only have to be joined
        if size > most and (has_own_agents or is_capped_by_us or not may_split(policy, population, horizon)):
            most = size
        self.blocks = list(self._block_type.of(population, model, policy, most, self.discount, self.period_totals))
        is_apart = policy.blockwise and not (has_own_agents or population.menu.caps)
        self._leaps = is_apart and (size > most or is_ours(type(policy)))
        self._drivers = [Driver([block]) for block in self.blocks] if self._leaps else [Driver(self.blocks)]

        self._scares: Counter[int] = Counter()
        self._next_trade = self.env.call_at(0.5, self._trade)
        for number, event in enumerate(events):
            event.check(population)
            times = deque(event.times(self.periods, population.seed, replication, number))
            self._expect(event, planned_for.events[number], times)

        self.retailer = Retailer(self, policy)
        self._consumers: dict[int, Consumer] = {}
        self._may_build_all = size <= MOST_AGENTS_BY_DEFAULT if agents is None else agents
        self._build_agents(kinds, everyone=self._may_build_all and (bool(agents) or has_own_agents))
        self._lacks_agents = len(self._consumers) < size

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
        """As Mesa's: step while `running`. Steps in which nothing else happens are taken in one leap."""
        is_watched = self._has_own_step or any(getattr(self, "subscribers", {}).values())
        while self.running:
            until = min(self.period + LONGEST_LEAP, self.periods)
            if self._leaps and not is_watched:
                until = math.floor(min(until, self.env.next_event(but=self._next_trade)))
                if until > self.period:
                    with ctrl_c_held():
                        self.env.run_to(until)
                    continue
            self.step()

    def _trade(self) -> None:
        """Run the period that is due and, in a leap, all that follow before the next SimPy event.

        A leap lets each block run many periods while it is in the cache. It leaves `env.now` behind, so it is
        taken only where nothing runs but a `blockwise` policy, which promises to look at its own consumers alone.
        """
        until = self.steps = self.period + 1
        if self._leaps and self.env.peek() < math.inf:
            until = max(math.ceil(min(self.env.peek() - 0.5, self.periods)), until)
        try:
            for driver in self._drivers:
                driver.run(until)
        finally:
            self.period = self.steps = min(driver.period for driver in self._drivers)
            self.running = self.running and self.period < self.periods
            if self.period < self.periods:
                self._next_trade = self.env.call_at(self.period + 0.5, self._trade)

    def __getstate__(self) -> dict[str, Any]:
        if self._next_trade.processed and self.period < self.periods:
            raise cannot_copy("it is in the middle of a period. Copy it between two.")
        return super().__getstate__()

    # Scares.

    def _expect(self, scare: Scare, as_heard: Scare, times: deque[int]) -> None:
        """`as_heard` is the scare that the policy is set up for, whose size may not be the true one."""
        if times:
            self.env.call_at(times.popleft(), self._strike, scare, as_heard, times)

    def scare(
        self, alert: float, *, announced: bool = True, segments: Sequence[str] | None = None, state: str | None = None
    ) -> None:
        """Throw consumers into a state now, as a Scare with these arguments would."""
        scare = Scare(alert=alert, at=0, announced=announced, segments=segments, state=state)
        scare.check(self.population)
        if any(block.is_moving for block in self.blocks):  # the states are about to be replaced, so it follows that
            self._expect(scare, scare, deque([self.period]))
        else:
            self._strike(scare, scare, deque())

    def _strike(self, scare: Scare, as_heard: Scare, later: deque[int]) -> None:
        self._expect(scare, as_heard, later)
        chances, target = scare.chances(self.population), scare.target(self.population)
        luck = Luck(self.population.seed, self.replication, f"scare {self._scares[self.period]}")
        self._scares[self.period] += 1
        for block in self.blocks:
            is_struck = luck.draw(block.cohort.key, self.period) < chances[block.cohort.segment]
            block.state[is_struck] = self.population.scared_into(target)[block.state[is_struck]]
            if scare.announced:
                block.retailer.announce(as_heard.chances(self.population)[block.cohort.segment], target)

    # Agents.

    def _build_agents(self, kinds: Sequence[type[Consumer]], *, everyone: bool) -> None:
        for number, span in self.population.segment_slices():
            kind = kinds[number]
            if kind.step is not Consumer.step and not self._has_own_step:
                self._warn_once(
                    f"The market does not call {kind.__name__}.step(). Override `respond` or `move`, which it calls "
                    'in each period, or call `market.consumers.do("step")` yourself.'
                )
            if everyone or kind is not Consumer:
                for row in range(span.start, span.stop):
                    self._add_agent(kind, row)

    def _build_missing_agents(self) -> bool:
        if self._lacks_agents and self._may_build_all:
            _ = self.consumers
        return not self._lacks_agents

    def _add_agent(self, kind: type[Consumer], row: int) -> None:
        block = self.blocks[bisect.bisect(self.blocks, row, key=lambda block: block.rows.start) - 1]
        self._consumers[row] = kind(self, block, row - block.rows.start)

    def consumer(self, row: int) -> Consumer:
        """The agent of one consumer, built now if it was not before."""
        self._build_missing_agents()  # all at once, so that Mesa lists them in order
        if check_count(row, "row", 0, self.population.size - 1) not in self._consumers:
            self._add_agent(Consumer, row)
        return self._consumers[row]

    @property
    def consumers(self) -> Any:
        """Every consumer who has not been removed, as a Mesa AgentSet."""
        self._lacks_agents, everyone = False, map(self.consumer, range(self.population.size))
        return AgentSet([one for one in everyone if not one.is_removed], random=self.random)

    # Results.

    def column(self, of: Callable[[Block], NDArray[Any]]) -> NDArray[Any]:
        return np.concatenate([of(block) for block in self.blocks], axis=-1)

    def history(self) -> pd.DataFrame:
        """For each period so far: the mean and spread of cumulative discounted cost, and two shares."""
        means = self.period_totals[: self.period].T / self.population.size
        cost = means[kernels.COST]
        columns = {
            "period": np.arange(self.period),
            "cost": cost,
            "cost_sd": np.sqrt(np.maximum(means[kernels.COST_SQUARED] - cost**2, 0)),
            "alerted_share": means[kernels.ALERTED],
            "targeted_share": means[kernels.TARGETED],
        }
        return pd.DataFrame(columns)

    def totals(self) -> pd.DataFrame:
        """For each consumer: the discounted cost so far, and counts of targeted offers and violations."""
        names = [segment.name for segment in self.population.segments]
        columns = {
            "segment": pd.Categorical.from_codes(self.column(lambda b: b.cohort.segment), pd.Index(names)),
            "cost": self.column(lambda block: block.total),
            "targeted": self.column(lambda block: block.targeted),
            "violations": self.column(lambda block: block.violations),
        }
        return pd.DataFrame(columns)

    def release(self) -> None:
        """Free the columns now. Mesa's reference cycles would hold them until the next full collection."""
        self.running = self._lacks_agents = False
        self.remove_all_agents()
        self._consumers, self.blocks, self._drivers = {}, [], []
        self.population = copy.copy(self.population)  # which leaves behind any cohorts that it remembers


def markets_in(setting: Setting, policy: Policy, planned_for: Setting | None = None) -> Iterator[Market]:
    """A market for each replication, not yet run. Each is released when the next is asked for."""
    population, horizon = setting.population, setting.horizon
    for replication in setting.replications:
        market = Market(
            population,
            policy,
            horizon.discount,
            horizon.periods,
            replication=replication,
            events=setting.events,
            agents=False,
            planned_for=planned_for,
        )
        yield market
        market.release()


def within_violation_limit(policy: Policy, setting: Setting) -> Policy:
    """The policy as it is to be run. One with a limit on violations is tried out until it just keeps that."""

    size, replications = setting.population.size, len(setting.replications)

    def rate_in(tried: Setting, candidate: Policy) -> float:
        violations = np.zeros(tried.population.size)
        for market in markets_in(tried, candidate):
            market.env.run_to(market.periods)
            violations += market.column(lambda block: block.violations)
        margin = 0 if tried is setting else _STANDARD_ERRORS * violations.std() * math.sqrt(violations.size)
        return float((violations.sum() + margin) / (violations.size * replications) / setting.horizon.periods)

    def violation_rate(candidate: Policy) -> float:
        if size > _MOST_TRIED:
            return rate_in(setting.sampled(_MOST_TRIED), candidate)
        settings = [setting] if size * replications >= _FEWEST_TRIED else [setting, setting.sampled(_COPIES)]
        return max(rate_in(tried, candidate) for tried in settings)

    return policy.within_violation_limit(setting.population, violation_rate)


def _kinds_by_segment(
    consumer: type[Consumer] | Mapping[str, type[Consumer]], population: Population
) -> list[type[Consumer]]:
    names = [segment.name for segment in population.segments]
    kinds = consumer if isinstance(consumer, Mapping) else dict.fromkeys(names, consumer)
    for name in kinds:
        check_choice(name, names, "segment", "consumer")
    return [kinds.get(name, Consumer) for name in names]
