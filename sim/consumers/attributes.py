"""Attributes: what else is known of each consumer, such as an age or a region. The model itself never reads them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sim.arrays import Floats, Integers
from sim.distributions import Distribution
from sim.errors import InputError, check_list, check_number, check_shares, shown, suggest

# By sort of attribute: its array's type, and what a consumer has whose segment lacks it.
SORTS: dict[str, tuple[type, object]] = {
    "numbers": (float, np.nan),
    "true or false": (bool, False),
    "text": (object, ""),
}


def sort_of(values: NDArray[Any]) -> str:
    return {"b": "true or false", "O": "text"}.get(values.dtype.kind, "numbers")


def as_text(values: NDArray[Any]) -> NDArray[Any]:
    if values.dtype.kind == "O":
        return values
    if values.dtype.kind == "b":
        return np.where(values, "true", "false").astype(object)
    return np.array(["" if value != value else f"{value:.15g}" for value in values.tolist()], dtype=object)


class Attribute:
    """One attribute of one segment.

    It is given as one value for all, a distribution, a table of `values` and `probabilities`, or a value for each.
    """

    def __init__(self, given: Any, consumers: int) -> None:
        self._distribution = given if isinstance(given, Distribution) else None
        self._chances: Sequence[float] | None = None
        self.is_the_same_for_all = isinstance(given, str | int | float | np.generic)
        if isinstance(given, Distribution):
            self._values = np.zeros(0)
        elif isinstance(given, Mapping):
            if given.keys() != {"values", "probabilities"}:
                raise InputError(f"{shown(given)} is not a distribution. Give `values` and their `probabilities`.")
            self._values = _as_array(check_list(given["values"], "values"))
            self._chances = check_shares(given["probabilities"], "probabilities")
            if self._values.size != len(self._chances):
                raise InputError(
                    f"{self._values.size} values have {len(self._chances)} probabilities. Give one for each."
                )
        elif self.is_the_same_for_all:
            self._values = _as_array([given])
        else:
            self._values = _as_array(given)
            if self._values.shape != (consumers,):
                hint = "To draw from them, give { values = [...], probabilities = [...] }."
                raise InputError(f"{self._values.size:,} values do not fit {consumers:,} consumers. {hint}")

    @property
    def sort(self) -> str:
        return sort_of(self._values)

    def of(self, members: Integers, luck: Callable[[], Floats]) -> NDArray[Any]:
        if self._distribution is not None:
            return self._distribution.quantile(luck())
        if self._chances is not None:
            return self._values[np.searchsorted(np.cumsum(self._chances)[:-1], luck())]
        return self._values if self.is_the_same_for_all else self._values[members]


def _as_array(values: Any) -> NDArray[Any]:
    if hasattr(values, "dtype"):
        array = np.asarray(values)
        return array if array.dtype.kind in "biuf" else array.astype(object, copy=False)
    values = check_list(values)
    if all(isinstance(value, str) for value in values):
        return np.array(values, dtype=object)
    if all(isinstance(value, bool | np.bool_) for value in values):
        return np.array(values)
    return np.array([value if value != value else check_number(value) for value in values])


class Attributes(Mapping[str, NDArray[Any]]):
    """Some consumers' attributes by name. Each column is made when it is first asked for."""

    def __init__(self, names: Sequence[str], column: Callable[[str], NDArray[Any]]) -> None:
        self._names = names
        self._column = column
        self._made: dict[str, NDArray[Any]] = {}

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._names:
            none = "Give the segments `attributes`, or the consumer table further columns."
            raise KeyError(
                f"there is no attribute {shown(name)}. {suggest(name, self._names) if self._names else none}"
            )
        if name not in self._made:
            self._made[name] = self._column(name)
        self._made[name].flags.writeable = False
        return self._made[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
