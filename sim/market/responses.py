"""How a cohort responds to its offers: the costs it imposes, and what the retailer sees of them."""

import numpy as np

from sim.arrays import Codes, Floats, read_only
from sim.consumers.cohort import Cohort
from sim.distributions.base import Draws
from sim.luck import Luck
from sim.market import kernels
from sim.retailer.knowledge import UNKNOWN, Feedback


class Responses:
    """Fills `cost` and `feedback` from the columns `offer` and `state`, in arrays that it reuses."""

    def __init__(
        self, cohort: Cohort, offer: Codes, state: Codes, seed: int, replication: int, *, tells_state: bool
    ) -> None:
        self._menu, self._keys, self._offer, self._state = cohort.menu, cohort.key, offer, state
        self._cost_luck, self._signal_luck = (Luck(seed, replication, use) for use in ("cost", "signal"))
        self.cost = np.zeros(cohort.size)
        self._seen = np.zeros(cohort.size) if self._menu.has_signals else self.cost
        self._signal = np.full(cohort.size, UNKNOWN, dtype=np.int8)
        self._told = self._signal.copy() if tells_state else None
        told = None if self._told is None else read_only(self._told)
        self.feedback = Feedback(read_only(offer), read_only(self._seen), read_only(self._signal), told)
        # Pages are claimed on first use, so these cost nothing where costs are fixed.
        self._luck, self._cells = np.empty(cohort.size), np.empty(cohort.size, np.uint8)
        self._distributions = list(dict.fromkeys(c for each in self._menu.offers for c in each.costs))
        cells = [[self._distributions.index(cost) for cost in each.costs] for each in self._menu.offers]
        self._cell_of = np.array(cells, dtype=np.uint8)

    def draw_costs(self, period: int) -> Floats:
        if self._menu.has_fixed_costs:
            kernels.look_up(self._menu.mean_cost, self._offer, self._state, self.cost)
        else:
            luck = Draws(self._cost_luck.draw(self._keys, period, self._luck))
            kernels.look_up(self._cell_of, self._offer, self._state, self._cells)
            for cell, distribution in enumerate(self._distributions):
                distribution.draw_where(self._cells, cell, luck, self.cost)
        return self.cost

    def report(self, period: int) -> Feedback:
        if self._menu.has_signals:
            luck = self._signal_luck.draw(self._keys, period, self._luck)
            chances = self._menu.signal_chances
            kernels.draw_signals(chances, self._offer, self._state, luck, self.cost, self._signal, self._seen)
        if self._told is not None:
            np.multiply(self._state + 1, self._offer >= self._menu.first_targeted, out=self._told.view(np.uint8))
            self._told -= 1
        return self.feedback
