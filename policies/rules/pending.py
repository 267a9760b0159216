"""Rules under a fixed delay, which target within a band of beliefs that depends on the offers still unanswered."""

from functools import cached_property

import numpy as np

from policies.rules.base import RuleByPeriod
from policies.solvers import late
from policies.solvers.kept import kept_with_the_cohort
from policies.solvers.structure import solved_delay
from policies.trackers.bayes import given_staying
from sim.arrays import Codes, Flags, Floats, Integers, inlined, kernel
from sim.consumers.cohort import Cohort, chain_after
from sim.horizon import Horizon
from sim.retailer.promises import Waits


@kept_with_the_cohort
def _solve(cohort: Cohort, horizon: Horizon) -> tuple[Cohort, Integers, Floats]:
    """The distinct consumers, everyone's place among them, and their bands."""
    distinct, column = cohort.distinct()
    return distinct, column, late.solve(distinct, horizon, solved_delay(cohort.menu)).bands


class PendingRule(RuleByPeriod):
    """The exact rule. Its policy keeps `recent_offers` up to date: a bit for each targeted one, the latest lowest."""

    def __init__(self, cohort: Cohort, horizon: Horizon, recent_offers: Codes) -> None:
        self._distinct, self._column, self._bands = _solve(cohort, horizon)
        self._periods = horizon.periods
        self._delay = solved_delay(cohort.menu)
        self._recent_offers = recent_offers

    def choose_in(self, period: int, belief: Floats) -> Flags:
        time = min(max(self._periods - period, 1), self._bands.shape[1] - 1)
        return _within(self._bands, self._column, time, self._recent_offers, belief[1])

    @cached_property
    def planned_waits(self) -> Waits:  # type: ignore[override]
        return waits_within(self._bands, self._distinct, self._delay, self._periods)._replace(column=self._column)


@kernel
def _within(bands: Floats, column: Integers, time: int, recent_offers: Codes, alerted: Floats) -> Flags:
    is_targeted = np.empty(column.size, np.bool_)
    for i in range(column.size):
        own = np.uint64(column[i])
        pending = np.uint64(recent_offers[i] & (bands.shape[2] - 1))
        low = bands[own, time, pending, 0]
        high = bands[own, time, pending, 1]
        is_targeted[i] = (low <= alerted[i]) & (alerted[i] <= high)
    return is_targeted


def waits_within(bands: Floats, cohort: Cohort, delay: int, periods: int) -> Waits:
    """The plans of a Bayesian who targets within `bands`, as `late` has them. An axis of length 1 serves all."""
    staying = 1.0 if cohort.menu.staying is None else cohort.menu.staying[1, 1]
    wait, offer = _waits(bands, cohort.initial[1], cohort.chains, staying, delay, periods)
    return Waits(wait, offer, np.arange(cohort.size))


@kernel
def _waits(
    bands: Floats, initial: Floats, chains: Floats, staying: float, delay: int, periods: int
) -> tuple[Integers, Integers]:
    size, times = bands.shape[:2]
    waits = np.full((times, 1 + 2 * 2**delay, size), periods, np.int32)
    offers = np.zeros(waits.shape, np.int16)
    for i in range(size):
        for time in range(times):
            left = periods if times == 1 else time
            for plan in range(waits.shape[1]):
                pattern, state = divmod(max(plan - 1, 0), 2)
                belief = chains[chain_after(1, chains), state, 1, i] if plan else initial[i]
                sent = delay if plan else 0  # offers that have gone out already
                for age in range(sent - 1, -1, -1):
                    belief = _moved_on(belief, (pattern >> age) & 1, chains, i, staying)
                while pattern < 2**delay and (pattern or sent < left):
                    band = bands[i, min(max(left - sent, 0), times - 1), min(pattern, bands.shape[2] - 1)]
                    offer = int(band[0] <= belief <= band[1])
                    before = belief
                    belief = _moved_on(belief, offer, chains, i, staying)
                    pattern = 2 * pattern + offer
                    sent += 1
                    if times == 1 and not pattern and belief == before:
                        break
                if pattern:
                    waits[time, plan, i] = min(sent - delay - 1, periods)
                    offers[time, plan, i] = 1 + pattern - 2**delay
    return waits, offers


@inlined
def _moved_on(alerted: float, offer: int, chains: Floats, i: int, staying: float) -> float:
    """In the Bayes filter's own arithmetic, so that a belief on the edge of a band falls on the same side."""
    if offer and staying < 1:
        alerted = given_staying(alerted, staying)
    chain = chain_after(offer, chains)
    return float((1 - alerted) * chains[chain, 0, 1, i] + alerted * chains[chain, 1, 1, i])
