"""A block of simulated consumers, small enough to stay in the processor's cache."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from sim.arrays import Floats, Integers
from sim.consumers.cohort import Cohort
from sim.consumers.population import Population
from sim.driver import Feed
from sim.errors import check_count, check_number
from sim.luck import Luck
from sim.market import kernels, threshold_leap
from sim.market.responses import Responses
from sim.retailer.guard import GuardedPolicy
from sim.retailer.knowledge import Feedback, Knowledge
from sim.retailer.model import RetailerModel
from sim.retailer.policy import Policy

_SHORTEST_LEAP = 4  # in periods; a shorter one does not repay its setting up
_NO_TRACE = np.empty((0, 0))


class OwnWays(Protocol):
    """A consumer who responds or moves in a way of their own."""

    def respond(self, offer: int) -> float: ...

    def move(self, offer: int) -> int: ...


class Block(Feed):
    """The columns of the consumers in `rows`. Each period's sums are added to its row of `period_totals`."""

    def __init__(
        self, rows: slice, cohort: Cohort, retailer: GuardedPolicy, discount: float, period_totals: Floats
    ) -> None:
        super().__init__(retailer)
        self.rows, self.cohort, self._period_totals = rows, cohort, period_totals
        self.state, self.total = np.zeros(cohort.size, np.uint8), np.zeros(cohort.size)
        self.targeted, self.violations = np.zeros(cohort.size, np.int32), np.zeros(cohort.size, np.int32)
        self.responders: dict[int, OwnWays] = {}  # by row
        self.movers: dict[int, OwnWays] = {}
        self.removed: list[int] = []  # the rows of those who have left the market
        self._absent: list[int] = []  # those of them who had left when this period's offers went out
        self.is_moving = False

        known = retailer.known
        run = (known.population.seed, known.model.replication)
        self.responses = Responses(cohort, self.offer, self.state, *run, tells_state=retailer.policy.is_told_state)
        self._discount, self._move_key = discount, Luck(*run, "move").key
        self._is_two_by_two = cohort.states == 2 and len(cohort.chains) <= 2
        kernels.draw_states(cohort.initial, Luck(*run, "initial").draw(cohort.key), self.state)

    @classmethod
    def of(
        cls, truth: Population, model: RetailerModel, policy: Policy, most: int, discount: float, period_totals: Floats
    ) -> Iterator["Block"]:
        """The whole population in blocks of at most `most`, each with a started copy of the policy."""
        for rows in model.blocks(most):
            cohort = truth.draw(rows)
            believed = cohort if model.population is truth else model.population.draw(rows)
            yield cls(rows, cohort, GuardedPolicy(policy, Knowledge(model, believed)), discount, period_totals)

    def remove(self, row: int) -> None:
        """This consumer gets no more offers, and so costs nothing more and is not seen. An offer sent still counts."""
        self.removed.append(row)
        self.responders.pop(row, None)
        self.movers.pop(row, None)

    def leap(self, clock: Integers, until: int, trace: Floats = _NO_TRACE) -> bool:
        if until - clock[0] < _SHORTEST_LEAP or self.responders or self.movers or self.removed:
            return False
        if (retailer := threshold_leap.as_threshold_retailer(self.cohort, self.retailer)) is None:
            return False
        self.retailer.forget_answers()
        cohort, one_per_chain = self.cohort, (0,) * max(len(self.cohort.chains), len(retailer.chains))
        world = (float(self._discount), self._move_key, cohort.key, cohort.chains, cohort.mean_cost)
        columns = (self.state, self.offer, self.responses.cost, self.total, self.targeted, self.violations)
        threshold_leap.leap(
            one_per_chain,
            clock,
            int(until),
            *world,
            retailer,
            threshold_leap.Columns(*columns),
            self._period_totals,
            trace,
        )
        return True

    def choose(self, period: int) -> None:
        super().choose(period)
        if self.removed:
            self._absent = list(self.removed)
            self.offer[self._absent] = 0

    def respond(self, period: int) -> None:
        cost = self.responses.draw_costs(period)
        for row, agent in list(self.responders.items()):
            own = agent.respond(int(self.offer[row]))
            cost[row] = check_number(own, f"{type(agent).__name__}.respond()")
        cost = self.responses.book()
        if self._absent:
            cost[self._absent], self.state[self._absent] = 0, 0
        weight, menu = self._discount**period, self.cohort.menu
        totals = (self.total, self.targeted, self.violations, self._period_totals[period])
        kernels.accumulate(weight, menu.first_targeted, menu.first_alerted, self.offer, self.state, cost, *totals)

    def feedback(self, period: int) -> Feedback:
        return self.responses.report(period, self._absent)

    def move(self, period: int) -> None:
        if self._absent:
            self.responses.cost[self._absent] = 0  # the feedback's "not seen" may have been written over it
        # Agents who move in their own way must all see the states as they were.
        self.next_state = self.state.copy() if self.movers else self.state
        cohort, columns = self.cohort, (self.offer, self.next_state)
        if self._is_two_by_two:
            kernels.move_two_states(self._move_key, period, cohort.key, cohort.chains, *columns)
        else:
            kernels.move(cohort.one_per_state, self._move_key, period, cohort.key, cohort.distinct_chains, *columns)
        if self.movers:
            self._move_agents()

    def _move_agents(self) -> None:
        self.is_moving = True
        try:
            for row, agent in list(self.movers.items()):
                own, key = agent.move(int(self.offer[row])), f"{type(agent).__name__}.move()"
                self.next_state[row] = check_count(own, key, 0, self.cohort.states - 1)
        finally:
            self.is_moving = False
        self.state[:] = self.next_state
