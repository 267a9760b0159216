"""How far from the best a policy can be, where it is approximate or under a cap."""

import math
from functools import partial
from typing import Any

from policies.bounds.caps import ONE_POINT
from policies.catalogue.optimal import Optimal
from scenarios.reports.context import Run
from scenarios.reports.page import Section
from scenarios.wording import amount, counted, decimals, percent, span
from sim.horizon import NEGLIGIBLE_WEIGHT


def _having(run: Run, column: str) -> list[Any]:
    summary = run.results.summary
    return list(summary.dropna(subset=column).itertuples()) if column in summary else []


def _scope(run: Run, row: Any) -> str:
    """What this policy's bounds are for, as words to follow a cost. Empty if they are for this very run."""
    experiment = run.experiment
    has_faded = experiment.discount**experiment.periods <= 100 * NEGLIGIBLE_WEIGHT
    if not has_faded and _is_endless(run, row):
        return " over an endless run" + " with no scares" * bool(experiment.events)
    return " in a run with no scares" if experiment.events else ""


def _caveat(run: Run, rows: list[Any]) -> list[str]:
    if not any(_scope(run, row) for row in rows):
        return []
    periods = counted(run.experiment.periods, "period")
    scares = " and has scares" * bool(run.experiment.events)
    return [f"This run lasts {periods}{scares}, so its costs need not respect such a bound."]


def _is_endless(run: Run, row: Any) -> bool:
    policy = run.experiment.policies[run.experiment.labels.index(row.policy)]
    return not isinstance(policy, Optimal) or policy.planned_horizon(run.experiment.horizon).is_endless


def section(run: Run) -> Section | None:
    text = []
    for row in _having(run, "optimal_gap"):
        gap = amount(row.optimal_gap, min(decimals([row.optimal_gap]) - 2, 8) if row.optimal_gap < 0.1 else 2)
        text.append(f"This model has no exact solution, so “{row.policy}” is solved between two bounds.")
        least = amount(getattr(row, "optimal_low", math.nan), run.places + 2)
        scope = _scope(run, row)
        if least and not round(row.optimal_gap, run.places + 2):
            text[-1] += f" They agree: the least expected cost{scope} is {least}, and so is its own."
        elif least:
            between = span(row.optimal_low, row.optimal_high, run.places + 2)
            text[-1] += (
                f" The least expected cost{scope} is from {between}, and its own is at most {gap} above the least."
            )
        else:
            text[-1] += (
                " It is solved for a few representative chains in each segment, and follows each consumer's own "
                f"belief. For those chains it costs at most {gap} more than the best possible policy{scope}."
            )
    unproved = [row for row in _having(run, "optimal_low") if math.isnan(getattr(row, "optimal_gap", math.nan))]
    for row in unproved:
        text.append(
            f"This delay has no exact solution, so the plan of “{row.policy}” is not proved optimal. No policy can be "
            f"expected to cost less than {amount(row.optimal_low, run.places)}{_scope(run, row)}. That lower bound is "
            "for a retailer whose responses come sooner or say more, so it may be well out of reach."
        )
    for row in _having(run, "representation_loss"):
        interval = span(row.representation_loss_low, row.representation_loss_high, run.places + 1)
        loss = amount(row.representation_loss, run.places + 1)
        text.append(
            f"On a sample of consumers, “{row.policy}” cost {loss} more than solving each one's own chain "
            f"(95% interval {interval}). More `representatives` narrow that."
        )
    caveat = _caveat(run, [*_having(run, "optimal_gap"), *unproved])
    return Section("How close to the best", text, notes=caveat) if text else None


def cap_section(run: Run) -> Section | None:
    rows = _having(run, "lagrangian_bound")
    if not rows:
        return None
    menu, size, found = (
        run.experiment.population.menu,
        run.experiment.population.size,
        min(rows, key=partial(_is_endless, run)),
    )
    ((offer, cap),) = menu.caps.items()
    worth = found.cap_point_value
    text = [
        f"At most {percent(cap)} of consumers may get a “{menu.names[offer]}” offer in a period. No policy that keeps "
        f"to that can be expected to cost less than {amount(found.lagrangian_bound, run.places)} per consumer"
        f"{_scope(run, found)}: the Lagrangian lower bound.",
        f"One more point of cap, to {percent(cap + ONE_POINT)}, lowers that bound by "
        f"{amount(worth, run.places + 1)} per consumer, or {amount(worth * size, 0 if worth * size > 100 else 2)} "
        "over all of them.",
    ]
    if caveat := _caveat(run, [found]):
        return Section("The cap", text, notes=caveat)
    ranked: list[Any] = list(run.results.summary.sort_values("cost").itertuples())
    above = [
        [
            run.names[row.policy],
            amount(row.cost - found.lagrangian_bound, run.places),
            span(row.cost_low - found.lagrangian_bound, row.cost_high - found.lagrangian_bound, run.places),
        ]
        for row in ranked
    ]
    return Section("The cap", text, [(["policy", "cost above the bound", "95% interval"], above, 1)])
