"""An offer's `at_most`: a limit on how often any one person gets it."""

from collections import deque
from collections.abc import Mapping

import numpy as np

from sim.arrays import Codes, Integers
from sim.consumers.offers import SendLimit
from sim.hooks.people import People
from sim.mechanisms.base import Mechanism


def enforce(offers: Codes, limits: Mapping[int, SendLimit], recent_sends: Mapping[int, Integers]) -> None:
    """Give the first offer to whoever has had theirs as often as its limit allows.

    `recent_sends` has, by offer, each person's sends in the limit's `earlier_periods`.
    """
    for offer, limit in limits.items():
        offers *= (offers != offer) | (recent_sends[offer] < limit.sends)


class AtMost(Mechanism):
    """Keeps the offers' `at_most`. It counts once a period is over, so that only what was really sent counts."""

    local = True

    def start(self, people: People) -> None:
        self._limits = people.population.menu.binding_send_limits
        self._recent_sends = {offer: np.zeros(people.size, np.int32) for offer in self._limits}
        # Who got the offer in each of the periods that still count, at one bit a person.
        self._recipients = {offer: deque[Codes]() for offer in self._limits}

    def restrict(self, people: People) -> None:
        for block, span in people.spans():
            enforce(block.offer, self._limits, {offer: sends[span] for offer, sends in self._recent_sends.items()})

    def move(self, people: People) -> None:
        sent = np.concatenate([block.offer for block in people.blocks])
        for offer, limit in self._limits.items():
            is_recipient = sent == offer
            self._recent_sends[offer] += is_recipient
            if people.period + limit.periods < people.periods:  # otherwise these count until the run ends
                self._recipients[offer].append(np.packbits(is_recipient))
            if people.period >= limit.earlier_periods and self._recipients[offer]:
                self._recent_sends[offer] -= np.unpackbits(self._recipients[offer].popleft(), count=people.size)
