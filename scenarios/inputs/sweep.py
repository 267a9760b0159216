"""A sweep: every combination of the values listed for some keys."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.inputs import document
from scenarios.inputs.values import to_plain
from sim.errors import InputError, check_choice, check_count, check_number, located, shown

MOST_POINTS = 10_000
_RANGE_KEYS = ("from", "to", "steps")


class Sweep:
    """The last key varies fastest. With no keys there is one point."""

    def __init__(self, table: Any) -> None:
        if not isinstance(table, dict):
            raise InputError(f"{shown(table)} is not a table. Put the swept keys under [sweep].", "sweep")
        self.values: dict[str, list[Any]] = {}
        for key, listed in document.flattened(table, lambda value: not value.keys().isdisjoint(_RANGE_KEYS)):
            with located(f"sweep.{key}"):
                if key.split(".")[0] in document.NOT_OF_THE_MODEL:
                    raise InputError("this key changes no result, so it cannot be swept.")
                self.values[key] = _values(listed)
        self.points = math.prod(map(len, self.values.values()))
        if self.points > MOST_POINTS:
            sizes = " × ".join(f"{len(values):,}" for values in self.values.values())
            raise InputError(f"{sizes} points are too many. Use at most {MOST_POINTS:,}.", "sweep")
        self._cells = {key: _cells(values) for key, values in self.values.items()}

    def _pick(self, lists: Mapping[str, Any], point: int) -> dict[str, Any]:
        picked = {}
        points_to_a_value = self.points
        for key, values in lists.items():
            points_to_a_value //= len(values)
            picked[key] = values[point // points_to_a_value % len(values)]
        return picked

    @property
    def middle_point(self) -> int:
        return self.points // 2

    def settings(self, point: int) -> dict[str, Any]:
        return self._pick(self.values, point)

    def cells(self, point: int) -> dict[str, Any]:
        """A point's values as the result tables show them: numbers, or else text."""
        return self._pick(self._cells, point)

    def columns(self, points: range) -> dict[str, NDArray[Any]]:
        """The `cells` of several points."""
        rows = [self.cells(point) for point in points]
        return {key: np.array([row[key] for row in rows], dtype=object) for key in self.values}

    def describe(self, point: int) -> str:
        return ", ".join(f"{key} = {shown(value)}" for key, value in self.settings(point).items())


def _values(listed: Any) -> list[Any]:
    if isinstance(listed, np.ndarray | range):
        listed = np.asarray(listed).tolist()
    if isinstance(listed, dict):
        for key in listed:
            check_choice(key, _RANGE_KEYS, "key")
    if isinstance(listed, dict) and len(listed) == len(_RANGE_KEYS):
        ends = check_number(listed["from"], "from"), check_number(listed["to"], "to")
        steps = np.linspace(*ends, check_count(listed["steps"], "steps", 1, MOST_POINTS))
        are_whole = isinstance(listed["from"], int) and isinstance(listed["to"], int) and not (steps % 1).any()
        listed = [int(step) if are_whole else float(f"{step:.12g}") for step in steps]
    if not isinstance(listed, list) or not listed:
        examples = "[0.8, 0.9] or { from = 0.5, to = 0.9, steps = 5 }"
        raise InputError(f"{shown(listed)} lists no values. Write {examples}.")
    if len(listed) <= MOST_POINTS and len(set(_cells(listed))) < len(listed):
        raise InputError(f"{shown(listed)} has a value twice. List each once.")
    return listed


def _cells(values: list[Any]) -> list[Any]:
    plain = to_plain(values)
    if all(type(value) is int and abs(value) < 2**63 for value in plain):
        return list(plain)
    if all(type(value) is float or (type(value) is int and abs(value) < 2**63) for value in plain):
        return [float(value) for value in plain]
    return [value if isinstance(value, str) else json.dumps(value, ensure_ascii=False) for value in plain]
