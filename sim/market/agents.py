"""The market's Mesa agents. They hold no data of their own: each attribute is a view on a column."""

import logging
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import mesa

from sim.arrays import Floats
from sim.blocks.block import Block
from sim.errors import InputError, check_count
from sim.luck import Luck
from sim.retailer.policy import Policy

if TYPE_CHECKING:
    from sim.market.model import Market

log = logging.getLogger("couponsim")


class Consumer(mesa.Agent):  # type: ignore[misc]
    """One consumer, as a Mesa agent. A market makes its own; to change how they behave, give it a subclass.

    A subclass may override `respond` or `move`, which are then called in every period.

    Example:
        >>> class Grudging(Consumer):
        ...     def move(self, offer):
        ...         return 1 if self.violations >= 3 else super().move(offer)
        >>> market = Market(population, Optimal(), discount=0.9, consumer=Grudging)
    """

    model: "Market"
    running_hook = ""

    def __init__(self, model: "Market", block: Block | None = None, row: int = 0) -> None:
        if not isinstance(block, Block):
            problem = "a market makes its own consumers, one for each member of its population."
            raise InputError(f"{problem} Add them to a segment, and name their class with Market(consumer=...).")
        self._block = block
        self.row = row
        self.reserved_id = Retailer.reserved_id + 1 + block.rows.start + row
        super().__init__(model)

    @property
    def is_removed(self) -> bool:
        return bool(self._block.removed[self.row])

    def remove(self) -> None:
        """Leave the market: get no more offers and cost nothing more. What it has cost so far still counts."""
        self._block.removed[self.row] = True
        self._block.set_customers(self.row, to=False)
        super().remove()

    def respond(self, offer: int) -> float:
        """The cost imposed for `offer` in the present state, before any margin, price or hidden cost."""
        return float(self._block.responses.drawn[self.row])

    def move(self, offer: int) -> int:
        """The state in the next period."""
        return int(self._block.next_state[self.row])

    def luck(self, purpose: str = "") -> float:
        """A uniform number that is this consumer's own in this period, and the same under every policy."""
        luck = Luck(self.model.population.seed, self.model.replication, f"consumer/{purpose}")
        return float(luck.draw(self._block.cohort.key[self.row : self.row + 1], self.model.period)[0])

    @property
    def customer(self) -> str:
        return str(self.model._identifiers_of_everyone[self._block.rows.start + self.row])

    @cached_property  # and not a property, as a subclass may have its own use for the name
    def attributes(self) -> dict[str, Any]:
        row = self._block.rows.start + self.row
        return {name: column[row] for name, column in self.model._attributes_of_everyone.items()}

    @property
    def segment(self) -> str:
        return self.model.population.segments[int(self._block.cohort.segment[self.row])].name

    @property
    def become_alerted(self) -> float:
        return self._alerted_after(0)

    @property
    def stay_alerted(self) -> float:
        return self._alerted_after(self._block.cohort.menu.first_alerted)

    def _alerted_after(self, state: int) -> float:
        cohort = self._block.cohort
        return float(cohort.menu.alerted_part(cohort.transition()[state, :, self.row]))

    @property
    def state(self) -> int:
        """The hidden state: 0 is Normal.

        Once a period's offers are out, its costs rest on the states. So a change then takes effect when all states have
        moved, unless a consumer makes it to themselves in their own `respond` or `move`.
        """
        return int(self._block.state[self.row])

    @state.setter
    def state(self, state: int) -> None:
        state = check_count(state, "state", 0, self._block.cohort.states - 1)
        if not self.running_hook:
            self.model.between_periods(self._set_state, state)
            return
        self._set_state(state)
        if self.running_hook == "respond":
            self._block.responses.draw_again(self.row, self.model.period)
        else:
            self._block.move_again(self.row, self.model.period)

    def _set_state(self, state: int) -> None:
        self._block.state[self.row] = state

    @property
    def alerted(self) -> bool:
        return self.state >= self._block.cohort.menu.first_alerted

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


class Retailer(mesa.Agent):  # type: ignore[misc]
    """The Mesa agent who sends the offers. A market makes its own.

    Its `policy` is the one that the market was given, with any price on violations. Each block works on a copy of that.

    Example:
        >>> Market(population, Optimal(), discount=0.9).retailer.policy.label
        'optimal'
    """

    reserved_id = 1

    def __init__(self, model: "Market", policy: Policy) -> None:
        super().__init__(model)
        self._policy = policy

    @property
    def policy(self) -> Policy:
        return self._policy

    @policy.setter
    def policy(self, policy: Policy) -> None:
        raise InputError("a market keeps the policy that it was made with. Make another Market.", "retailer.policy")

    def remove(self) -> None:
        if self.model.running:
            log.warning("A removed retailer goes on sending offers. To stop the market, set `running` to False.")
        super().remove()
