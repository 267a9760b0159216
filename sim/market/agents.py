"""The market's Mesa agents. They hold no data of their own: each attribute is a view on a column."""

import itertools
import weakref
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import mesa
import numpy as np

from sim.arrays import Floats
from sim.consumers.cohort import alerted_part
from sim.errors import check_count
from sim.luck import Luck
from sim.market import caps
from sim.market.block import Block
from sim.retailer.policy import Policy

if TYPE_CHECKING:
    from sim.market.model import Market


class _Counters(weakref.WeakKeyDictionary[Any, Iterator[int]]):
    def __getitem__(self, model: Any) -> Iterator[int]:
        return self.setdefault(model, itertools.count(1))


class _MarketAgent(mesa.Agent):  # type: ignore[misc]
    model: "Market"

    # Mesa 3.3 numbers agents through a table that would keep every finished model alive.
    _ids = _Counters()


class Consumer(_MarketAgent):
    """One consumer. A subclass may override `respond` or `move`, and is then called in every period."""

    def __init__(self, model: "Market", block: Block, row: int) -> None:
        super().__init__(model)
        self._block, self.row = block, row
        if type(self).respond is not Consumer.respond:
            block.responders.append(self)
        if type(self).move is not Consumer.move:
            block.movers.append(self)

    def respond(self, offer: int) -> float:
        """The cost imposed for `offer` in the present state."""
        return self.last_cost

    def move(self, offer: int) -> int:
        """The state in the next period."""
        return int(self._block.next_state[self.row])

    def luck(self, purpose: str = "") -> float:
        """A uniform number that is this consumer's own in this period, and the same under every policy."""
        luck = Luck(self.model.population.seed, self.model.replication, f"consumer/{purpose}")
        return float(luck.draw(self._block.cohort.key[self.row : self.row + 1], self.model.period)[0])

    @property
    def customer(self) -> str:
        population, row = self.model.population, self._block.rows.start + self.row
        return str(population.select(population.rows(slice(row, row + 1))).customers()[0])

    @property
    def segment(self) -> str:
        return self.model.population.segments[int(self._block.cohort.segment[self.row])].name

    @property
    def become_alerted(self) -> float:
        return float(alerted_part(self._block.cohort.transition()[0, :, self.row]))

    @property
    def stay_alerted(self) -> float:
        return float(alerted_part(self._block.cohort.transition()[1, :, self.row]))

    @property
    def state(self) -> int:
        """The hidden state: 0 is Normal."""
        return int(self._block.state[self.row])

    @state.setter
    def state(self, state: int) -> None:
        self._block.state[self.row] = check_count(state, "state", 0, self._block.cohort.states - 1)

    @property
    def alerted(self) -> bool:
        return self.state != 0

    @property
    def belief(self) -> float:
        """The retailer's belief that this consumer is Alerted; NaN if its policy keeps none."""
        return self._ask(self._block.retailer.policy.p_alerted)

    @property
    def threshold(self) -> float:
        return self._ask(self._block.retailer.policy.thresholds)

    @property
    def last_offer(self) -> int:
        return int(self._block.offer[self.row])

    @property
    def last_cost(self) -> float:
        return float(self._block.responses.cost[self.row])

    @property
    def cost(self) -> float:
        """The discounted cost so far."""
        return float(self._block.total[self.row])

    @property
    def times_targeted(self) -> int:
        return int(self._block.targeted[self.row])

    @property
    def violations(self) -> int:
        return int(self._block.violations[self.row])

    def _ask(self, method: Callable[[], Floats | None]) -> float:
        return float(self._block.retailer.remembered(method)[self.row])


class Retailer(_MarketAgent):
    """Sends the offers that its policy chooses, within any cap."""

    def __init__(self, model: "Market", policy: Policy, blocks: list[Block]) -> None:
        super().__init__(model)
        self.policy, self._blocks = policy, blocks
        self._caps = model.population.menu.caps
        self._lots = Luck(model.population.seed, model.replication, "cap")

    def send_offers(self, period: int) -> None:
        for block in self._blocks:
            block.choose(period)
        if self._caps:
            offers = np.concatenate([block.offer for block in self._blocks])
            caps.enforce(self._caps, offers, [block.retailer for block in self._blocks], self._lots, period)
            for block in self._blocks:
                block.offer[:] = offers[block.rows]
