"""Responses that come late. They are held back here, between the consumers and the retailer."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from sim.arrays import Codes, Flags, Floats, Keys, kernel, read_only, where
from sim.consumers.offers import Menu
from sim.luck import Luck
from sim.retailer.knowledge import UNKNOWN, Feedback


class Post:
    """With a delay of d, the response to period t's offer comes with the feedback of period t + d."""

    def __init__(self, menu: Menu) -> None:
        self._delays = {delay for offer in menu.offers for delay in offer.delay_chances if delay}
        self._under_way = deque[tuple[Feedback, Codes]](maxlen=menu.longest_delay + 1)  # the latest first

    def deliver(self, feedback: Feedback, delay: Codes) -> Feedback:
        """Take a period's responses, each with its `delay`, and give those that arrive in that period."""
        if self._under_way and self._under_way[0][0].period == feedback.period:  # a step that raised is taken again
            self._under_way.popleft()
        self._under_way.appendleft((feedback.copy(), delay))
        at_once, *late = (
            _only(sent, own_delay == age)
            for age, (sent, own_delay) in enumerate(self._under_way)
            if age == 0 or age in self._delays
        )
        return replace(at_once, late=tuple(reversed(late)))


class Delays:
    """Draws each response's delay, for the consumers with these `keys`."""

    def __init__(self, menu: Menu, keys: Keys, luck: Luck) -> None:
        self._keys = keys
        self._luck = luck
        self._shortest = np.array([min(offer.delay_chances) for offer in menu.offers], np.uint8)
        self._is_drawn = any(len(offer.delay_chances) > 1 for offer in menu.offers)
        # Offer × delay: the chance of a longer one.
        self._longer = np.zeros((len(menu), menu.longest_delay))
        for longer, offer in zip(self._longer, menu.offers, strict=True):
            for delay, chance in offer.delay_chances.items():
                longer[:delay] += chance

    def of(self, offer: Codes, period: int) -> Codes:
        if self._is_drawn:
            return _draw(self._longer, offer, self._luck.draw(self._keys, period))
        delay = np.zeros_like(offer)
        for number in np.flatnonzero(self._shortest):
            delay += (offer == int(number)) * self._shortest[number]
        return delay


@kernel
def _draw(longer: Floats, offer: Codes, luck: Floats) -> Codes:
    delay = np.zeros(offer.size, np.uint8)
    for i in range(offer.size):
        for chance in longer[offer[i]]:
            delay[i] += luck[i] < chance
    return delay


def _only(feedback: Feedback, is_seen: Flags) -> Feedback:
    return Feedback(
        offer=read_only(feedback.offer),
        cost=where(is_seen, feedback.cost, np.nan),
        signal=where(is_seen, feedback.signal, UNKNOWN),
        state=None if feedback.state is None else where(is_seen, feedback.state, UNKNOWN),
        likelihood=None if feedback.likelihood is None else np.where(is_seen, feedback.likelihood, 1),
        active=feedback.active,
        period=feedback.period,
    )


class Awaiting(Protocol):
    feedback: Feedback  # all that has arrived of one period's responses


def add_late_responses(feedback: Feedback, periods: Sequence[Awaiting]) -> None:
    """Gives each of `feedback.late` to the period that it answers. The `periods` end with that of `feedback`."""
    for late in feedback.late:
        answered = periods[-1 - (feedback.period - late.period)]
        answered.feedback = _together(answered.feedback, late)


def _together(one: Feedback, other: Feedback) -> Feedback:
    """Of two deliveries for the same period, which no response is in both of."""
    return Feedback(
        offer=one.offer,
        cost=np.fmax(one.cost, other.cost),
        signal=np.maximum(one.signal, other.signal),
        state=None if one.state is None or other.state is None else np.maximum(one.state, other.state),
        likelihood=None if one.likelihood is None or other.likelihood is None else one.likelihood * other.likelihood,
        active=one.active,
        period=one.period,
    )
