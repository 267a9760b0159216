"""The price on a violation at which a policy just keeps a limit on their rate.

The price is the limit's Lagrange multiplier. The rate falls with it in steps, which are large where consumers are
alike. So the search ends with two close prices, and gives the lower to as many consumers as the limit has room for.
"""

from collections.abc import Callable
from typing import NamedTuple

from sim.errors import InputError

_GROWTH, _MOST_GROWTHS = 4, 12
_PRECISION = 0.005  # of a price, and of the rate, as shares
_MOST_SHARES_TRIED = 6


class Prices(NamedTuple):
    """A `lenient_share` of consumers, drawn by lot, is decided at the `lenient` price, and the rest at `strict`."""

    strict: float
    lenient: float = 0
    lenient_share: float = 0


def within(limit: float, rate_at: Callable[[Prices], float], scale: float) -> Prices:
    """`scale` is a price that makes some difference."""
    low, rate_low = 0.0, rate_at(Prices(0))
    if rate_low <= limit:
        return Prices(0)

    high = scale
    while (rate_high := rate_at(Prices(high))) > limit:
        if high >= scale * _GROWTH**_MOST_GROWTHS:
            problem = f"no price keeps the rate to {limit:g}. It stays at {rate_high:.3g}, as the policy does not"
            raise InputError(f"{problem} foresee those violations. Raise the limit.", "violation_limit")
        low, rate_low, high = high, rate_high, high * _GROWTH

    while high - low > _PRECISION * max(high, scale / 100):
        middle = (low + high) / 2
        if (rate := rate_at(Prices(middle))) > limit:
            low, rate_low = middle, rate
        else:
            high, rate_high = middle, rate

    # The rate is linear in the share but for luck, so interpolation soon comes close.
    kept, rate_kept, broken, rate_broken = 0.0, rate_high, 1.0, rate_low
    for _ in range(_MOST_SHARES_TRIED):
        if rate_kept >= limit * (1 - _PRECISION):
            break
        share = kept + (broken - kept) * (limit * (1 - _PRECISION / 2) - rate_kept) / (rate_broken - rate_kept)
        if (rate := rate_at(Prices(high, low, share))) > limit:
            broken, rate_broken = share, rate
        else:
            kept, rate_kept = share, rate
    return Prices(high, low, kept)
