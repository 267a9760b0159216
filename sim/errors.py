"""Errors that a user can mend, and the checks that raise them."""

import difflib
import logging
import math
import numbers
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from sim import limits

log = logging.getLogger("couponsim")

_LONGEST_SHOWN = 80
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")


class InputError(ValueError):
    """Bad input. The message names the file, the key or row, the value, and what to do.

    Args:
        problem: What is wrong, and what to do.
        key: The key or flag that it is about.
        source: The file that it is in.

    Example:
        >>> print(InputError("it needs two states.", "policies.mine"))
        policies.mine: it needs two states.
    """

    def __init__(self, problem: str, key: str = "", source: str = "") -> None:
        super().__init__(problem, key, source)
        self.problem, self.key, self.source = problem, key, source

    def __str__(self) -> str:
        return ": ".join(part for part in (self.source, self.key, self.problem) if part)


class PolicyError(InputError):
    """A policy raised an exception or returned something that is not a set of offers."""


@contextmanager
def located(key: str = "", *, source: str = "") -> Iterator[None]:
    """Put `key` in front of the key of any InputError raised inside, and name its `source` file."""
    try:
        yield
    except InputError as error:
        if not error.source:  # an error that names its own file is already complete
            error.key = ".".join(part for part in (key, error.key) if part)
            error.source = source
            error.args = (error.problem, error.key, error.source)
        raise


def shown(value: object) -> str:
    """A value as a message quotes it: short, on one line, and free of control characters."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, bool):
        return str(value).lower()
    try:
        text = repr(list(value) if isinstance(value, tuple) else value)
    except (ValueError, RecursionError):  # Python will not print a number of thousands of digits
        return "a very long value"
    return text if len(text) <= _LONGEST_SHOWN else text[: _LONGEST_SHOWN - 1] + "…"


def suggest(word: object, choices: Iterable[str]) -> str:
    """The hint for a misspelt word."""
    spellings = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(str(word)[:200].casefold(), spellings, n=1)
    if close:
        return f"Did you mean {shown(spellings[close[0]])}?"
    listed = [shown(choice) for choice in spellings.values()]
    return f"Choose from {', '.join(listed[:20])}{', …' if len(listed) > 20 else ''}."


def check_choice(value: object, choices: Iterable[str], kind: str, key: str = "") -> str:
    known = list(choices)
    if value not in known:
        raise InputError(f"there is no {kind} {shown(value)}. {suggest(value, known)}", key)
    return str(value)


def check_number(value: Any, key: str = "", low: float = -limits.COST, high: float = limits.COST) -> float:
    """`value` as a float."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value != value:
        raise InputError(f"{shown(value)} is not a number. Write one such as 0.5, without quotes.", key)
    if not low <= value <= high:  # type: ignore[operator]
        raise InputError(f"{shown(value)} is out of range. Use a number from {low:g} to {high:g}.", key)
    return float(value)


def check_positive(value: Any, key: str = "", high: float = limits.COST) -> float:
    if check_number(value, key) <= 0:
        raise InputError(f"{shown(value)} is not positive. Use a number above 0.", key)
    return check_number(value, key, 1e-12, high)


def check_probability(value: Any, key: str = "") -> float:
    number = check_number(value, key, -math.inf, math.inf)
    if not 0 <= number <= 1:
        hint = f", such as {number / 100:g} for {number:g}%" if 1 < number <= 100 else ""
        raise InputError(f"{shown(value)} is not a probability. Use a number from 0 to 1{hint}.", key)
    return number


def check_count(value: Any, key: str, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        raise InputError(f"{shown(value)} is not allowed. Use a whole number from {low:,} to {high:,}.", key)
    return int(value)


def check_list(value: Any, key: str = "") -> list[Any]:
    value = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(value, list | tuple | range) or not value:
        raise InputError(f"{shown(value)} is not a list of values. Write one such as [0.8, 0.2].", key)
    return list(value)


def check_shares(values: Any, key: str = "") -> tuple[float, ...]:
    """Probabilities that sum to one, with what rounding left over spread among them."""
    shares = [check_probability(value, key) for value in check_list(values, key)]
    total = math.fsum(shares)
    if abs(total - 1) > 1e-5:
        # Each may be off by half of its last decimal. With one decimal, a slip is likelier than rounding.
        decimals = next((n for n in range(2, 6) if all(round(share, n) == share for share in shares)), 6)
        if abs(total - 1) > (sum(map(bool, shares)) / 2 - 0.01) * 10**-decimals:
            raise InputError(f"{shown(shares)} sums to {total:.6g}. Make it sum to 1.", key)
        log.warning("%s sums to %.6g. That is taken for rounding, and rescaled to sum to 1.", shown(shares), total)
    return rescaled(shares)


def rescaled(shares: Sequence[float]) -> tuple[float, ...]:
    total = math.fsum(shares)
    return tuple(shares if abs(total - 1) < 1e-14 else (share / total for share in shares))


def check_rows(matrix: Any, key: str) -> tuple[tuple[float, ...], ...]:
    """A matrix whose rows are probabilities that sum to one."""
    rows = tuple(check_shares(row, f"{key}, row {n}") for n, row in enumerate(check_list(matrix, key), 1))
    if len({len(row) for row in rows}) > 1:
        raise InputError(f"the rows of {shown(matrix)} differ in length. Make them equally long.", key)
    return rows


def check_unique(names: Iterable[str], key: str) -> None:
    seen = set()
    for name in names:
        if not isinstance(name, str) or not name.strip() or len(name) > 200 or _UNSTORABLE.search(name):
            raise InputError(f"{shown(name)} is not a name. Use text of 1 to 200 characters.", key)
        if name in seen:
            raise InputError(f"the name {shown(name)} is used twice. Give each its own name.", key)
        seen.add(name)
