"""What goes into valuing offers by the spend that follows them, and what comes of it. valuation.py does the work."""

from typing import NamedTuple

import numpy as np

from couponsim.retail.fitting.panel import Panel
from sim.arrays import Flags, Floats


class Takings(NamedTuple):
    panel: Panel  # of spend
    is_mailed: Flags  # customer × period
    step: int = 1  # the periods in a lag, which is at least a week where the log has dates
    never_opens: Flags | bool = False  # by customer


class Mail(NamedTuple):
    """What a mailer's exports add to spend."""

    replies: Panel
    takings: Takings  # with the periods in which a customer was sent nothing
    delays: Floats  # the share of replies that come in their send's period, in the next, and so on
    has_unsubscribed: Flags  # by customer


class Level(NamedTuple):
    """A customer's spend per period as a multiple of the `usual`, as if they had `weight` more periods at that."""

    usual: float
    weight: float

    def of(self, spend: Floats) -> Floats:
        """From customer × period."""
        return self.of_sums(np.nansum(spend, axis=1) / self.usual, (~np.isnan(spend)).sum(axis=1))

    def of_sums(self, total: Floats, periods: Floats, centre: Floats | float = 1) -> Floats:
        return (np.maximum(total, 0) + self.weight * centre) / (periods + self.weight)


class Worth(NamedTuple):
    """Spend per period, for a customer whose level is 1."""

    lifts: Floats  # lag × offer × alert state: what an offer adds to the first, for an active customer
    unread: Floats  # offer × alert state: the sum of those for a customer who is not seen to open mail
    reach: Floats  # by activity state: the weight of the `lifts`, where the rest goes to `unread`
    mailed: Floats  # by activity state, with the first offer
    unmailed: Floats  # by activity state, after unsubscribing

    @property
    def spend(self) -> Floats:
        """Offer × alert state × activity state: with all that the offer brings, whenever it comes."""
        unread = self.unread[..., None] * (1 - self.reach)
        return np.asarray(self.mailed + self.lifts.sum(axis=0)[..., None] * self.reach + unread)


class Valuation(NamedTuple):
    estimate: Worth
    draws: list[Worth]  # in opposite pairs
    level: Level
    levels: Floats  # by customer, at the end of the log
    step: int
