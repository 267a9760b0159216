"""Checks on the arrays that a hook hands back."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sim.errors import InputError, shown


def as_column(values: Any, key: str, size: int) -> NDArray[Any]:
    """One number for each consumer."""
    try:
        column = np.asarray(values)
    except ValueError:  # rows of unequal lengths
        column = np.asarray(None)
    if column.shape != (size,):
        found = f"has shape {column.shape}" if column.ndim else f"is {shown(values)}"
        raise InputError(f"`{key}` {found}. Give one value for each consumer: shape ({size},).")
    if column.dtype.kind not in "biuf":
        raise InputError(f"`{key}` holds {column.dtype} values. Give numbers.")
    return column


def check_finite(values: NDArray[Any], key: str, most: float) -> None:
    if not (-most <= values.min() and values.max() <= most):  # NaN fails both
        wrong = values[~(np.abs(values) <= most)]
        problem = f"`{key}` holds {_spelt(wrong[0])} or the like for {wrong.size:,} of {values.size:,} consumers."
        hint = " An empty attribute is NaN." if np.isnan(wrong[0]) else ""
        raise InputError(f"{problem} Give each a number within ±{most:g}.{hint}")


def check_numbered(values: NDArray[Any], key: str, kind: str, count: int, lowest: int = 0) -> None:
    """Each value must be the number of one of `count` states, offers or the like."""
    is_whole = values.dtype.kind != "f" or bool((values == np.floor(values)).all())
    if is_whole and lowest <= values.min() and values.max() < count:
        return
    wrong = values[~np.isin(values, range(lowest, count))][0]
    if wrong == np.iinfo(np.int64).min:  # what NumPy makes of NaN in an array of whole numbers
        wrong = np.nan
    raise InputError(f"`{key}` holds {_spelt(wrong)}, which is no {kind}. Use the numbers {lowest} to {count - 1}.")


def _spelt(value: float) -> str:
    return "NaN" if value != value else shown(value)
