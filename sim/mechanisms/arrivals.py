"""A segment's `arrives`: consumers who join during the run."""

import numpy as np

from sim.driver import NEVER
from sim.hooks.people import People
from sim.luck import Luck
from sim.mechanisms.base import Mechanism


class Arrivals(Mechanism):
    """Until their period, a consumer is not active. They then begin as everyone else did in the first."""

    local = True

    def start(self, people: People) -> None:
        population = people.population
        luck = Luck(population.seed, people.replication, "arrival").draw(people.keys)
        self._period = np.zeros(people.size, np.int32)
        for block, span in people.spans():
            for segment, rows in block.cohort.segment_slices():
                self._period[span][rows] = population.segments[segment].arrival.quantile(luck[span][rows]).round()
            block.set_customers(self._period[span] > 0, to=False)
        self._last = int(self._period.max())

    def next_period_due(self, period: int) -> int:
        return period if period <= self._last else NEVER

    def before(self, people: People) -> None:
        if not 0 < people.period <= self._last:
            return
        for block, span in people.spans():
            if (is_new := (self._period[span] == people.period) & ~block.removed).any():
                block.set_customers(is_new, to=True)
                np.copyto(block.state, block.first_states(), where=is_new)
                block.retailer.welcome_newcomers(is_new)
