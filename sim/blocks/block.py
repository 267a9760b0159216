"""A block of simulated consumers, small enough to stay in the processor's cache."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from sim.arrays import Codes, Flags, Floats, Integers, Keys
from sim.blocks import fused, kernels
from sim.blocks.responses import Responses
from sim.consumers.cohort import Cohort
from sim.driver import Feed
from sim.luck import Luck
from sim.retailer.guard import GuardedPolicy
from sim.retailer.knowledge import Feedback
from sim.retailer.late_responses import Delays, Post

_MOST_TOTALS_TRACED = 2**19
_FIRST_PERIODS_TRIED = 4  # by the fused kernel under a cap: few, since a cap that binds mostly does so at once


class Block(Feed):
    """The columns of the consumers in `rows`. Each period's sums are added to the `period_totals` of their `points`.

    A consumer who is not `active` gets the first offer, costs nothing, is not seen and does not count as Alerted.
    Rates and caps leave them out, unless they were `removed`.
    """

    def __init__(
        self,
        rows: slice,
        points: slice,
        cohort: Cohort,
        retailer: GuardedPolicy,
        discount: float,
        period_totals: Floats,
    ) -> None:
        super().__init__(retailer)
        self.rows = rows
        self.cohort = cohort
        self._discount = discount
        self.points = points
        self._totals_of_all_points = period_totals
        self._runs = kernels.runs_of(cohort.size, len(self._period_totals))

        self.state = np.zeros(cohort.size, np.uint8)
        self.next_state = np.zeros(cohort.size, np.uint8)
        self.active = np.ones(cohort.size, bool)
        self.is_customer = np.ones(cohort.size, bool)  # only they can be active
        self.removed = np.zeros(cohort.size, bool)  # as Mesa agents
        self.violated = np.zeros(cohort.size, bool)  # in the latest period, and kept only while `keeps_violated`
        self.total = np.zeros(cohort.size)
        self.targeted = np.zeros(cohort.size, np.int32)
        self.violations = np.zeros(cohort.size, np.int32)
        self.periods_absent = np.zeros(cohort.size, np.int32)

        self.keeps_violated = False
        self.seen: Feedback | None = None  # this period's feedback, once anyone has asked for it
        # It is given a period and, from that one on, each consumer's total after each: period × consumer.
        # Unlike a hook, it does not keep the fused kernel from running.
        self.on_totals: Callable[[int, Floats], None] | None = None
        self._has_had_absences = False
        self._periods_to_try = _FIRST_PERIODS_TRIED
        self.absent: Flags | None = None  # who was not active when this period's offers went out

        self._luck = partial(Luck, retailer.known.population.seed, retailer.known.model.replication)
        self.responses = self._responses_of(cohort)
        self._move_key = self._luck("move").key
        self.state[:] = self.first_states()
        self._post = None
        if cohort.menu.longest_delay:
            self._post = Post(cohort.menu)
            self._delays = Delays(cohort.menu, cohort.key, self._luck("delay"))

    def _responses_of(self, cohort: Cohort) -> Responses:
        return Responses(cohort, self.offer, self.state, self._luck, tells_state=self.retailer.policy.is_told_state)

    @property
    def present(self) -> Flags:
        """Who was active when this period's offers went out."""
        return np.ones(self.cohort.size, bool) if self.absent is None else ~self.absent

    @property
    def counted(self) -> Flags:
        """Whom rates and caps count."""
        return self.active | self.removed

    @property
    def _period_totals(self) -> Floats:
        """Not kept, since in a copy of the market it would no longer be a view."""
        return self._totals_of_all_points[self.points]

    @property
    def headcount(self) -> int:
        """How many are `counted`."""
        return int(np.count_nonzero(self.counted)) if self._has_had_absences else self.cohort.size

    @cached_property
    def _prepared_moves(self) -> tuple[Keys, Integers]:
        return kernels.prepare_two_states(self.cohort.key, self.cohort.chains)

    def first_states(self) -> Codes:
        states = np.empty_like(self.state)
        kernels.draw_states(self.cohort.initial, self._luck("initial").draw(self.cohort.key), states)
        return states

    # What mechanisms change.

    def change_to(self, cohort: Cohort) -> None:
        """The same consumers go on with other chains and offers."""
        latest_cost = self.responses.cost
        self.cohort = cohort
        vars(self).pop("_prepared_moves", None)
        self.responses = self._responses_of(cohort)
        self.responses.cost[:] = latest_cost

    def set_active(self, active: Flags) -> None:
        np.logical_and(active, self.is_customer, out=self.active)
        self._has_had_absences |= not self.active.all()

    def set_customers(self, rows: Flags | Integers | int, *, to: bool) -> None:
        """For those who join, or who leave or are yet to join."""
        self.is_customer[rows] = to
        self.active[rows] = to
        self._has_had_absences |= not to

    def set_offer(self, offer: Integers) -> None:
        self.offer[:] = offer
        self._withhold_offers_from_the_absent()

    def _withhold_offers_from_the_absent(self) -> None:
        if self.absent is not None:
            self.offer *= ~self.absent

    # The steps of a period.

    def choose(self, period: int) -> None:
        super().choose(period)
        self.seen = None
        self.absent = ~self.active if self._has_had_absences else None
        self._withhold_offers_from_the_absent()
        if self.absent is not None:
            uncounted = ~self.counted
            self.periods_absent += uncounted
            by_point = uncounted.reshape(len(self._period_totals), -1)
            self._period_totals[:, period, kernels.ABSENT] += [np.count_nonzero(own) for own in by_point]

    def respond(self, period: int) -> None:
        self.responses.draw_costs(period)
        self.settle()

    def settle(self) -> None:
        """Work out what the costs that were drawn come to, and who was violated."""
        self.responses.apply_margins_and_prices(self.absent)
        if self.keeps_violated:
            menu = self.cohort.menu
            self.violated = (self.offer >= menu.first_targeted) & (self.state >= menu.first_alerted)

    def book(self, period: int) -> None:
        menu = self.cohort.menu
        kernels.accumulate(
            self._discount**period,
            menu.first_targeted,
            menu.first_alerted,
            self.offer,
            self.state if self.absent is None else self.state * ~self.absent,
            self.responses.cost,
            self.total,
            self.targeted,
            self.violations,
            self._runs,
            period,
            self._period_totals,
        )
        if self.on_totals is not None:
            self.on_totals(period, self.total[None])

    def feedback(self, period: int) -> Feedback:
        if self.seen is None:
            self.seen = self.responses.report(period, self.absent)
        return self.seen

    def delivered(self, period: int) -> Feedback:
        feedback = self.feedback(period)
        return feedback if self._post is None else self._post.deliver(feedback, self._delays.of(self.offer, period))

    def move(self, period: int) -> None:
        cohort = self.cohort
        self.next_state[:] = self.state
        if cohort.states == 2 and len(cohort.chains) <= 2:
            kernels.move_two_states(self._move_key, period, *self._prepared_moves, self.offer, self.next_state)
        else:
            chains = cohort.distinct_chains
            kernels.move(cohort.one_per_state, self._move_key, period, cohort.key, chains, self.offer, self.next_state)

    def move_again(self, row: int, period: int) -> None:
        """For one consumer whose state has been changed since `move`, with the same luck."""
        one = self.cohort.take(np.array([row]))
        own = slice(row, row + 1)
        self.next_state[own] = self.state[own]
        kernels.move(
            one.one_per_state, self._move_key, period, one.key, one.chains, self.offer[own], self.next_state[own]
        )

    def advance(self, period: int) -> None:
        self.state[:] = self.next_state

    def run_fused(self, clock: Integers, until: int) -> bool:
        if self._has_had_absences or (retailer := fused.as_threshold_retailer(self.cohort, self.retailer)) is None:
            return False
        if self.cohort.menu.caps:
            return self._try_ignoring_the_cap(retailer, clock, until)
        self._run_kernel(retailer, clock, until)
        return True

    def _try_ignoring_the_cap(self, retailer: fused.Retailer, clock: Integers, until: int) -> bool:
        """A cap that is never reached changes nothing. If it is, the periods are undone, and no more are tried.

        Under a cap, a block that is driven alone is everyone.
        """
        if not self._periods_to_try or self.on_totals is not None:
            return False
        (cap,) = self.cohort.menu.caps.values()
        first = int(clock[0])
        until = min(until, first + self._periods_to_try)
        totals = self._period_totals[:, first:until]
        changing = (clock, totals, retailer.belief, *self._columns)
        before = [array.copy() for array in changing]
        try:
            self._run_kernel(retailer, clock, until)
        finally:  # also after Ctrl-C
            is_kept = bool(totals[..., kernels.TARGETED].max() <= cap * self.cohort.size)
            if not is_kept:
                for array, copy in zip(changing, before, strict=True):
                    array[:] = copy
        self._periods_to_try = 4 * (until - first) if is_kept else 0
        return is_kept

    @property
    def _columns(self) -> fused.Columns:
        return fused.Columns(self.state, self.offer, self.responses.cost, self.total, self.targeted, self.violations)

    def _run_kernel(self, retailer: fused.Retailer, clock: Integers, until: int) -> None:
        cohort = self.cohort
        self.retailer.forget_answers()
        first = int(clock[0])
        trace = np.empty((0, 0))
        if self.on_totals is not None:
            until = min(until, first + max(_MOST_TOTALS_TRACED // cohort.size, 8))
            trace = np.empty((until - first, cohort.size))
        fused.run_periods(
            (0,) * max(len(cohort.chains), len(retailer.chains)),
            clock,
            int(until),
            float(self._discount),
            self._move_key,
            cohort.key,
            cohort.chains,
            cohort.mean_cost,
            retailer,
            self._columns,
            self._runs,
            self._period_totals,
            trace,
        )
        if self.on_totals is not None:
            self.on_totals(first, trace)
