"""The steps of a period. Every policy is taken through them here, whether a market, a log or a probe feeds it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from sim import threads
from sim.arrays import Integers
from sim.retailer import caps
from sim.retailer.guard import GuardedPolicy
from sim.retailer.knowledge import Feedback

_PERIODS_PER_KERNEL_CALL = 256  # it bounds the wait for Ctrl-C


class Feed(ABC):
    """Some consumers, the copy of the policy that serves them, and where their responses come from."""

    def __init__(self, retailer: GuardedPolicy) -> None:
        self.retailer = retailer
        self.offer = np.zeros(retailer.known.size, np.uint8)

    def choose(self, period: int) -> None:
        self.retailer.choose(period, self.offer)

    def respond(self, period: int) -> None:  # noqa: B027
        """Settle what this period's offers cost."""

    @abstractmethod
    def feedback(self, period: int) -> Feedback:
        """What the retailer gets to see of that."""

    def observe(self, period: int) -> None:
        if self.retailer.heeds_feedback:
            self.retailer.observe(self.feedback(period))

    def move(self, period: int) -> None:  # noqa: B027
        """Let the hidden states move on, where there are any."""

    def leap(self, clock: Integers, until: int) -> bool:
        """Take all those steps at once for some periods, if there is a quicker way, and say whether there was.

        `clock` holds the period, and is moved on by the kernel itself, so that Ctrl-C cannot come between the two.
        """
        return False


class Driver:
    """Takes `feeds` through the same periods together. Scares happen between its periods.

    If a step raises, the driver stays at that step, and takes it again when it is next run.
    """

    def __init__(self, feeds: Sequence[Feed], period: int = 0, *, keeps_caps: bool = True) -> None:
        keep_caps = partial(caps.enforce, [feed.retailer for feed in feeds], [feed.offer for feed in feeds])
        is_capped = keeps_caps and bool(feeds[0].retailer.known.menu.caps)
        self.period, self._steps_done = period, 0
        self._alone = feeds[0] if len(feeds) == 1 and not is_capped else None
        self._steps: list[Callable[[int], None]] = [
            *(feed.choose for feed in feeds),  # 1. The retailer picks an offer for each consumer.
            *([keep_caps] if is_capped else []),  # 2. Those whom a cap has no place for get another.
            *(feed.respond for feed in feeds),  # 3. Each imposes a cost, by the offer and by the state now.
            *(feed.observe for feed in feeds),  # 4. The retailer sees the feedback, and updates its beliefs.
            *(feed.move for feed in feeds),  # 5. The states move along their chains.
        ]

    def run(self, until: int) -> None:
        """Run every period before `until` that has not been run."""
        if self._alone is not None and not self._steps_done:
            self._leap(self._alone, until)
        while self.period < until:
            threads.stop_if_over()
            for step in self._steps[self._steps_done :]:
                step(self.period)
                self._steps_done += 1
            self.period, self._steps_done = self.period + 1, 0

    def _leap(self, feed: Feed, until: int) -> None:
        clock = np.array([self.period], dtype=np.int64)
        try:
            while feed.leap(clock, min(until, int(clock[0]) + _PERIODS_PER_KERNEL_CALL)):
                threads.stop_if_over()
        finally:
            self.period = int(clock[0])
