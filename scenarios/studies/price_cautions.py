"""A limit gets the lowest price that keeps it. Where a policy's model is wrong, a higher price may cost less."""

import math
from typing import Any

import pandas as pd

from scenarios.studies.frontier import cost_at
from scenarios.studies.grids import places
from scenarios.studies.results import RunTables
from scenarios.wording import amount, counted

_ADVICE = "To find the cheapest price, tune `violation_price` in place of the limit, and check the violation rate."


def cautions(results: RunTables) -> list[str]:
    if "violation_limit" not in results.summary:
        return []
    limited = results.summary.dropna(subset="violation_limit")
    limited = limited.assign(noise=(limited.cost_high - limited.cost_low) / 2)
    signs = [
        _on_the_frontier(results, own.iloc[0]) or _in_the_limits_cost(results, own)
        for _, own in limited.groupby("policy", sort=False)
    ]
    return [f"{sign} {_ADVICE}" for sign in signs if sign]


def _on_the_frontier(results: RunTables, own: Any) -> str | None:
    frontier = vars(results).get("frontier")  # a caution is not worth the simulations of one that nobody asked for
    if frontier is None or (results.run.get("frontier_policy") or {}).get("name") != own.policy:
        return None
    higher = frontier[(frontier.price > own.violation_price) & (frontier.violation_rate <= own.violation_limit)]
    if higher.empty:
        return None
    best: Any = higher.loc[higher.cost.idxmin()]
    # The frontier's luck may differ from the run's, so the gain must show against both.
    on_the_curve = cost_at(frontier, own.violation_rate)
    gain = min(own.cost, math.inf if math.isnan(on_the_curve) else on_the_curve) - best.cost
    digits = places(results.summary)
    if not (gain > own.noise and round(gain, digits)):
        return None
    return (
        f"“{own.policy}” has the lowest price that keeps its limit, {amount(own.violation_price, digits)}, and costs "
        f"{amount(own.cost, digits)}. On the frontier, a price of {amount(best.price, digits)} keeps the limit too, "
        f"and costs {amount(best.cost, digits)}."
    )


def _in_the_limits_cost(results: RunTables, own: pd.DataFrame) -> str | None:
    if "limit_cost" not in own or not (count := (-own.limit_cost > own.noise).sum()):
        return None
    where = f" at {counted(count, 'point')} of the sweep" if results.swept else ""
    return (
        f"“{own.policy.iloc[0]}” costs less with its limit than without it{where}. So the lowest price that keeps the "
        "limit, which is the one that it has, need not be the cheapest."
    )
