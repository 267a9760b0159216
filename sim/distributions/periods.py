"""A number of periods that is fixed or drawn, such as a delay."""

from typing import Any

from sim.distributions.base import Distribution
from sim.distributions.discrete import Fixed
from sim.distributions.uniform import Uniform
from sim.errors import InputError, check_count, shown


def of_whole_periods(given: Any, key: str, most: int) -> Distribution:
    """A distribution whose draws are to be rounded. A uniform one is widened, so that its ends count in full."""
    if not isinstance(given, Distribution):
        return Fixed(check_count(given, key, 0, most))
    low, high = given.support
    if low < 0 or high > most:
        problem = f"its draws run from {low:g} to {high:g}, and must lie from 0 to {most:,}."
        raise InputError(f"{problem} Use uniform, or values and probabilities.", key)
    for value in (low, high, *given.atoms):
        if value != int(value):
            raise InputError(f"{shown(value)} is not a whole number of periods.", key)
    return Uniform(low - 0.5, high + 0.5) if isinstance(given, Uniform) and given.span else given
