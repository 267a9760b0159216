"""How many periods a run lasts."""

import math

from sim import limits
from sim.errors import InputError, check_count, check_number, shown

NEGLIGIBLE_WEIGHT = 1e-6
HIGHEST_DISCOUNT = 0.99999


def horizon(discount: float, periods: int | None = None) -> int:
    """`periods` if given, and otherwise the first t at which discount**t is negligible."""
    if not 0 <= check_number(discount, "discount") <= HIGHEST_DISCOUNT:
        problem = f"{shown(discount)} is not a discount factor. Use a number from 0 to {HIGHEST_DISCOUNT}"
        raise InputError(f"{problem}, such as 0.95 if next period's cost counts 5% less.", "discount")
    if periods is not None:
        return check_count(periods, "periods", 1, limits.PERIODS)
    needed = math.floor(math.log(NEGLIGIBLE_WEIGHT) / math.log(discount)) + 1 if discount else 1
    if needed > limits.PERIODS:
        problem = f"{discount} needs {needed:,} periods to fade, and the limit is {limits.PERIODS:,}."
        raise InputError(f"{problem} Set `periods`, or lower the discount.", "discount")
    return needed
