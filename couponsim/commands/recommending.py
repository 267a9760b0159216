"""`recommend`: from a scenario and an offer log to the next send list."""

import copy
import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from couponsim.commands.log_arguments import reads_a_log
from couponsim.retail.logs import reading as logs
from couponsim.retail.logs.calendar import Calendar
from couponsim.retail.logs.options import LogOptions
from couponsim.retail.send_lists import matching, trial
from couponsim.retail.send_lists.history import history
from couponsim.retail.send_lists.replay import Replay
from couponsim.retail.send_lists.send_list import HEADINGS, send_list
from policies.catalogue.belief import BeliefPolicy
from policies.catalogue.optimal import Optimal
from policies.catalogue.planner import Planner
from scenarios import progress as meter
from scenarios.files.content import user_path
from scenarios.files.options import as_list
from scenarios.files.reader import Origins, as_origins
from scenarios.files.writing import check_target, write_table
from scenarios.inputs import entries
from scenarios.inputs.plugins import POLICY, Plugin
from scenarios.inputs.scenario import Scenario, Source
from scenarios.inputs.schema import ScenarioKeys
from scenarios.wording import violation_rate
from sim import limits
from sim.consumers.offers import Menu
from sim.errors import InputError, located, shown, suggest
from sim.experiment.design import Experiment
from sim.horizon import Horizon
from sim.market.fast_paths import warn_of_copies
from sim.market.violation_limit import within_violation_limit
from sim.retailer.guard import call_policy
from sim.retailer.model import KNOWS, RetailerModel
from sim.retailer.policy import Policy
from sim.retailer.promises import declares

notices = logging.getLogger("couponsim")


@reads_a_log
def recommend(
    scenario: Source,
    log: Origins,
    *,
    out: str | Path | None = None,
    policy: str | Policy | None = None,
    at: str | int | None = None,
    settings: Mapping[str, Any] | None = None,
    plugins: Iterable[Plugin] = (),
    keep: str | Sequence[str] = (),
    purchases: Origins | None = None,
    progress: bool = False,
    **how_to_read: Any,
) -> pd.DataFrame:
    """The next send list: each customer's offer, given their history in a log.

    Args:
        scenario: A TOML file, a bundled scenario's name, a run.json, or a dictionary of a scenario's keys.
            A fitted one remembers how its log was read, and this one is read likewise unless you say otherwise.
        out: A .csv, .xlsx or .parquet file to write the list to.
        policy: A name or a Policy. By default it is the scenario's first.
        at: The period to send in. By default it is the one after the log's last.
        settings: Dotted keys and their new values, as `--set` gives them.
        keep: Columns of the `audience` to carry onto the list, such as the mailer's own identifier.
        plugins: Classes of your own, or Python files that define them, for the scenario to name.

    Returns:
        A row for each `customer`, with `p_alerted`, `offer` and `reason`. A scenario with kinds, margins, prices or a
        fit's findings adds `kind` and `gain`, and one with a trial adds `group`.

    Example:
        >>> log = pd.DataFrame({"customer": ["a", "b"], "period": 0, "offer": "targeted", "cost": [1, 12]})
        >>> couponsim.recommend("paper-figure-3", log).offer.tolist()
        ['targeted', 'generic']
    """
    checked = Scenario.unswept(scenario, settings, plugins)
    experiment = checked.experiment()
    keys = checked.keys()
    with checked.at(0):
        chosen = _policy(checked, experiment, policy)
        _check_mechanisms(experiment)
        usual = usual_options(keys)
    options = replace(LogOptions.of(**how_to_read), keep=as_list(keep))
    if out is not None:
        inputs = [*as_origins(log), *as_origins(purchases), *(options.exclude or usual.exclude)]
        inputs += options.audience or usual.audience
        check_target(user_path(out), "a send list", HEADINGS, inputs)
    for caution in keys.fit.cautions if keys.fit else ():
        notices.warning(caution)
    with meter.progress("Reading", logs.STEPS + 1, show=progress) as advance:
        read = logs.read_log(log, purchases, options, usual, experiment.population.menu, advance)
        read.notes.publish()
        past = history(read, experiment.population.menu, keys)
        calendar = read.calendar
        now = _now(at, read)
        with checked.at(0):
            model = chosen.model_of(experiment.population, _horizon(chosen, experiment, calendar, now))
            warn_of_copies(chosen, model)
        model, in_log = matching.model_of_log(read, model)
    audience = read.permissions.audience
    del read
    limit = chosen.violation_limit if isinstance(chosen, Planner) else None
    with checked.at(0), located(f"policies.{chosen.label}"):
        chosen = _within_violation_limit(chosen, experiment, model)
    replay = Replay(model, in_log, past, experiment.events, now)
    is_split = replay.wants_splitting and declares(chosen, "blockwise")
    if replay.prices_weigh_unequally and isinstance(chosen, BeliefPolicy) and not is_split:
        notices.warning(
            "The policy %s weighs an offer's price as if every customer spent the average. If each customer's offer "
            "depends on that customer alone, give its class blockwise = True.",
            shown(chosen.label),
        )
    lots = trial.Lots(keys.trial, keys.seed, calendar.label(now)) if keys.trial.is_on else None
    with meter.progress("Recommending", in_log.size, show=progress) as advance:
        table = send_list(replay, chosen, lots, advance, is_split=is_split, is_detailed=_is_detailed(keys, experiment))
    if limit is not None and len(table):
        _compare_with_limit(table, experiment.population.menu, limit)
    table = table.sort_values("customer", ignore_index=True)
    if audience is not None:
        table = table.assign(**audience.columns_for(table.customer.to_numpy()))
    table.attrs = {"period": calendar.name(now), "policy": chosen.label}
    if out is not None:
        write_table([pa.Table.from_pandas(table, preserve_index=False)], user_path(out))
    return table


def usual_options(keys: ScenarioKeys) -> LogOptions:
    """How the log behind a fitted scenario was read."""
    with located("fit"):
        return LogOptions.from_keys(keys.fit.model_dump() if keys.fit else {})


def _check_mechanisms(experiment: Experiment) -> None:
    """A mechanism acts on simulated consumers and their hidden states, and a log has neither."""
    for mechanism in experiment.mechanisms:
        name = shown(mechanism.name_in_results)
        if "restrict" in mechanism.overridden_hooks():
            problem = f"{name} restricts offers, and a send list would not keep to that."
            raise InputError(
                f"{problem} Make the rule a `cap` or a policy, and add --set 'mechanisms=[]'.", "mechanisms"
            )
        notices.warning("The beliefs and offers of this list do not allow for the mechanism %s.", name)


def _within_violation_limit(policy: Policy, experiment: Experiment, model: RetailerModel) -> Policy:
    """The price is found on the scenario's consumers, for a policy that knows as little of them as of the log's."""
    if not isinstance(policy, Planner) or policy.violation_limit is None:
        return policy
    tried = copy.copy(policy)
    tried.knows = max(policy.knows, matching.usual_knowledge(model), key=KNOWS.index)
    tuned = within_violation_limit(tried, experiment.setting)
    assert isinstance(tuned, Planner)
    limit = violation_rate(policy.violation_limit)
    price = f"{tuned.violation_price:.4g}"
    notices.info("A price of %s on each violation keeps their rate to %s, over a run of the scenario.", price, limit)
    return tuned


def _compare_with_limit(table: "pd.DataFrame", menu: Menu, limit: float) -> None:
    """A limit is on the mean over a run. Customers with a history can be far above it for many periods."""
    risks = np.sort(table.p_alerted[table.offer.isin(menu.names[menu.first_targeted :])].to_numpy())
    rates = risks.cumsum() / len(table)
    expected = f"This list's own expected rate of violations is {violation_rate(risks.sum() / len(table))}"
    if (allowed := int(np.searchsorted(rates, limit * (1 + 1e-9), side="right"))) == risks.size:
        notices.info("%s.", expected)
        return
    advice = f"target only the {allowed:,} of its {risks.size:,} targeted customers who have the lowest p_alerted"
    advice = advice if allowed else "target nobody"
    notices.warning("%s, which is above the limit. To keep the limit in this period too, %s.", expected, advice)


def _is_detailed(keys: ScenarioKeys, experiment: Experiment) -> bool:
    """Other scenarios keep to the four columns that programs may count on."""
    has_findings = keys.fit is not None and keys.fit.findings is not None
    return has_findings or any(one.kinds for one in keys.segments) or experiment.population.menu.booking is not None


def _now(at: str | int | None, log: logs.OfferLog) -> int:
    """The period to send in, counted from the log's first. A day after the last send means the next one."""
    calendar = log.calendar
    after_last = log.periods
    if at is None:
        return after_last
    time = calendar.time_of(str(at), "--at")
    now = int(calendar.count(np.array(time)))
    if now == after_last - 1 and time > max(log.last_send, calendar.starting_with(now).first):
        now = after_last
    if not after_last <= now <= after_last + limits.PERIODS // 20:
        problem = f"{shown(at)} is not soon after the log, which ends with {calendar.name(after_last - 1)}."
        raise InputError(problem, "--at")
    return now


def _horizon(policy: Policy, experiment: Experiment, calendar: Calendar, now: int) -> Horizon:
    """The scenario's, as in a run. If the log has outlasted that, it is stretched to hold the period `now`."""
    run = experiment.horizon
    if now >= run.periods and isinstance(policy, Optimal) and not policy.planned_horizon(run).is_endless:
        problem = f"the plan for these {run.periods:,} ends with {calendar.name(run.periods - 1)}."
        hint = f"For {calendar.name(now)}, set it to the whole campaign's length, counted from the log's first period."
        raise InputError(f"{problem} {hint}", "periods")
    return replace(run, periods=max(run.periods, now + 1))


def _policy(scenario: Scenario, experiment: Experiment, wanted: str | Policy | None) -> Policy:
    own = dict(zip(experiment.labels, experiment.policies, strict=True))
    if wanted is None:
        wanted = next((label for label, policy in own.items() if not policy.is_told_state), "optimal")
    names = [*own, *scenario.catalogue.names(POLICY)]
    if isinstance(wanted, str) and wanted not in names:
        raise InputError(f"there is no policy {shown(wanted)}. {suggest(wanted, names)}", "--policy")
    policy = own[wanted] if isinstance(wanted, str) and wanted in own else entries.policy(wanted, scenario.catalogue)
    with located("--policy"):
        if policy.is_told_state:
            raise InputError(f"{shown(policy.label)} must be told the true states, and no log has them. Use 'optimal'.")
        call_policy(policy, policy.check, policy.model_of(experiment.population, experiment.horizon).population)
    return policy
