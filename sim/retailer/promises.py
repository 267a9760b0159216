"""What a policy may promise about itself, and when a subclass is no longer held to its parent's word."""

from typing import NamedTuple

from sim.arrays import Floats, Integers
from sim.source import is_ours


class Waits(NamedTuple):
    """A restarting policy as a table. A plan is to send the first offer `wait` times, and then `offer`.

    Plan 0 is followed from the start. The others follow each restarting offer in each state, in that order.
    Both tables are periods left × plan × column; the first axis has length 1 if plans do not change with time.
    A wait as long as the run means never.
    """

    wait: Integers
    offer: Integers
    column: Integers  # by consumer; consumers who are alike may share one


class Restarts(NamedTuple):
    """The promise that the latest response to one of `offers` fixes all that the policy does until the next.

    A policy that also heeds the period must give its `waits`. Any other is probed for them.

    So must one that learns with a `delay`, and it has two offers. The offers of so many periods go out before a
    response is known. Read as a binary number with the earliest highest, and plus 1, they take the place of `offer`.
    """

    offers: frozenset[int]
    waits: Waits | None = None
    delay: int = 0


class Thresholds(NamedTuple):
    """The promise that a policy is the paper's: with two states and two offers, it targets up to a threshold on
    a belief that each targeted response resets. Only couponsim's own classes can make it.
    """

    threshold: Floats  # by consumer; NaN for never
    belief: Floats  # the policy's own array, state × consumer, which whoever acts for it must keep up to date
    chains: Floats  # as it believes them to be
    telling_costs: Floats | None  # by state: the response that it takes for that state; None if it reads none


def declares(holder: object, flag: str) -> bool:
    """Whether the `flag` is set. A user's class must set it itself, as it may have changed what its parent promised."""
    is_own_word = is_ours(type(holder)) or flag in vars(type(holder)) or flag in vars(holder)
    return is_own_word and bool(getattr(holder, flag))


def maker_of(promise: str, holder: object) -> type:
    """The class that wrote the attribute `promise`, among those of `holder`."""
    return next(kind for kind in type(holder).__mro__ if promise in vars(kind))


def is_kept(maker: type, holder: object, *methods: str) -> bool:
    """Whether `holder` still has the `methods` of the class that made a promise about them."""
    return all(getattr(type(holder), name, None) is getattr(maker, name, None) for name in methods)
