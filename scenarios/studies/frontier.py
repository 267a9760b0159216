"""The table frontier.csv, and what it says."""

from typing import Any

import numpy as np
import pandas as pd

from policies.bounds.frontier import Frontier, frontier
from policies.catalogue.baselines import Lazy
from sim.experiment.design import Experiment


def frontier_table(experiment: Experiment, summary: pd.DataFrame, *, exactly: bool) -> pd.DataFrame | None:
    """All its costs are exact, or all are simulated: the luck in a simulated cost cancels only against another."""
    if (traced := frontier(experiment, exactly=exactly)) is None:
        return None
    table = pd.DataFrame(traced.points, dtype=float)
    run = summary.set_index("policy")
    baseline = experiment.labels[experiment.baseline]
    is_exact = table.exact_cost.notna().all() and run.exact_cost[[baseline, traced.label or baseline]].notna().all()
    if is_exact:
        table["cost"] = table.exact_cost
        run["cost"] = run.exact_cost
    if traced.is_approximate:
        _move_through_the_run(table, run, traced, experiment, is_exact=bool(is_exact))
    return table.assign(saving=run.cost[baseline] - table.cost)[["price", "cost", "violation_rate", "saving"]]


def _move_through_the_run(
    table: pd.DataFrame, run: pd.DataFrame, traced: Frontier, experiment: Experiment, *, is_exact: bool
) -> None:
    """So that the curve passes through those results of the `run` that belong on it."""
    known = {}  # the run's cost, by the rate
    own: Any = None if traced.label is None else run.loc[traced.label]
    if own is not None and not own.get("violation_price", 0) > 0:
        if table.violation_rate[0] and own.violation_rate:
            table["violation_rate"] *= own.violation_rate / table.violation_rate[0]
        known[table.violation_rate[0]] = own.cost
    elif own is not None and not is_exact:
        if table.violation_rate.min() <= own.violation_rate < table.violation_rate[0]:
            known[own.violation_rate] = own.cost
        if not np.isnan(limit_cost := own.get("limit_cost", np.nan)):
            known[table.violation_rate[0]] = own.cost - limit_cost

    lazy = next((policy.label for policy in experiment.policies if type(policy) is Lazy), None)
    ends_as_lazy = table.targeted_share.iloc[-1] == 0 and experiment.population.menu.first_targeted == 1
    if lazy is not None and ends_as_lazy and not np.isnan(run.cost[lazy]):
        known.setdefault(0.0, run.cost[lazy])

    if rates := sorted(known):
        errors = [cost_at(table, rate) - known[rate] for rate in rates]
        table["cost"] -= np.interp(table.violation_rate, rates, errors)
    elif not is_exact:  # the baseline shows how the sample's luck differs from the run's
        baseline = experiment.tuned_policies[experiment.baseline]
        table["cost"] -= traced.sample.simulated(baseline).cost - run.cost.iloc[experiment.baseline]


def cost_at(frontier: pd.DataFrame, violation_rate: float) -> float:
    """Between two points, giving each to a share of the consumers costs what the line between them says."""
    rising = frontier.iloc[::-1]
    return float(np.interp(violation_rate, rising.violation_rate, rising.cost, left=np.nan))
