"""The table frontier.csv, and what it says."""

import numpy as np
import pandas as pd

from policies.bounds import frontier
from policies.catalogue.baselines import Lazy
from policies.catalogue.planner import planner_among
from sim.experiment.design import Experiment


def frontier_table(experiment: Experiment, summary: pd.DataFrame, *, exactly: bool) -> pd.DataFrame | None:
    """A frontier from a sample is moved to pass through those policies of the run that lie on it."""
    points, is_sampled = frontier.frontier(experiment, exactly=exactly)
    if not points:
        return None
    table = pd.DataFrame(points, dtype=float).drop(columns="targeted_share")
    if not is_sampled:
        return table

    run = summary.set_index("policy")
    cost = run.exact_cost.fillna(run.cost)
    rates = table.violation_rate.to_numpy()
    planner = planner_among(experiment.policies)
    lazy = next((policy for policy in experiment.policies if type(policy) is Lazy), None)
    errors = {}  # of the sample's cost, by its rate
    if (
        lazy is not None
        and points[-1].targeted_share == 0
        and len(points) > 1
        and experiment.population.menu.first_targeted == 1
    ):
        errors[0.0] = table.cost.iloc[-1] - cost[lazy.label]
    if planner is not None and not planner.minds_violations and planner.label not in experiment.searches:
        errors[rates[0]] = table.cost.iloc[0] - cost[planner.label]
        if rates[0] and run.violation_rate[planner.label]:
            table["violation_rate"] = rates * (run.violation_rate[planner.label] / rates[0])
    if errors:
        table["cost"] -= np.interp(rates, list(errors), list(errors.values()))
    return table


def cost_at(frontier: pd.DataFrame, violation_rate: float) -> float:
    """Between two points, giving each to a share of the consumers costs what the line between them says."""
    rising = frontier.iloc[::-1]
    return float(np.interp(violation_rate, rising.violation_rate, rising.cost, left=np.nan))
