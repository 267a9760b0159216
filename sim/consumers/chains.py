"""Markov chains, fixed or drawn for each consumer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sim.arrays import Floats, Integers
from sim.distributions import Beta, Distribution
from sim.errors import InputError, check_number, check_probability, check_rows, shown

# A number for all, a distribution to draw from, or a column with a value for each consumer.
Parameter = float | Distribution | Floats

# Gives the uniform numbers that draw one named parameter.
Dice = Callable[[str], Floats]

_TWO_STATE_KEYS = ("become_alerted", "stay_alerted")


@dataclass(frozen=True, eq=False)
class Chain:
    """How consumers move between their hidden states, from one period to the next.

    A chain that changes another, as `after` and `assumes` do, may leave parts out.

    Args:
        become_alerted: With two states, the chance λ_NA of going from Normal to Alerted. It is one number for all, a
            distribution to draw each consumer's from, or an array with a value for each.
        stay_alerted: Likewise, the chance λ_AA of staying Alerted.
        transition: In place of those two, and for any number of states: a matrix whose rows sum to 1.
        concentration: Makes each consumer's rows Dirichlet draws around those of `transition`. Higher is closer.

    Example:
        >>> wary = Chain(become_alerted=Uniform(0.03, 0.12), stay_alerted=0.8)
    """

    become_alerted: Parameter | None = None
    stay_alerted: Parameter | None = None
    transition: Sequence[Sequence[float]] | None = None
    concentration: float | None = None

    def __post_init__(self) -> None:
        for key in _TWO_STATE_KEYS:
            _check_parameter(getattr(self, key), key)
        if self.transition is not None:
            object.__setattr__(self, "transition", check_rows(self.transition, "transition"))
        if self.concentration is not None:
            check_number(self.concentration, "concentration", 0.01, 1e9)
            if self.transition is None:
                raise InputError("it spreads the rows of `transition`, so give that too.", "concentration")

    def check(self, states: int, consumers: int, *, whole: bool) -> None:
        """Refuse a chain that does not fit the model or, where it must be `whole`, lacks a part."""
        if self.transition is not None and np.shape(self.transition) != (states, states):
            rows, columns = np.shape(self.transition)
            problem = f"it is {rows} × {columns}, but `states` lists {states}. Make it {states} × {states}."
            raise InputError(problem, "transition")
        for key in _TWO_STATE_KEYS:
            value = getattr(self, key)
            if value is not None and states != 2:
                raise InputError(f"it fits only two states, and there are {states}. Use `transition`.", key)
            if value is None and whole and self.transition is None:
                hint = "Give become_alerted and stay_alerted, or a transition matrix."
                missing = key if states == 2 else "transition"
                raise InputError(f"this is missing. {hint if states == 2 else 'Give the matrix.'}", missing)
            if isinstance(value, np.ndarray) and value.shape != (consumers,):
                raise InputError(f"{value.size} values do not fit {consumers} consumers.", key)

    @property
    def is_fixed(self) -> bool:
        """Whether it is the same for every consumer."""
        values = [getattr(self, key) for key in _TWO_STATE_KEYS]
        drawn = any(isinstance(v, np.ndarray) or (isinstance(v, Distribution) and not v.is_fixed) for v in values)
        return self.concentration is None and not drawn

    def revised(self, change: "Chain") -> "Chain":
        """This chain with the parts that `change` gives replaced."""
        if change.transition is not None:
            return change
        given = {key: getattr(change, key) for key in _TWO_STATE_KEYS if getattr(change, key) is not None}
        return replace(self, **given)

    def fill(self, out: Floats, members: Integers | None = None, dice: Dice | None = None) -> None:
        """Write the given parts into `out`, state × state × consumer; without `dice`, their means."""
        if self.transition is not None:
            out[:] = np.array(self.transition)[:, :, None]
            if self.concentration is not None and dice is not None:
                for state, row in enumerate(self.transition):
                    _draw_row(self.concentration * np.array(row), out[state], f"row {state}", dice)
        for state, key in enumerate(_TWO_STATE_KEYS):
            value = getattr(self, key)
            if isinstance(value, Distribution):
                out[state, 1] = value.quantile(dice(key)) if dice else value.mean
            elif isinstance(value, np.ndarray):
                out[state, 1] = value[members] if dice else value.mean()
            elif value is not None:
                out[state, 1] = value
            if value is not None:
                np.subtract(1, out[state, 1], out=out[state, 0])


def _check_parameter(value: Parameter | None, key: str) -> None:
    if isinstance(value, Distribution):
        low, high = value.support
        if low < 0 or high > 1:
            problem = f"its draws run from {low:g} to {high:g}, so they are not all probabilities."
            raise InputError(f"{problem} Use uniform within 0 to 1, or beta.", key)
    elif isinstance(value, np.ndarray):
        bad = np.flatnonzero(~((value >= 0) & (value <= 1)))
        if bad.size:
            raise InputError(f"{shown(value[bad[0]])} at index {bad[0]} is not a probability.", key)
    elif value is not None:
        check_probability(value, key)


def _draw_row(weights: Floats, out: Floats, name: str, dice: Dice) -> None:
    """Dirichlet draws by stick breaking, which keeps zeros and never divides by an underflowed sum."""
    left = np.ones(out.shape[-1])
    for state, weight in enumerate(weights):
        rest = weights[state + 1 :].sum()
        if min(weight, rest) < 1e-12:
            out[state] = left * (weight > rest)
        else:
            out[state] = left * Beta(weight, rest).quantile(dice(f"{name} to {state}"))
        left -= out[state]


def stationary(chain: Floats) -> Floats:
    """The long-run distribution, state × consumer. Where it is not unique, the one reached from Normal."""
    if len(chain) == 2:
        leaving = chain[0, 1] + chain[1, 0]
        alerted = chain[0, 1] / np.maximum(leaving, np.finfo(float).tiny)
        return np.stack([1 - alerted, alerted])
    # Staying put half the time keeps the limit and ends any cycling; squaring then reaches it fast.
    power = (np.moveaxis(chain, -1, 0) + np.eye(len(chain))) / 2
    for _ in range(48):
        power = power @ power
        power /= power.sum(axis=-1, keepdims=True)
    return np.ascontiguousarray(power[:, 0].T)
