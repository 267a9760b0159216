"""The options in a policy's entry that are written as { tune = [low, high] }."""

import inspect
import logging
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

from policies.tuning.options import Range
from sim import limits
from sim.errors import InputError, check_number, located, shown

log = logging.getLogger("couponsim")


def marked(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Each one's dotted key and its table. It may stand within a table or a list."""
    if isinstance(value, dict) and "tune" in value and key:
        yield key, value
    else:
        for name, part in _parts(value):
            yield from marked(part, f"{key}.{name}" if key else str(name))


def filled(value: Any, values: Mapping[str, float], key: str = "") -> Any:
    """A copy, with the `values` in place of what stands at their dotted keys."""
    if key in values:
        return values[key]
    parts = {name: filled(part, values, f"{key}.{name}" if key else str(name)) for name, part in _parts(value)}
    if isinstance(value, dict):
        return parts
    return list(parts.values()) if isinstance(value, list) else value


def _parts(value: Any) -> list[tuple[Any, Any]]:
    if isinstance(value, dict):
        return list(value.items())
    return list(enumerate(value)) if isinstance(value, list) else []


def ranges_of(entry: Mapping[str, Any], parameters: Mapping[str, inspect.Parameter], label: str) -> dict[str, Range]:
    """`parameters` are those of the policy's class."""
    ranges = {}
    for key, table in marked(entry):
        with located(key):
            low, high = _ends(table)
            is_whole = False if key.startswith("assumes.") else _is_declared_whole(parameters.get(key))
            if is_whole is None and type(low) is int and type(high) is int:
                is_whole = True
                hint = f"For fractions, write tune = [{low}.0, {high}.0]."
                log.info("`%s` of %s is tuned over whole numbers. %s", key, shown(label), hint)
            if is_whole and math.ceil(low) >= math.floor(high):
                raise InputError("it takes whole numbers, and this range has fewer than two. Widen it.")
            ranges[key] = Range(math.ceil(low), math.floor(high), True) if is_whole else Range(low, high, False)
    if len(ranges) > limits.TUNED_OPTIONS:
        raise InputError(f"it has {len(ranges)} options to tune. Tune at most {limits.TUNED_OPTIONS} at once.")
    return ranges


def _ends(table: Mapping[str, Any]) -> tuple[float, float]:
    ends = table["tune"]
    if len(table) > 1 or not isinstance(ends, list) or len(ends) != 2:
        raise InputError(f"{shown(table)} is no range to tune. Write one such as {{ tune = [0, 20] }}.")
    for end in ends:
        check_number(end, "tune")
    if ends[0] >= ends[1]:
        raise InputError(f"the range {shown(ends)} does not rise. Put the lower end first.", "tune")
    return ends[0], ends[1]


def _is_declared_whole(parameter: inspect.Parameter | None) -> bool | None:
    """By its annotation, or by a default that is a fraction. None if the class does not say."""
    if parameter is None:
        return None
    words = re.findall(r"\w+", str(parameter.annotation))
    if "float" in words or isinstance(parameter.default, float):
        return False
    return True if "int" in words else None
