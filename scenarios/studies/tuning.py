"""The tables tuning.csv and tuning_curves.csv, and what they say."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from scenarios.wording import Grid, cell, counted
from sim.experiment.statistics import Columns
from sim.market.trials import Curve

if TYPE_CHECKING:
    from scenarios.studies.results import RunTables

_AT_THE_EDGE = 0.005  # as a share of the range
_BESIDE_THE_EDGE = 0.015  # costs move in steps, so a nearer value may tie on a slope. One at 0.02 is always tried.
_MOST_ROWS_LISTED = 50


def tables(policies: Sequence[str], curves_by_policy: Sequence[Sequence[Any]]) -> dict[str, Columns]:
    """A Curve that has been through a file is a plain list."""
    curves = [(policy, Curve(*one)) for policy, own in zip(policies, curves_by_policy, strict=True) for one in own]
    chosen = [(policy, one.option, one.value, one.low, one.high) for policy, one in curves]
    tried = [(policy, one.option, *point) for policy, one in curves for point in one.points]
    return {"tuning": _columns(chosen, "value", "low", "high"), "tuning_curves": _columns(tried, "value", "cost")}


def _columns(rows: Sequence[tuple[Any, ...]], *numbers: str) -> Columns:
    cells = np.array(rows, dtype=object).T
    labels = {"policy": cells[0], "option": cells[1]}
    return labels | {name: column.astype(float) for name, column in zip(numbers, cells[2:], strict=True)}


def edge_caution(policy: str, curve: Curve) -> str | None:
    """If the chosen value is at an edge, and the cost is still falling there."""
    option, value, low, high, points = curve
    edge = min((low, high), key=lambda end: abs(value - end))
    if abs(value - edge) > _AT_THE_EDGE * (high - low):
        return None
    inwards = sorted((abs(tried - edge) / (high - low), cost) for tried, cost in points)
    neighbours_cost = next(cost for distance, cost in inwards if distance > _BESIDE_THE_EDGE)
    if inwards[0][1] >= neighbours_cost:
        return None
    side = "lower" if edge == low else "higher"
    where = "at" if value == edge else f"{value:g}, close to"
    return (
        f"The tuned option “{option}” of “{policy}” is {where} the edge of its range, {edge:g}. If a {side} value is "
        "allowed, it may be better: widen the range."
    )


def edge_cautions(results: "RunTables") -> list[str]:
    """One for each edge, however many points of a sweep reach it. Also for an option that changes nothing."""
    cautions = (edge_caution(policy, curve) or _idle_caution(policy, curve) for policy, curve in _curves(results))
    counts = Counter(filter(None, cautions))
    if not results.swept:
        return list(counts)
    return [f"{caution} That is so at {counted(count, 'point')} of the sweep." for caution, count in counts.items()]


def _curves(results: "RunTables") -> Iterator[tuple[str, Curve]]:
    if results.tuning is None or results.tuning_curves is None:
        return
    labels = [*results.swept, "policy", "option"]
    tried = results.tuning_curves.merge(results.tuning, on=labels, suffixes=("", "_chosen"))
    for _, own in tried.groupby(labels, sort=False, dropna=False):
        first: Any = own.iloc[0]
        points = list(zip(own.value, own.cost, strict=True))
        yield first.policy, Curve(first.option, first.value_chosen, first.low, first.high, points)


def _idle_caution(policy: str, curve: Curve) -> str | None:
    if len({cost for _, cost in curve.points}) > 1:
        return None
    return (
        f"The tuned option “{curve.option}” of “{policy}” made no difference to the cost anywhere in its range, so its "
        "value means nothing."
    )


def chosen_tables(results: "RunTables") -> list[Grid]:
    if results.tuning is None or len(results.tuning) > _MOST_ROWS_LISTED:
        return []
    labels = [*results.swept, "policy", "option"]
    rows = [
        [*(cell(row[name]) for name in labels), f"{row['value']:g}", f"{row['low']:g} to {row['high']:g}"]
        for row in results.tuning.to_dict("records")
    ]
    return [([*labels, "tuned value", "range"], rows, len(labels))]
