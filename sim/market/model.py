"""The market: a Mesa model whose only clock is a SimPy environment."""

import bisect
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import mesa
import numpy as np
import pandas as pd
import simpy
from numpy.typing import NDArray

from sim import limits
from sim.consumers.population import Population
from sim.errors import InputError, check_choice, check_count
from sim.horizon import horizon
from sim.luck import Luck
from sim.market import kernels
from sim.market.agents import Consumer, Retailer
from sim.market.block import Block
from sim.market.events import Process, Scare
from sim.retailer.knowledge import Knowledge
from sim.retailer.policy import Policy

BLOCK_SIZE = 48_000
# An agent object costs about 5 µs and 400 bytes, so larger markets build theirs on request.
MOST_AGENTS_BY_DEFAULT = 50_000


class Market(mesa.Model):  # type: ignore[misc]
    """A population of consumers meets a retailer, period by period.

    Period t trades at time t + ½ on `env`, so a SimPy process that wakes at time t acts before it.
    `consumer` is a Consumer subclass for everyone, or one for each of some segments, by name.
    `agents` says whether to build an agent for every consumer; it changes no result, nor does
    `block_size`. `replication` gives the same consumers new luck.
    """

    running: bool
    population: Population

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
    ) -> None:
        super().__init__(rng=np.random.default_rng([population.seed, replication]))
        check_count(population.size, "consumers in one market", 1, limits.CONSUMERS_IN_ONE_MARKET)
        self.population, self.replication = population, replication
        self.periods, self.discount = horizon(discount, periods), float(discount)
        self.period = 0
        self.ledger = np.zeros((self.periods, 4))
        self.blocks = self._make_blocks(policy, check_count(block_size, "block_size", 1, limits.CONSUMERS))
        self.retailer = Retailer(self, policy, self.blocks)
        self._consumers: dict[int, Consumer] = {}
        self._build_agents(consumer, population.size <= MOST_AGENTS_BY_DEFAULT if agents is None else agents)
        self._scares: Counter[int] = Counter()
        self.env = simpy.Environment()
        self.env.process(self._trading())
        for number, event in enumerate(events):
            event.check(population)
            self.env.process(event.process(self, number))

    def _make_blocks(self, policy: Policy, block_size: int) -> list[Block]:
        truth, believed = self.population, policy.view(self.population)
        policy.check(believed)
        most = math.ceil(block_size / kernels.RUN) * kernels.RUN if policy.blockwise else truth.size
        blocks = []
        for rows in truth.blocks(most, by_segment=not (truth.shares_costs and believed.shares_costs)):
            cohort = truth.draw(rows)
            seen = cohort if believed is truth else believed.draw(rows)
            known = Knowledge.of(seen, believed, self.discount, self.periods, self.replication)
            blocks.append(Block(rows, cohort, known, policy))
        return blocks

    def _build_agents(self, kinds: type[Consumer] | Mapping[str, type[Consumer]], everyone: bool) -> None:
        names = [segment.name for segment in self.population.segments]
        kinds = kinds if isinstance(kinds, Mapping) else dict.fromkeys(names, kinds)
        for name in kinds:
            check_choice(name, names, "segment", "consumer")
        for number, span in self.population.segment_slices():
            kind = kinds.get(names[number], Consumer)
            if everyone or kind is not Consumer:
                for row in range(span.start, span.stop):
                    self._add_agent(kind, row)

    def _add_agent(self, kind: type[Consumer], row: int) -> None:
        block = self.blocks[bisect.bisect(self.blocks, row, key=lambda block: block.rows.start) - 1]
        self._consumers[row] = kind(self, block, row - block.rows.start)

    def consumer(self, row: int) -> Consumer:
        """The agent of one consumer, built now if it was not before."""
        if check_count(row, "row", 0, self.population.size - 1) not in self._consumers:
            self._add_agent(Consumer, row)
        return self._consumers[row]

    @property
    def consumers(self) -> Any:
        """Every consumer, as a Mesa AgentSet."""
        from mesa.agent import AgentSet

        return AgentSet([self.consumer(row) for row in range(self.population.size)], random=self.random)

    def step(self) -> None:
        """Advance one period."""
        self._advance_to(self.period + 1)

    def run(self) -> pd.DataFrame:
        """Advance to the last period, and return `history`."""
        self.run_model()
        return self.history()

    def run_model(self) -> None:
        if type(self).step is not Market.step:
            super().run_model()
        else:
            self._advance_to(self.periods)

    def _advance_to(self, period: int) -> None:
        if self.period >= self.periods:
            raise InputError(f"the market has run all its {self.periods} periods. Give it more `periods`.")
        try:
            self.env.run(until=period)
        except Exception as error:
            # SimPy re-raises a copy of what a process raised, which hides that process's own cause.
            if isinstance(error.__cause__, type(error)):
                raise error.__cause__ from error.__cause__.__cause__
            raise

    def _trading(self) -> Process:
        while self.running:
            yield self.env.timeout(self.period + 0.5 - self.env.now)
            quiet_until = math.ceil(min(self.env.peek() - 0.5, self.periods))
            self._trade(range(self.period, max(quiet_until, self.period + 1)))
            self.steps = self.period
            self.running = self.running and self.period < self.periods

    def _trade(self, periods: range) -> None:
        """Run periods in which no other SimPy event is due."""
        if self.population.menu.caps or any(block.responders or block.movers for block in self.blocks):
            for self.period in periods:
                self.retailer.send_offers(self.period)
                for block in self.blocks:
                    self._trade_block(block, self.period)
        else:
            # Consumers do not meet, so each block runs all the periods while it is in the cache.
            for block in self.blocks:
                for period in periods:
                    block.choose(period)
                    self._trade_block(block, period)
        self.period = periods.stop

    def _trade_block(self, block: Block, period: int) -> None:
        block.trade(period, self.discount**period, self.ledger[period])

    def scare(
        self, alert: float, *, announced: bool = True, segments: Sequence[str] | None = None, state: str | None = None
    ) -> None:
        """Throw consumers into a state now, as a Scare with these arguments would."""
        scare = Scare(alert=alert, at=0, segments=segments, state=state)
        scare.check(self.population)
        chances, target = scare.chances(self.population), scare.target(self.population)
        luck = Luck(self.population.seed, self.replication, f"scare {self._scares[self.period]}")
        self._scares[self.period] += 1
        for block in self.blocks:
            chance = chances[block.cohort.segment]
            # A scare calms no one who is in a worse state already.
            block.state[(luck.draw(block.cohort.key, self.period) < chance) & (block.state < target)] = target
            if announced:
                block.retailer.announce(chance, target)

    def column(self, of: Callable[[Block], NDArray[Any]]) -> NDArray[Any]:
        return np.concatenate([of(block) for block in self.blocks], axis=-1)

    def history(self) -> pd.DataFrame:
        """For each period so far: the mean and spread of cumulative discounted cost, and two shares."""
        means = self.ledger[: self.period].T / self.population.size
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
        self._consumers.clear()
        self.remove_all_agents()
        self.blocks.clear()
