"""Early releases marked no yardsticks in their tables, and could name a best policy that was not eligible."""

import json
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from policies.catalogue import yardsticks
from scenarios.studies import eligibility
from sim.errors import InputError

if TYPE_CHECKING:
    from scenarios.studies.results import RunTables


def bring_up_to_date(results: "RunTables") -> None:
    """In memory only."""
    secrets = _secrets(results)
    if any(secrets):
        results.summary["yardstick"] = secrets
    results.leads = _leads(results)
    if (frontier := results.frontier) is not None:
        summary = results.summary.set_index("policy")
        cost = summary.exact_cost if summary.exact_cost.notna().all() else summary.cost
        frontier["saving"] = cost[results.run["scenario"]["baseline"]] - frontier.cost


def _secrets(results: "RunTables") -> list[str | None]:
    """By row of the summary."""
    point = eligibility.points_of(results.summary, results.swept)
    if '"kinds"' in (text := json.dumps(results.run["scenario"])) or '"informed"' in text:
        try:
            experiments = map(results.as_run().experiment, range(len(results.leads)))
            return [yardsticks.secret_told_to(policy, one.setting) for one in experiments for policy in one.policies]
        except InputError:
            pass  # it needs plug-ins, or a file that has moved
    # Only a policy that was told the state could cost less than the one that was named.
    cost = results.summary.cost.to_numpy()
    named = cost[results.summary.policy.to_numpy() == results.leads.policy.to_numpy()[point]][point]
    return [yardsticks.STATE if is_cheaper else None for is_cheaper in cost < named - 1e-9 * np.abs(named)]


def _leads(results: "RunTables") -> pd.DataFrame:
    """A lead between two other policies than the stored ones has no interval."""
    summary = results.summary
    stored = results.leads
    rows = eligibility.best_and_runner_up(summary, eligibility.points_of(summary, results.swept))
    best, runner_up = (summary.iloc[own].reset_index(drop=True) for own in rows)
    found = stored.assign(
        policy=best.policy,
        runner_up=runner_up.policy,
        lead=runner_up.cost - best.cost,
        lead_low=np.nan,
        lead_high=np.nan,
    )
    return stored.where((stored.policy == found.policy) & (stored.runner_up == found.runner_up), found, axis=0)
