"""Which offers still await their responses."""

import math

import numpy as np

from sim.arrays import Flags
from sim.retailer.knowledge import Feedback, Knowledge


class Unanswered:
    """Its arrays have a value for each consumer.

    Attributes:
        pattern: A bit for each of the last eight offers, the latest lowest, which is set unless it was the first offer.
        follows_waits: Whether `is_awaited` is kept up. That takes time, so a rule that reads it must switch it on.
    """

    def __init__(self, known: Knowledge) -> None:
        offers = known.menu.offers
        self.pattern = np.zeros(known.size, np.uint8)
        self.follows_waits = False
        self._usual_wait = np.array([0 if one.is_blind else math.ceil(one.mean_delay) for one in offers], np.int8)
        # Of the latest offer whose response may tell something: its age, and what is left of the mean delay.
        self._age = np.zeros(known.size, np.int8)
        self._periods_left = np.zeros(known.size, np.int8)

    @property
    def is_awaited(self) -> Flags:
        return self._periods_left > 0

    def observe(self, feedback: Feedback) -> None:
        self.pattern *= 2
        self.pattern += feedback.offer > 0
        if not self.follows_waits:
            return
        wait = self._usual_wait.take(feedback.offer)
        is_still_awaited = self.is_awaited & (wait == 0)
        self._age = (self._age + 1) * is_still_awaited
        self._periods_left = (self._periods_left - 1) * is_still_awaited + wait
        for arrived in (*feedback.late, feedback):
            is_seen = ~np.isnan(arrived.cost) | (arrived.signal >= 0)
            self._periods_left *= ~(is_seen & (self._age == feedback.period - arrived.period))
