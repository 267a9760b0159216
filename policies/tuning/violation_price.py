"""The price on a violation at which a policy just keeps a limit on their rate.

The price is the limit's Lagrange multiplier. The rate falls with it in steps, which are large where consumers are
alike. So the search ends with two close prices, and gives the lower to as many consumers as the limit has room for.
"""

from collections.abc import Callable
from typing import NamedTuple

from sim.errors import InputError

_GROWTH, _MOST_GROWTHS = 4, 12
_PRECISION = 0.005  # of a price, and of the rate, as shares
_FINEST_SHARE = 1e-3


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

    while not are_close(low, high, scale):
        middle = (low + high) / 2
        if (rate := rate_at(Prices(middle))) > limit:
            low, rate_low = middle, rate
        else:
            high, rate_high = middle, rate

    return _mixed(limit, rate_at, Prices(high, low), {0.0: rate_high, 1.0: rate_low})


def are_close(low: float, high: float, scale: float) -> bool:
    """Whether no price between the two is worth trying."""
    return high - low <= _PRECISION * max(high, scale / 100)


def _mixed(limit: float, rate_at: Callable[[Prices], float], prices: Prices, rates: dict[float, float]) -> Prices:
    """With the largest lenient share that was seen to keep the limit. `rates` are by share.

    Without a cap the rate is linear in the share, and the first step lands on it. Under one it can bend sharply, as
    the lenient fill the free places.
    """
    from scipy.optimize import brentq

    def excess(share: float) -> float:
        if share not in rates:
            rates[share] = rate_at(prices._replace(lenient_share=share))
        is_close_enough = limit * (1 - _PRECISION) <= rates[share] <= limit
        return 0 if is_close_enough else rates[share] - limit * (1 - _PRECISION / 2)

    brentq(excess, 0, 1, xtol=_FINEST_SHARE, disp=False)
    return prices._replace(lenient_share=max(share for share, rate in rates.items() if rate <= limit))
