"""Who may be called the best: a policy that a retailer could run, and that keeps the limit on violations.

The limit is the highest `violation_limit` among a point's policies. Where no policy meets both conditions, the choice
is among those that a retailer could run, and failing that among the yardsticks, first those that keep the limit.
"""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sim.arrays import Flags, Floats, Integers

_ROUNDING = 1e-9  # the search for a price and the run add up the same violations in different orders
_MARK = re.compile(r" \(((yardstick|over limit)( in part)?(, )?){1,2}\)$")


class Standing(NamedTuple):
    """By row of a summary."""

    limit: Floats  # NaN at a point that has none
    breaks_limit: Flags
    is_yardstick: Flags
    is_eligible: Flags


def standing(summary: Any, point: Integers) -> Standing:
    """`summary` has the columns of that table by name, and `point` numbers each row's point from 0."""
    missing = np.full(point.size, np.nan)
    limits = np.full(point.max() + 1, np.nan)
    np.fmax.at(limits, point, np.asarray(summary.get("violation_limit", missing)))
    breaks_limit = np.asarray(summary["violation_rate"]) > limits[point] * (1 + _ROUNDING)
    is_yardstick = np.asarray(pd.notna(summary.get("yardstick", missing)))
    handicap = 2 * is_yardstick + breaks_limit
    least = np.full(limits.size, handicap.max())
    np.minimum.at(least, point, handicap)
    return Standing(limits[point], breaks_limit, is_yardstick, handicap == least[point])


def best_and_runner_up(summary: Any, point: Integers) -> tuple[Integers, Integers]:
    """By point, their rows. A policy that alone is eligible is its own runner-up."""
    is_eligible = standing(summary, point).is_eligible
    order = np.lexsort((np.asarray(summary["cost"]), ~is_eligible, point))
    first = np.searchsorted(point[order], np.arange(point.max() + 1))
    has_rival = np.bincount(point, is_eligible) > 1
    return order[first], order[first + has_rival]


def points_of(summary: pd.DataFrame, swept: Sequence[str]) -> Integers:
    if not swept:
        return np.zeros(len(summary), int)
    return summary.groupby(list(swept), sort=False, dropna=False).ngroup().to_numpy()


def with_standing(summary: pd.DataFrame, swept: Sequence[str] = ()) -> pd.DataFrame:
    """The summary with the fields of Standing as further columns."""
    return summary.assign(**standing(summary, points_of(summary, swept))._asdict())


def marked(policy: str, is_yardstick: float, breaks_limit: float) -> str:
    """A name as a ranking shows it. The two are flags, or shares of a sweep's points."""
    shares = {"yardstick": is_yardstick, "over limit": breaks_limit}
    marks = [mark if share == 1 else f"{mark} in part" for mark, share in shares.items() if share]
    return f"{policy} ({', '.join(marks)})" if marks else policy


def split_mark(text: str) -> tuple[str, str]:
    """A name, and whatever `marked` put after it."""
    found = _MARK.search(text)
    return (text[: found.start()], found[0]) if found else (text, "")


def marked_names(summary: pd.DataFrame, swept: Sequence[str] = (), *, limits: bool = True) -> dict[str, str]:
    """By policy. Where its violations are shown anyway, `limits` need no mark."""
    shares = with_standing(summary, swept).groupby("policy", sort=False)[["is_yardstick", "breaks_limit"]].mean()
    return {name: marked(name, yardstick, limits * breaks) for name, yardstick, breaks in shares.itertuples()}
