"""Early releases marked no yardsticks in their tables, and could name a best policy that was not eligible."""

import json
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from policies.catalogue import yardsticks
from scenarios.inputs.document import changed
from scenarios.inputs.scenario import Scenario
from scenarios.inputs.sweep import Sweep
from scenarios.studies import eligibility
from sim.arrays import Integers
from sim.errors import InputError


def bring_up_to_date(tables: dict[str, Any], document: dict[str, Any], as_run: Callable[[], Scenario]) -> None:
    """Changes the `tables`, which are by name. `document` is the scenario in run.json, and `as_run` builds it."""
    summary = tables["summary"]
    point = eligibility.points_of(summary, list(document.get("sweep", {})))
    if not (secrets := _secrets_by_the_scenario(document, as_run)):
        secrets = _secrets_by_the_leads(summary, tables["leads"], point)
        for row, secret in enumerate(_secrets_by_the_entries(document)):
            secrets[row] = secrets[row] or secret
    if any(secrets):
        summary["yardstick"] = secrets
    tables["leads"] = _leads(summary, tables["leads"], point)
    if (frontier := tables["frontier"]) is not None:
        cost = summary.exact_cost if summary.exact_cost.notna().all() else summary.cost
        frontier["saving"] = cost[summary.policy == document["baseline"]].item() - frontier.cost


def _may_have_secrets(document: dict[str, Any]) -> bool:
    text = json.dumps(document)
    return '"kinds"' in text or '"informed"' in text


def _secrets_by_the_scenario(document: dict[str, Any], as_run: Callable[[], Scenario]) -> list[str | None]:
    """By row of the summary. Empty if the scenario is not worth building, or needs a plug-in or a missing file."""
    if not _may_have_secrets(document):
        return []
    try:
        scenario = as_run()
        experiments = map(scenario.experiment, range(scenario.sweep.points))
        return [yardsticks.secret_told_to(policy, one.setting) for one in experiments for policy in one.policies]
    except InputError:
        return []


def _secrets_by_the_entries(document: dict[str, Any]) -> Iterator[str | None]:
    """By row, for a scenario that cannot be built. Those releases had no budget, and no changes in mid-run."""
    sweep = Sweep(document.get("sweep", {}))
    for point in range(sweep.points if _may_have_secrets(document) else 0):
        own = changed(document, sweep.settings(point))
        has_kinds = any(len(segment.get("kinds", ())) > 1 for segment in own["segments"])
        has_cap = any(offer.get("cap", 1) < 1 for offer in own["offers"].values())
        need_no_chain = ("lazy",) if has_cap else ("lazy", "always", "cooldown")
        for entry in own["policies"]:
            keys = entry if isinstance(entry, dict) else {"use": entry}
            if keys["use"] == "informed":
                yield yardsticks.STATE
            elif has_kinds and keys.get("knows", "individual") == "individual" and keys["use"] not in need_no_chain:
                yield yardsticks.KIND
            else:
                yield None


def _secrets_by_the_leads(summary: pd.DataFrame, leads: pd.DataFrame, point: Integers) -> list[str | None]:
    """Only a policy that was told the state could cost less than the one that was named."""
    cost = summary.cost.to_numpy()
    named = cost[summary.policy.to_numpy() == leads.policy.to_numpy()[point]][point]
    return [yardsticks.STATE if is_cheaper else None for is_cheaper in cost < named - 1e-9 * np.abs(named)]


def _leads(summary: pd.DataFrame, stored: pd.DataFrame, point: Integers) -> pd.DataFrame:
    """A lead between two other policies than the stored ones has no interval."""
    rows = eligibility.best_and_runner_up(summary, point)
    best, runner_up = (summary.iloc[own].reset_index(drop=True) for own in rows)
    found = stored.assign(
        policy=best.policy,
        runner_up=runner_up.policy,
        lead=runner_up.cost - best.cost,
        lead_low=np.nan,
        lead_high=np.nan,
    )
    return stored.where((stored.policy == found.policy) & (stored.runner_up == found.runner_up), found, axis=0)
