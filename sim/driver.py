"""The steps of a period. Every policy is taken through them here, whether a market, a log or a probe feeds it.

Steps in capitals are the hooks of mechanisms and metrics. Only those that some class overrides are taken.

 1. BEFORE     Something happens to the consumers, such as a scare.
 2. choose     The retailer picks an offer for each consumer.
 3. RESTRICT   Some get another offer, as under a cap.
 4. respond    Each consumer imposes a cost, by the offer and by their state now.
 5. RESPOND    What is paid may be changed.
 6. book       That is added to each consumer's totals.
 7. REPORT     What the retailer sees of the responses may be changed.
 8. observe    The retailer takes in the responses that are due. Copies of its policy may then compare notes.
 9. move       Each consumer's chain draws their next state.
10. MOVE       That state may be changed.
11. RECORD     Metrics look at the period.
12. advance    The next states become the present ones.
"""

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from sim import threads
from sim.arrays import Integers
from sim.retailer.guard import GuardedPolicy
from sim.retailer.knowledge import Feedback

Step = Callable[[int], None]  # it is given the period

NEVER = sys.maxsize  # as a period
_FEWEST_FUSED_PERIODS = 4  # fewer do not repay the setting up
_MOST_FUSED_PERIODS = 256  # it bounds the wait for Ctrl-C


class Feed(ABC):
    """Some consumers, the copy of the policy that serves them, and where their responses come from."""

    def __init__(self, retailer: GuardedPolicy) -> None:
        self.retailer = retailer
        self.offer = np.zeros(retailer.known.size, np.uint8)

    def choose(self, period: int) -> None:
        self.retailer.choose(period, self.offer)

    def respond(self, period: int) -> None:  # noqa: B027
        """Settle what this period's offers cost."""

    def book(self, period: int) -> None:  # noqa: B027
        """Add those costs to any totals."""

    @abstractmethod
    def feedback(self, period: int) -> Feedback:
        """What the retailer gets to see of the responses."""

    def delivered(self, period: int) -> Feedback:
        """What it gets to see in this period, where responses may come late."""
        return self.feedback(period)

    def observe(self, period: int) -> None:
        if self.retailer.heeds_feedback:
            self.retailer.observe(self.delivered(period))

    def move(self, period: int) -> None:  # noqa: B027
        """Draw the next hidden states, where there are any."""

    def advance(self, period: int) -> None:  # noqa: B027
        """Make them the present ones."""

    def run_fused(self, clock: Integers, until: int) -> bool:
        """Take all the steps of some periods in one kernel, if there is one that can, and say whether there was.

        `clock` holds the period, and is moved on by the kernel itself, so that Ctrl-C cannot come between the two.
        """
        return False


class Hooks:
    """What mechanisms and metrics add to a period. This class adds nothing."""

    def steps(self, hook: str) -> list[Step]:
        return []

    def next_period_due(self, period: int) -> int:
        """The first period, from `period` on, in which any hook has something to do."""
        return NEVER


class Driver:
    """Takes `feeds` through the same periods together.

    If a step raises, the driver stays at that step, and takes it again when it is next run.
    """

    def __init__(self, feeds: Sequence[Feed], hooks: Hooks | None = None, period: int = 0) -> None:
        self._feeds = feeds
        self._hooks = hooks = hooks or Hooks()
        comparing = [partial(_compare_notes, feeds)] if feeds[0].retailer.compares_notes else []
        self._steps: list[Step] = [
            *hooks.steps("before"),
            *(feed.choose for feed in feeds),
            *hooks.steps("restrict"),
            *(feed.respond for feed in feeds),
            *hooks.steps("respond"),
            *(feed.book for feed in feeds),
            *hooks.steps("report"),
            *(feed.observe for feed in feeds),
            *comparing,
            *(feed.move for feed in feeds),
            *hooks.steps("move"),
            *hooks.steps("record"),
            *(feed.advance for feed in feeds),
        ]
        self._steps_before_choosing = self._steps.index(feeds[0].choose)
        self._steps_before_responding = self._steps.index(feeds[0].respond)
        self._steps_done = 0
        self.period = period
        for step in comparing:  # also before the first choice
            step(period)

    @property
    def has_sent_offers(self) -> bool:
        """Whether a period is under way whose costs already rest on the consumers' states."""
        return self._steps_done >= self._steps_before_responding

    @property
    def is_due_to_open(self) -> bool:
        """Whether anything may happen before the retailer chooses in this period."""
        return self._steps_before_choosing > 0 and self._hooks.next_period_due(self.period) == self.period

    def open_period(self) -> None:
        """Take the steps that come before the retailer chooses, so that a watcher can see what they did."""
        self._take_steps(self._steps_before_choosing)

    def run(self, until: int) -> None:
        """Run every period before `until` that has not been run."""
        may_fuse = len(self._feeds) == 1
        while self.period < until:
            threads.stop_if_over()
            if may_fuse and (quiet := self._quiet_periods(until)) >= _FEWEST_FUSED_PERIODS:
                may_fuse = self._run_fused(min(quiet, _MOST_FUSED_PERIODS))
            else:
                self._take_steps(len(self._steps))
                self._steps_done = 0
                self.period += 1

    def _take_steps(self, up_to: int) -> None:
        for step in self._steps[self._steps_done : up_to]:
            step(self.period)
            self._steps_done += 1

    def _quiet_periods(self, until: int) -> int:
        """How many whole periods lie ahead in which no hook is due."""
        return 0 if self._steps_done else min(self._hooks.next_period_due(self.period), until) - self.period

    def _run_fused(self, periods: int) -> bool:
        clock = np.array([self.period], dtype=np.int64)
        try:
            return self._feeds[0].run_fused(clock, self.period + periods)
        finally:
            self.period = int(clock[0])


def _compare_notes(feeds: Sequence[Feed], period: int) -> None:
    feeds[0].retailer.compare_notes([feed.retailer for feed in feeds])
