"""The tables tuning.csv and tuning_curves.csv, and what they say."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from scenarios.wording import Grid, cell, counted
from sim.experiment.statistics import Columns
from sim.market.trials import Curve

if TYPE_CHECKING:
    from scenarios.studies.results import RunTables

_AT_THE_EDGE = 0.005  # as a share of the range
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


def edge_caution(policy: str, option: str, value: float, low: float, high: float) -> str | None:
    edge = min((low, high), key=lambda end: abs(value - end))
    if abs(value - edge) > _AT_THE_EDGE * (high - low):
        return None
    side = "lower" if edge == low else "higher"
    where = "at" if value == edge else f"{value:g}, close to"
    return (
        f"The tuned option “{option}” of “{policy}” is {where} the edge of its range, {edge:g}. If a {side} value is "
        "allowed, it may be better: widen the range."
    )


def edge_cautions(results: "RunTables") -> list[str]:
    """One for each edge, however many points of a sweep reach it. Also for an option that changes nothing."""
    rows: list[Any] = [] if results.tuning is None else results.tuning.to_dict("records")
    cautions = (edge_caution(row["policy"], row["option"], row["value"], row["low"], row["high"]) for row in rows)
    counts = Counter([*filter(None, cautions), *_idle_cautions(results)])
    if not results.swept:
        return list(counts)
    return [f"{caution} That is so at {counted(count, 'point')} of the sweep." for caution, count in counts.items()]


def _idle_cautions(results: "RunTables") -> list[str]:
    if results.tuning_curves is None:
        return []
    curves = results.tuning_curves.groupby([*results.swept, "policy", "option"], sort=False, dropna=False)
    return [
        f"The tuned option “{own.option.iloc[0]}” of “{own.policy.iloc[0]}” made no difference to the cost anywhere in "
        "its range, so its value means nothing."
        for _, own in curves
        if own.cost.nunique() == 1
    ]


def chosen_tables(results: "RunTables") -> list[Grid]:
    if results.tuning is None or len(results.tuning) > _MOST_ROWS_LISTED:
        return []
    labels = [*results.swept, "policy", "option"]
    rows = [
        [*(cell(row[name]) for name in labels), f"{row['value']:g}", f"{row['low']:g} to {row['high']:g}"]
        for row in results.tuning.to_dict("records")
    ]
    return [([*labels, "tuned value", "range"], rows, len(labels))]
