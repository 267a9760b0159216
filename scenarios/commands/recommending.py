"""`recommend`: from a scenario and an offer log to the next send list."""

import logging
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from scenarios.batch import progress as meter
from scenarios.inputs.plugins import Plugin
from scenarios.inputs.scenario import Scenario, Source
from scenarios.logs import matching, replay
from scenarios.logs.history import history
from scenarios.logs.reading import Rows
from scenarios.results import send_list
from scenarios.results.verdicts import fit_cautions
from scenarios.tables.reader import ReadOptions
from sim import limits
from sim.errors import InputError, located, shown, suggest
from sim.experiment.design import Experiment
from sim.retailer.policy import Policy

notices = logging.getLogger("couponsim")

_BLOCK = 16_000


def recommend(
    scenario: Source,
    log: str | Path | pd.DataFrame,
    *,
    out: str | Path | None = None,
    policy: str | Policy | None = None,
    at: str | int | None = None,
    settings: Mapping[str, Any] | None = None,
    plugins: Iterable[Plugin] = (),
    every: str | None = None,
    reading: ReadOptions | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """A row for each customer: `customer`, `p_alerted`, `offer` and `reason`.

    `policy` defaults to the scenario's first. `at` is the period to send in, by default the one after the
    log's last. `out` is a .csv, .xlsx or .parquet file to write as well.
    """
    checked = Scenario.unswept(scenario, settings, plugins)
    experiment, fitted = checked.experiment(), checked.keys().fit
    with checked.at(0):
        chosen = _policy(checked, experiment, policy)
    if out is not None:
        send_list.check_target(Path(out))
    for caution in fit_cautions(checked.document):
        notices.warning(caution)
    with meter.progress("Reading", 4, show=progress) as advance:
        rows = Rows.read(log, reading or ReadOptions(), every, advance, fitted)
        past = history(rows, experiment.population.menu)
        groups = list(matching.groups(rows, chosen.view(experiment.population), _BLOCK if chosen.blockwise else 2**40))
    calendar, after_last = rows.calendar, past.offer.shape[1]
    del rows
    now = after_last if at is None else calendar.find(str(at))
    if not after_last <= now <= after_last + limits.PERIODS // 20:
        raise InputError(
            f"{shown(at)} is not soon after the log, which ends with {calendar.name(after_last - 1)}.", "--at"
        )
    with meter.progress("Recommending", sum(group.cohort.size for group in groups), show=progress) as advance:
        table = replay.next_offers(experiment, chosen, groups, past, now, advance)
    table = table.sort_values("customer", ignore_index=True)
    table.attrs = {"period": calendar.name(now), "policy": chosen.label}
    if out is not None:
        send_list.write(table, Path(out))
    return table


def _policy(scenario: Scenario, experiment: Experiment, wanted: str | Policy | None) -> Policy:
    own = dict(zip(experiment.labels, experiment.policies, strict=True))
    if wanted is None:
        wanted = next((label for label, policy in own.items() if not policy.is_told_state), "optimal")
    if isinstance(wanted, str) and wanted not in own and wanted not in scenario.catalogue.names():
        raise InputError(
            f"there is no policy {shown(wanted)}. {suggest(wanted, [*own, *scenario.catalogue.names()])}", "--policy"
        )
    policy = own[wanted] if isinstance(wanted, str) and wanted in own else scenario.catalogue.build(wanted)
    with located("--policy"):
        if policy.is_told_state:
            raise InputError(f"{shown(policy.label)} must be told the true states, and no log has them. Use 'optimal'.")
        policy.check(policy.view(experiment.population))
    return policy
