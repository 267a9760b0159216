"""`measure`: what the offers really earned, from a trial with a hold-out."""

import json
import logging
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from couponsim.commands.log_arguments import reads_a_log
from couponsim.commands.recommending import usual_options
from couponsim.commands.reported import Reported
from couponsim.commands.strictness import strictness
from couponsim.retail.logs import reading as logs
from couponsim.retail.logs.options import WEEKDAYS, LogOptions
from couponsim.retail.trials import measure_wording
from couponsim.retail.trials.measurement import Measurement
from couponsim.retail.trials.outcomes import outcomes_of
from couponsim.retail.trials.own_lot import OwnLot
from couponsim.retail.trials.promise import foreseen_share, promise_of
from couponsim.retail.trials.record import record_of
from couponsim.retail.trials.retailers_draw import RetailersDraw, first_labelled_period
from couponsim.retail.trials.trial import Trial
from scenarios import progress as meter
from scenarios.files.folder import Folder
from scenarios.files.reader import Origins
from scenarios.inputs.scenario import Scenario, Source
from scenarios.inputs.schema import ScenarioKeys
from scenarios.wording import Grid
from sim.consumers.offers import Menu
from sim.errors import InputError, shown
from sim.notebook import cell_html

if TYPE_CHECKING:
    from scenarios.reports.page import Report

notices = logging.getLogger("couponsim")


@dataclass(frozen=True)
class Measured(Reported):
    """`saving` has `share`, `low` and `high`, or is None. `details` is the content of measure.json."""

    answer: str
    saving: dict[str, float] | None
    warnings: list[str]
    over_time: pd.DataFrame = field(repr=False)
    details: dict[str, Any] = field(repr=False)
    _tables: list[Grid] = field(repr=False, compare=False, kw_only=True)

    def _repr_html_(self) -> str:
        return cell_html([self.answer, *self.warnings])


@reads_a_log
def measure(
    scenario: Source | None,
    log: Origins,
    *,
    since: str | int | None = None,
    group: str | None = None,
    control: str | int | None = None,
    out: str | Path | None = None,
    settings: Mapping[str, Any] | None = None,
    values: Mapping[str, float] | None = None,
    strict: bool = False,
    purchases: Origins | None = None,
    progress: bool = False,
    **how_to_read: Any,
) -> Measured:
    """What the offers really earned: a hold-out against everyone else.

    Args:
        scenario: The one that the send lists were made with. It needs `trial.holdout`. With `group`, it may be None.
        since: The trial's first period. The log should start well before it. With `group`, it is by default the first
            period that has groups.
        group: For a hold-out that you drew: the column of the sends, or of the `audience`, with each customer's group.
        control: The hold-out's value in that column.
        out: A folder for measure.json and report.html.
        settings: Dotted keys and their new values, as `--set` gives them.
        values: What each response costs, where the scenario does not remember that.
        strict: Whether any warning is an InputError, with nothing written.

    Returns:
        The `answer` in words, the `saving` with its interval, any `warnings`, and the saving `over_time`. The
        `details` have the unsubscribes, buyers and clicks.

    Example:
        >>> couponsim.measure("fitted/scenario.toml", "log.csv", since="2025-10-13")  # doctest: +SKIP
        >>> couponsim.measure(None, "test.csv", group="segment", control="No E-Mail")  # doctest: +SKIP
    """
    with strictness(is_strict=strict) as watch:
        _check_arguments(scenario, group, control, settings)
        terms = None if scenario is None else _Terms.of(scenario, settings, needs_holdout=group is None)
        options = replace(LogOptions.of(**how_to_read), group=None if group is None else str(group))
        with meter.progress("Measuring", logs.STEPS + 1, show=progress) as advance:
            usual, menu = (terms.usual, terms.menu) if terms else (None, None)
            read = logs.read_log(log, purchases, options, usual, menu, advance, is_trial=True)
            read.notes.publish()
            measured, warnings = _measurement(read, terms, _first_period(since, read), control, values or {})
            record = record_of(measured, read.notes.warnings + warnings)
            for warning in warnings:
                notices.warning("%s", warning)
            watch.stop_if_warned()
            report = partial(_report, measured, record, terms.name if terms else Path(read.sources[0].name).name, terms)
            with nullcontext() if out is None else Folder(out, "measure", ["measure.json", "report.html"]) as folder:
                if folder is not None:
                    text = json.dumps(record, indent=2, ensure_ascii=False) + "\n"
                    (folder.staging / "measure.json").write_text(text, encoding="utf-8")
                    report().write(folder.staging)
                    folder.publish(watch.stop_if_warned)
    return Measured(
        record["answer"],
        record["saving"],
        record["warnings"],
        measured.over_time,
        record,
        _tables=measure_wording.tables(measured),
        _report=report,
    )


class _Terms(NamedTuple):
    """What a scenario says about its trial."""

    name: str
    keys: ScenarioKeys
    menu: Menu
    usual: LogOptions
    foreseen_share: float | None

    @classmethod
    def of(cls, scenario: Source, settings: Mapping[str, Any] | None, *, needs_holdout: bool) -> "_Terms":
        checked = Scenario.unswept(scenario, settings)
        keys = checked.keys()
        with checked.at(0):
            foreseen = foreseen_share(checked.path_of("fit.json"), keys.fit)
            terms = cls(checked.name, keys, checked.population(keys).menu, usual_options(keys), foreseen)
            if needs_holdout and not keys.trial.holdout:
                raise InputError(
                    "the scenario holds nobody out, so there is nothing to compare. Give the share with which the send "
                    "lists were made, as in --set trial.holdout=0.1, or your own hold-out with --group and --control.",
                    "trial.holdout",
                )
        return terms


def _check_arguments(
    scenario: Source | None, group: str | None, control: str | int | None, settings: Mapping[str, Any] | None
) -> None:
    if group is not None and control is None:
        raise InputError("it needs --control, the hold-out's value in that column.", "--group")
    if control is not None and not group:
        raise InputError("it needs --group, the column that has this value.", "--control")
    if scenario is None and group is None:
        raise InputError("nothing says who was held out. Give the scenario, or --group and --control.")
    if scenario is None and settings:
        raise InputError("it changes a scenario, and none is given.", "--set")


def _measurement(
    log: logs.OfferLog, terms: _Terms | None, since: int, control: str | int | None, values: Mapping[str, float]
) -> tuple[Measurement, list[str]]:
    """With its warnings."""
    offers = terms.menu.offers if terms else ()
    outcomes = outcomes_of(log, offers, values, terms.keys.fit if terms else None)
    trial: Trial
    if terms and control is None:
        trial = OwnLot(log, outcomes.amount, since, terms.menu, terms.keys.seed, terms.keys.trial.holdout)
    else:
        trial = RetailersDraw(log, outcomes.amount, since, str(control))
    if not trial.rows.has_offers and (len({one.margin for one in offers}) > 1 or any(one.price for one in offers)):
        problem = "it does not say which offers were sent, and the scenario's prices or margins depend on that."
        raise InputError(f"{problem} Name the column with --offer.", source=log.sources[0].name)
    promise = terms and promise_of(terms.keys, terms.menu, trial, values, terms.foreseen_share)
    measured = Measurement(trial, offers, promise)
    return measured, outcomes.warnings + measure_wording.warnings(measured)


def _report(measured: Measurement, record: dict[str, Any], name: str, terms: _Terms | None) -> "Report":
    from couponsim.retail.reports.measure import report_of

    return report_of(measured, record, name, terms.keys.trial.explore if terms else 0)


def _first_period(since: str | int | None, log: logs.OfferLog) -> int:
    calendar = log.calendar
    span = f"{calendar.name(0)} to {calendar.name(log.periods - 1)}"
    has_only_orders = log.trial is not None and not log.trial.has_offers
    if since is None:
        if log.trial and log.trial.labels and log.trial.labels.is_of_audience and has_only_orders and log.periods > 1:
            notices.warning(
                "The trial is taken to span all the orders, from %s. If it began later, give --since.", span
            )
        if log.trial and log.trial.labels:
            return first_labelled_period(log.trial.labels)
        if log.periods > 1:
            raise InputError(f"this is missing. Give the trial's first period. The log runs from {span}.", "--since")
        return 0
    time = calendar.time_of(str(since), "--since")
    period = int(calendar.count(np.array(time)))
    if not 0 <= period < log.periods:
        raise InputError(f"{shown(since)} is not in the log, which runs from {span}.", "--since")
    if has_only_orders and calendar.is_dated and calendar.offset(np.array(time)):
        problem = f"{shown(since)} is inside {calendar.name(period)}, whose earlier orders would count for the trial."
        flag = f"--week-starts {WEEKDAYS[(time - 1) % 7]}" if calendar.has_weeks else "--every day"
        raise InputError(f"{problem} Add {flag}.", "--since")
    return period
