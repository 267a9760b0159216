"""A number that speaks for a model or an effect, with its standard error."""

from typing import NamedTuple

import numpy as np

from sim.arrays import Floats

STANDARD_ERRORS = 2


class Gain(NamedTuple):
    gain: float
    error: float

    @classmethod
    def of(cls, by_customer: Floats) -> "Gain":
        """The sum of what each customer adds. Customers are independent, where one customer's periods are not."""
        return cls(float(by_customer.sum()), float(by_customer.std() * np.sqrt(by_customer.size)))

    @property
    def strength(self) -> float:
        """In standard errors."""
        return self.gain / max(self.error, 1e-12)

    @property
    def is_clear(self) -> bool:
        """For a gain in log-likelihood. Two fits of one model differ by a hair, which must not count."""
        return self.strength > STANDARD_ERRORS and self.gain > 3
