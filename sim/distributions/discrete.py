from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sim import limits
from sim.arrays import Floats
from sim.distributions.base import Distribution
from sim.distributions.uniform import Uniform
from sim.errors import InputError, check_list, check_number, check_shares


class Fixed(Uniform):
    """Always the same value."""

    def __init__(self, value: float) -> None:
        super().__init__(value, value)

    def __repr__(self) -> str:
        return f"Fixed({self.low})"


@dataclass(frozen=True)
class Discrete(Distribution):
    """One of a few `values`, with these `probabilities`.

    Example:
        >>> Discrete([1, 5], [0.75, 0.25]).mean
        2.0
    """

    values: Sequence[float]
    probabilities: Sequence[float]

    def __post_init__(self) -> None:
        values = tuple(check_number(value, "values") for value in check_list(self.values, "values"))
        chances = check_shares(self.probabilities, "probabilities")
        if len(values) != len(chances):
            raise InputError(f"{len(values)} values have {len(chances)} probabilities. Give one for each.")
        if len(values) > limits.COST_VALUES:
            raise InputError(f"{len(values):,} values are too many. Use at most {limits.COST_VALUES:,}.")
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "probabilities", chances)

    @cached_property
    def atoms(self) -> dict[float, float]:
        atoms: dict[float, float] = {}
        for value, chance in sorted(zip(self.values, self.probabilities, strict=True)):
            if chance > 0:
                atoms[value] = atoms.get(value, 0) + chance
        return atoms

    @cached_property
    def _steps(self) -> tuple[Floats, Floats]:
        return np.array(list(self.atoms)), np.cumsum([0, *self.atoms.values()])

    @property
    def mean(self) -> float:
        return sum(value * chance for value, chance in self.atoms.items())

    def quantile(self, luck: Floats) -> Floats:
        values, below = self._steps
        return values[np.searchsorted(below[1:-1], luck)]

    def cdf(self, values: Floats) -> Floats:
        known, below = self._steps
        return below[np.searchsorted(known, values, side="right")]
