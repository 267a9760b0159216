"""How far ahead costs count."""

import math
from dataclasses import dataclass

from sim import limits
from sim.errors import InputError, check_count, check_number, shown

NEGLIGIBLE_WEIGHT = 1e-6
HIGHEST_DISCOUNT = 0.99999


@dataclass(frozen=True)
class Horizon:
    """A run of `periods`, each of which counts `discount` times the one before.

    A policy plans either for exactly that run or, if `is_endless`, as if the run went on for ever.
    """

    discount: float
    periods: int
    is_endless: bool = False

    @classmethod
    def of_run(cls, discount: float, periods: int | None = None) -> "Horizon":
        """Checks both. By default a run lasts until `discount`^`periods` is negligible."""
        if check_number(discount, "discount") == 1 and periods is None:
            problem = "with 1, costs never fade, so the run needs an end."
            raise InputError(f"{problem} Set `periods`, or use a number from 0 to {HIGHEST_DISCOUNT}.", "discount")
        if discount != 1:
            check_discount(discount)
        if periods is None:
            periods = periods_to_fade(discount)
            if periods > limits.PERIODS:
                problem = f"{discount} needs {periods:,} periods to fade, and the limit is {limits.PERIODS:,}."
                raise InputError(f"{problem} Set `periods`, or lower the discount.", "discount")
        return cls(float(discount), check_count(periods, "periods", 1, limits.PERIODS))

    @property
    def endless(self) -> "Horizon":
        """The same without an end. An endless sum needs a discount, so 1 gives way to one of the same total weight."""
        discount = self.discount if self.discount < 1 else min(1 - 1 / self.periods, HIGHEST_DISCOUNT)
        return Horizon(discount, self.periods, is_endless=True)

    @property
    def total_weight(self) -> float:
        """What a cost of 1 in every period comes to."""
        if self.discount == 1:
            return self.periods
        return (1 if self.is_endless else 1 - self.discount**self.periods) / (1 - self.discount)


def check_discount(discount: float) -> float:
    """A discount that suits an endless horizon."""
    if not 0 <= check_number(discount, "discount") <= HIGHEST_DISCOUNT:
        fault = "does not suit a horizon that has no end" if discount == 1 else "is not a discount factor"
        problem = f"{shown(discount)} {fault}. Use a number from 0 to {HIGHEST_DISCOUNT}"
        raise InputError(f"{problem}, such as 0.95 if next period's cost counts 5% less.", "discount")
    return float(discount)


def periods_to_fade(discount: float) -> int:
    """The first t at which `discount`^t is negligible."""
    return math.floor(math.log(NEGLIGIBLE_WEIGHT) / math.log(discount)) + 1 if discount else 1
