"""How a cohort responds to its offers: the costs it imposes, and what the retailer sees of them."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from sim.arrays import Codes, Flags, Floats, read_only, where
from sim.blocks import kernels
from sim.consumers.cohort import Cohort
from sim.distributions.base import Draws
from sim.luck import Luck
from sim.retailer.knowledge import UNKNOWN, Feedback


class Responses:
    """Works from the columns `offer` and `state`, in arrays that it reuses.

    `drawn` is each response, and so the retailer's evidence. `cost` is what is paid. In the plainest model they are
    one array, so whoever changes only what is paid must replace `cost`, and not write into it.
    """

    def __init__(
        self, cohort: Cohort, offer: Codes, state: Codes, luck: Callable[[str], Luck], *, tells_state: bool
    ) -> None:
        self._menu = cohort.menu
        self._keys = cohort.key
        self._offer = offer
        self._state = state
        self._cost_luck = luck("cost")
        self._signal_luck = luck("signal")

        self.drawn: Floats = np.zeros(cohort.size)
        self._booked = self.drawn if self._menu.booking is None else np.zeros(cohort.size)
        self.cost = self._booked
        self._seen = np.zeros(cohort.size) if self._menu.has_signals else self.drawn
        self._signal = np.full(cohort.size, UNKNOWN, dtype=np.int8)
        self._told = self._signal.copy() if tells_state else None

        # Pages are claimed on first use, so these two cost nothing where costs are fixed.
        self._luck = np.empty(cohort.size)
        self._cells = np.empty(cohort.size, np.uint8)
        self._distributions = list(dict.fromkeys(cost for costs in self._menu.costs for cost in costs))
        cells = [[self._distributions.index(cost) for cost in costs] for costs in self._menu.costs]
        self._cell_of = np.array(cells, dtype=np.uint8)

    @cached_property
    def _feedback(self) -> Feedback:
        """Views that follow this object's arrays, and through which a policy cannot change them."""
        told = None if self._told is None else read_only(self._told)
        return Feedback(read_only(self._offer), read_only(self._seen), read_only(self._signal), told)

    def __getstate__(self) -> dict[str, object]:
        """A copied view would no longer follow its array."""
        return {name: value for name, value in vars(self).items() if name != "_feedback"}

    def draw_costs(self, period: int) -> None:
        if self._menu.fixed_responses is not None:
            kernels.look_up(self._menu.fixed_responses, self._offer, self._state, self.drawn)
            return
        luck = Draws(self._cost_luck.draw(self._keys, period, self._luck))
        kernels.look_up(self._cell_of, self._offer, self._state, self._cells)
        for cell, distribution in enumerate(self._distributions):
            distribution.draw_where(self._cells, cell, luck, self.drawn)

    def draw_again(self, row: int, period: int) -> None:
        """For one consumer whose state has been changed since `draw_costs`, with the same luck."""
        distribution = self._menu.costs[self._offer[row]][self._state[row]]
        self.drawn[row] = distribution.quantile(self._cost_luck.draw(self._keys[row : row + 1], period))[0]

    def apply_margins_and_prices(self, absent: Flags | None) -> None:
        """Turns `drawn` into `cost`. The `absent` cost nothing."""
        if self._menu.booking is not None:
            kernels.book(*self._menu.booking, self._offer, self._state, self.drawn, self._booked)
        self.cost = self._booked if absent is None else where(~absent, self._booked, 0.0)

    def report(self, period: int, absent: Flags | None) -> Feedback:
        """The feedback on the costs that were drawn last. Nothing is seen of the `absent`."""
        if self._menu.has_signals:
            luck = self._signal_luck.draw(self._keys, period, self._luck)
            chances = self._menu.signal_chances
            kernels.draw_signals(chances, self._offer, self._state, luck, self.drawn, self._signal, self._seen)
        if self._told is not None:
            # The state where the offer is targeted, and otherwise -1.
            np.multiply(self._state + 1, self._offer >= self._menu.first_targeted, out=self._told.view(np.uint8))
            self._told -= 1
        if absent is not None:
            self._seen[:] = where(~absent, self._seen, np.nan)
            self._signal[:] = where(~absent, self._signal, UNKNOWN)
            self._feedback.active = read_only(~absent)
        self._feedback.period = period
        return self._feedback
