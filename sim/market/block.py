"""A block of consumers small enough to stay in the processor's cache, and the steps of its period."""

from typing import TYPE_CHECKING

import numpy as np

from sim.arrays import Floats
from sim.consumers.cohort import Cohort
from sim.errors import InputError, check_count, check_number
from sim.luck import Luck
from sim.market import kernels
from sim.market.responses import Responses
from sim.retailer.guard import GuardedPolicy
from sim.retailer.knowledge import Knowledge
from sim.retailer.policy import Policy

if TYPE_CHECKING:
    from sim.market.agents import Consumer


class Block:
    """Consumers' columns, with the copy of the policy that serves them."""

    def __init__(self, rows: slice, cohort: Cohort, known: Knowledge, policy: Policy) -> None:
        self.rows, self.cohort = rows, cohort
        self.retailer = GuardedPolicy(policy, known)
        self.state, self.offer = np.zeros(cohort.size, np.uint8), np.zeros(cohort.size, np.uint8)
        self.total = np.zeros(cohort.size)
        self.counts = np.zeros((2, cohort.size), np.int32)
        self.targeted, self.violations = self.counts
        # Agents whose class overrides `respond` or `move`.
        self.responders: list[Consumer] = []
        self.movers: list[Consumer] = []

        run = (known.population.seed, known.replication)
        self.responses = Responses(cohort, self.offer, self.state, *run, tells_state=policy.is_told_state)
        self._move_key = Luck(*run, "move").key
        two_chains = cohort.states == 2 and len(set(cohort.chain_of[:-1])) == 1
        self._move = kernels.move_two_states if two_chains else kernels.move
        kernels.draw_states(cohort.initial, Luck(*run, "initial").draw(cohort.key), self.state)

    def choose(self, period: int) -> None:
        self.retailer.choose(period, self.offer)

    def trade(self, period: int, weight: float, ledger: Floats) -> None:
        """The rest of a period, once offers are chosen and capped."""
        cohort, offer, state = self.cohort, self.offer, self.state
        # 1. Each consumer imposes a cost that depends on the offer and on the state now.
        cost = self.responses.draw_costs(period)
        for agent in self.responders:
            cost[agent.row] = _checked_cost(agent, agent.respond(int(offer[agent.row])))
        kernels.book(weight, cohort.menu.first_targeted, offer, state, cost, self.total, self.counts, ledger)
        # 2. The retailer sees the feedback.
        self.retailer.observe(self.responses.report(period))
        # 3. The states move.
        if not self.movers:
            self._move(self._move_key, period, cohort.key, cohort.chains, cohort.chain_of, offer, state)
            return
        self.next_state = moved = state.copy()
        self._move(self._move_key, period, cohort.key, cohort.chains, cohort.chain_of, offer, moved)
        for agent in self.movers:
            moved[agent.row] = _checked_state(agent, agent.move(int(offer[agent.row])), cohort.states)
        state[:] = moved


def _checked_cost(agent: "Consumer", cost: float) -> float:
    try:
        return check_number(cost)
    except InputError as error:
        raise InputError(error.problem, f"{type(agent).__name__}.respond()") from None


def _checked_state(agent: "Consumer", state: int, states: int) -> int:
    return check_count(state, f"{type(agent).__name__}.move()", 0, states - 1)
