"""`recommend`: from a scenario and an offer log to the next send list."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from couponsim.commands.log_arguments import reads_a_log
from couponsim.commands.strictness import strictness
from couponsim.retail.logs import reading as logs
from couponsim.retail.logs.options import LogOptions
from couponsim.retail.send_lists import friends, matching, timing, trial
from couponsim.retail.send_lists.decision import Decision, Rules, decide
from couponsim.retail.send_lists.explanation import Explanation
from couponsim.retail.send_lists.held_out import warn_of_a_broken_holdout
from couponsim.retail.send_lists.history import history
from couponsim.retail.send_lists.reasons import Reasons
from couponsim.retail.send_lists.recent_sends import recent_sends
from couponsim.retail.send_lists.replay import Replay
from couponsim.retail.send_lists.send_list import HEADINGS, send_list
from couponsim.retail.send_lists.violation_limit import ViolationLimit
from policies.catalogue.hearing import HearsFriends
from policies.catalogue.optimal import Optimal
from scenarios import progress as meter
from scenarios.files.content import user_path
from scenarios.files.memory import give_back_freed_memory
from scenarios.files.options import as_list
from scenarios.files.reader import Origins, as_origins
from scenarios.files.writing import check_target, write_table
from scenarios.inputs import entries
from scenarios.inputs.named_tables import network_setting
from scenarios.inputs.plugins import POLICY, Plugin
from scenarios.inputs.scenario import Scenario, Source
from scenarios.inputs.schema import TRIAL_FIRST, FitKeys, ScenarioKeys, TrialKeys
from scenarios.inputs.tuning import marked
from scenarios.studies import tuning
from scenarios.wording import counted
from sim.errors import InputError, located, shown, suggest
from sim.experiment.design import Experiment
from sim.market.fast_paths import warn_of_copies
from sim.market.setting import Setting
from sim.mechanisms.leaving import Leaving
from sim.mechanisms.word_of_mouth import WordOfMouth
from sim.retailer.guard import call_policy
from sim.retailer.policy import Policy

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
    explain: str | int | None = None,
    network: Any = None,
    strict: bool = False,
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
        explain: A customer. The list's `attrs["explanation"]` then has their history, belief and decision as text.
        network: Who is friends with whom, for `social`: an edge list as a path or a DataFrame, or a NetworkX graph.
        strict: Whether any warning is an InputError, with nothing written.

    Returns:
        A row for each `customer`, with `p_alerted`, `offer` and `reason`. A scenario with kinds, margins, prices or a
        fit's findings adds `kind` and `gain`, and one with a trial adds `group`.

    Example:
        >>> log = pd.DataFrame({"customer": ["a", "b"], "period": 0, "offer": "targeted", "cost": [1, 12]})
        >>> couponsim.recommend("paper-figure-3", log).offer.tolist()
        ['targeted', 'generic']
    """
    with strictness(is_strict=strict) as watch:
        checked = Scenario.unswept(scenario, network_setting(network) | dict(settings or {}), plugins)
        checked, edges = friends.set_aside(checked)
        experiment = checked.experiment()
        menu = experiment.population.menu
        keys = checked.keys()
        with checked.at(0):
            chosen = _policy(checked, experiment, policy)
            friends.check(chosen, experiment.setting, edges)
            _warn_of_unlearnt_kinds(chosen, keys, has_edges=edges is not None)
            _check_mechanisms(experiment)
            usual = usual_options(keys)
        options = replace(LogOptions.of(**how_to_read), keep=as_list(keep))
        _check_that_consent_is_given_again(keys, options)
        if out is not None:
            inputs = [*as_origins(log), *as_origins(purchases), *(options.exclude or usual.exclude)]
            inputs += [] if edges is None else [edges.source]
            inputs += options.audience or usual.audience
            check_target(user_path(out), "a send list", HEADINGS, inputs)

        with meter.progress("Reading", logs.STEPS + 1, show=progress) as advance:
            read = logs.read_log(log, purchases, options, usual, menu, advance)
            give_back_freed_memory()
            read.notes.publish()
            calendar = read.calendar
            now = timing.period_to_send_in(at, read)
            with checked.at(0):
                trials = friends.for_trials(experiment.setting, edges, read.customers)
                chosen = _tuned(chosen, experiment, trials)
                horizon = timing.horizon_for(chosen, experiment.horizon, calendar, now)
                model = replace(experiment.setting, horizon=horizon).retailer_model(chosen)
                warn_of_copies(chosen, model)
            customers = matching.customers_of(read, model, with_unlisted=edges is not None)
            everyone = None if edges is None else friends.connected(customers, edges)
            model, in_log = customers.listed()
            model = replace(model, population=model.population.with_network(edges))
            explanation = None if explain is None else Explanation.begin(str(explain), read, model.population, in_log)
            limit = ViolationLimit.of(chosen, model, keys)
            lots = trial.Lots(keys.trial, keys.seed, calendar.label(now))
            rules = Rules(lots, recent_sends(read, in_log, menu, now), limit)
            replay = Replay(model, in_log, history(read, menu, keys), experiment.events, now, everyone)
        audience = read.permissions.audience
        is_told_who_remains = audience is not None or read.options.exclude or options.exclude
        if menu.attrition and not is_told_who_remains and keys.fit is None:  # a fit has states for those who are gone
            notices.warning(
                "The scenario's consumers can leave, and a log does not show who has. So this list may have customers "
                "who are gone. Give those who remain with --audience, or the others with --exclude."
            )
        del read

        if limit is not None:
            with checked.at(0), located(f"policies.{chosen.label}"):
                chosen = limit.priced(chosen, trials, model)
        traced_row = explanation.row if explanation else None
        with meter.progress("Recommending", in_log.size, show=progress) as advance:
            is_detailed = _is_detailed(keys, experiment)
            decision = decide(replay, chosen, rules, advance, is_detailed=is_detailed, traced_row=traced_row)
        warn_of_a_broken_holdout(decision)
        if keys.fit is not None:
            _repeat_cautions(keys.fit, keys.trial, decision)

        reasons = Reasons(decision)
        table = send_list(decision, reasons)
        if audience is not None:
            table = table.assign(**audience.columns_for(table.customer.to_numpy()))
        table.attrs = {"period": calendar.name(now), "policy": chosen.label}
        if out is not None:
            as_arrow = pa.Table.from_pandas(table, preserve_index=False)
            write_table([as_arrow], user_path(out), approve=watch.stop_if_warned)
        if explanation is not None:  # only now, as Parquet would store it with the list
            table.attrs["explanation"] = explanation.finish(decision, reasons)
    return table


def usual_options(keys: ScenarioKeys) -> LogOptions:
    """How the log behind a fitted scenario was read."""
    with located("fit"):
        return LogOptions.from_keys(keys.fit.model_dump() if keys.fit else {})


def _check_that_consent_is_given_again(keys: ScenarioKeys, options: LogOptions) -> None:
    for name in keys.fit.given_as_data_frames if keys.fit else ():
        if not getattr(options, name):
            problem = "the fit had this as a DataFrame, which a scenario cannot remember."
            raise InputError(f"{problem} Give it again, or people who said no may be listed.", f"--{name}")


def _warn_of_unlearnt_kinds(policy: Policy, keys: ScenarioKeys, *, has_edges: bool) -> None:
    """No real customer's kind is known. Their mean chain forgets who minds, so a plan for it treats all alike."""
    has_real_customers = has_edges or keys.fit is not None
    if isinstance(policy, Optimal) and has_real_customers and any(one.kinds for one in keys.segments):
        learner = "social-learning" if isinstance(policy, HearsFriends) else "learning"
        label = shown(policy.label)
        notices.warning("The policy %s does not learn each customer's kind. The policy %r would.", label, learner)


def _check_mechanisms(experiment: Experiment) -> None:
    """A mechanism acts on simulated consumers and their hidden states, and a log has neither."""
    if experiment.setting.changes:
        problem = "a send list cannot allow for an event with `set`."
        raise InputError(f"{problem} Put the values that hold now into the scenario, and remove the event.", "events")
    for mechanism in experiment.mechanisms:
        name = shown(mechanism.name_in_results)
        if "restrict" in mechanism.overridden_hooks():
            problem = f"{name} restricts offers, and a send list would not keep to that."
            raise InputError(
                f"{problem} Make the rule a `cap`, an `at_most` or a policy, and add --set 'mechanisms=[]'.",
                "mechanisms",
            )
        if not isinstance(mechanism, WordOfMouth) and type(mechanism) is not Leaving:
            notices.warning("The beliefs and offers of this list do not allow for the mechanism %s.", name)


def _repeat_cautions(fit: FitKeys, own_trial: TrialKeys, decision: Decision) -> None:
    """They are standing facts of the scenario, which no week's export can mend. Random offers are how to find out."""
    for caution in fit.cautions:
        notices.info("%s", caution)
    is_targeted = (decision.offers >= decision.menu.first_targeted) & (decision.group == trial.POLICY)
    if is_targeted.any() and not fit.backs_a_saving:
        notices.warning(
            "The policy %s targets %s, though the log behind this scenario does not show that any targeting pays. "
            "Use the policy 'lazy', or find out with trial.explore.",
            shown(decision.policy.label),
            counted(is_targeted.sum(), "customer"),
        )
    elif is_targeted.any() and fit.decision == TRIAL_FIRST and not own_trial.holdout:
        notices.warning("The fit's decision is to run a trial first, and this list has no hold-out. Set trial.holdout.")


def _is_detailed(keys: ScenarioKeys, experiment: Experiment) -> bool:
    """Other scenarios keep to the four columns that programs may count on."""
    has_findings = keys.fit is not None and keys.fit.findings is not None
    return has_findings or any(one.kinds for one in keys.segments) or experiment.population.menu.booking is not None


def _policy(scenario: Scenario, experiment: Experiment, wanted: str | Policy | None) -> Policy:
    own = dict(zip(experiment.labels, experiment.policies, strict=True))
    if wanted is None:
        wanted = next((label for label, policy in own.items() if not policy.is_told_state), "optimal")
    if any(marked(wanted)):
        raise InputError("a policy with options to tune must be among the scenario's `policies`.", "--policy")
    names = [*own, *scenario.catalogue.names(POLICY)]
    if isinstance(wanted, str) and wanted not in names:
        raise InputError(f"there is no policy {shown(wanted)}. {suggest(wanted, names)}", "--policy")
    policy = own[wanted] if isinstance(wanted, str) and wanted in own else entries.policy(wanted, scenario.catalogue)
    with located("--policy"):
        if policy.is_told_state:
            raise InputError(f"{shown(policy.label)} must be told the true states, and no log has them. Use 'optimal'.")
        call_policy(policy, policy.check, policy.model_of(experiment.population, experiment.horizon).population)
    return policy


def _tuned(policy: Policy, experiment: Experiment, trials: Setting) -> Policy:
    chosen, curves = experiment.chosen(policy, trials)
    for curve in curves:
        notices.info("Tuned on the scenario, %s has %s = %g.", shown(policy.label), curve.option, curve.value)
        if caution := tuning.edge_caution(policy.label, curve):
            notices.warning("%s", caution)
    return chosen
