"""Feeds that find out what a policy does, without simulating anyone."""

import numpy as np

from sim.arrays import Codes, Floats, Integers, kernel
from sim.blocks import fused
from sim.consumers.cohort import Cohort
from sim.driver import Driver, Feed
from sim.retailer.guard import GuardedPolicy
from sim.retailer.knowledge import UNKNOWN, Feedback
from sim.retailer.promises import Waits
from sim.source import is_ours


def read_waits(truth: Cohort, retailer: GuardedPolicy, restarts: frozenset[int]) -> Waits:
    """The plans of a policy that restarts after the offers `restarts`, and that has not yet made any offer."""
    if restarts == {1} and (thresholds := fused.as_threshold_retailer(truth, retailer)):
        waits = fused.waits(thresholds, retailer.known.periods)[None]
        return Waits(waits, (waits < retailer.known.periods).view(np.uint8), np.arange(truth.size))
    periods = retailer.known.periods
    starts = [(o, state) for o in sorted(restarts) for state in range(truth.states)]
    wait = np.full((1, 1 + len(starts), truth.size), periods, np.int32)
    offer = np.zeros(wait.shape, np.uint8)
    waiting = _typical_feedback(truth, retailer, 0, 0)
    probed = truth.states if _heeds_only_the_state(truth, retailer) else len(starts)
    for plan, start in enumerate([None, *starts[:probed]]):
        if start is not None:
            retailer.observe(_typical_feedback(truth, retailer, *start))
        probe = _WaitProbe(retailer, waiting, 0 in restarts, wait[0, plan], offer[0, plan])
        driver = Driver([probe])
        while probe.is_anyone_waiting and driver.period < periods:
            driver.run(until=driver.period + 1)
    for plan in range(1 + probed, 1 + len(starts)):
        wait[0, plan] = wait[0, plan - probed]
        offer[0, plan] = offer[0, plan - probed]
    return Waits(wait, offer, np.arange(truth.size))


def _heeds_only_the_state(truth: Cohort, retailer: GuardedPolicy) -> bool:
    """Whether a restart leaves the policy with the same plan, whichever offer found the consumer in that state.

    That is so for a built-in policy that reads responses rightly, and takes one chain to follow all offers.
    """
    known = retailer.known
    return is_ours(type(retailer.policy)) and len(known.cohort.chains) == 1 and known.menu.offers == truth.menu.offers


def _typical_feedback(truth: Cohort, retailer: GuardedPolicy, offer: int, state: int) -> Feedback:
    sent = truth.menu[offer]
    size = truth.size
    # An irrational quantile, so that a continuous cost does not land on a value that another state owns.
    cost = np.nan if sent.signal else sent.costs[state].quantile(np.array([1 / np.sqrt(5)]))[0]
    signal = np.argmax(sent.signal[state]) if sent.signal else UNKNOWN
    told = np.full(size, state if offer >= truth.menu.first_targeted else UNKNOWN, np.int8)
    return Feedback(
        np.full(size, offer, np.uint8),
        np.full(size, cost),
        np.full(size, signal, np.int8),
        told if retailer.policy.is_told_state else None,
    )


class _WaitProbe(Feed):
    """Answers as if everyone had got the first offer. Notes when each consumer's first restart comes, and by what."""

    def __init__(
        self, retailer: GuardedPolicy, waiting: Feedback, first_restarts: bool, wait: Integers, offer: Codes
    ) -> None:
        super().__init__(retailer)
        self._waiting = waiting
        self._first_restarts = first_restarts
        self._noted = (wait, offer)
        self.is_anyone_waiting = True

    def respond(self, period: int) -> None:
        self.is_anyone_waiting = _note_offers(period, self.offer, self._first_restarts, *self._noted)

    def feedback(self, period: int) -> Feedback:
        return self._waiting


@kernel
def _note_offers(period: int, chosen: Codes, first_restarts: bool, wait: Integers, offer: Codes) -> bool:
    """Returns whether anyone is still waiting."""
    now = np.int32(period)
    anyone = False
    for i in range(chosen.size):
        until = wait[i]
        noted = offer[i]
        sent = chosen[i]
        ends = (until > now) & (first_restarts | (sent != 0))
        wait[i] = now if ends else until
        offer[i] = sent if ends else noted
        anyone |= (until > now) & (not ends)
    return anyone


def cost_of_schedule(truth: Cohort, retailer: GuardedPolicy, cost: Floats, weights: Floats) -> Floats:
    """The expected `cost` of a policy that heeds no response, and so keeps to a schedule. `weights` are by period."""
    probe = _ScheduleProbe(retailer, truth, cost, weights)
    Driver([probe]).run(until=retailer.known.periods)
    return probe.total


class _ScheduleProbe(Feed):
    """Never responds, and follows the distribution of each consumer's state in place of the state."""

    def __init__(self, retailer: GuardedPolicy, truth: Cohort, cost: Floats, weights: Floats) -> None:
        super().__init__(retailer)
        self._chains = np.broadcast_to(truth.staying_chains, (len(cost), *truth.chains.shape[1:]))
        self._cost = cost
        self._weights = weights
        self._silence = Feedback.of_silence(self.offer)
        self._chances = truth.initial
        self.total = np.zeros(truth.size)

    def respond(self, period: int) -> None:
        expected = np.einsum("ki,ik->i", self._chances, self._cost[self.offer])
        self.total += self._weights[period] * expected

    def feedback(self, period: int) -> Feedback:
        return self._silence

    def move(self, period: int) -> None:
        moved = [np.einsum("ki,kji->ji", self._chances, chain) for chain in self._chains]
        self._chances = np.choose(self.offer, moved)
