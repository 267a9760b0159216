"""`measure`: what the offers really earned, from a trial with a hold-out."""

import json
import logging
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from couponsim.commands.log_arguments import reads_a_log
from couponsim.commands.recommending import usual_options
from couponsim.commands.reported import Reported
from couponsim.commands.strictness import strictness
from couponsim.retail.logs import reading as logs
from couponsim.retail.logs.options import LogOptions
from couponsim.retail.trials.measurement import Measurement
from scenarios import progress as meter
from scenarios.files.folder import Folder
from scenarios.files.reader import Origins
from scenarios.inputs.scenario import Scenario, Source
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

    def _repr_html_(self) -> str:
        return cell_html([self.answer, *self.warnings])


@reads_a_log
def measure(
    scenario: Source,
    log: Origins,
    *,
    since: str | int,
    out: str | Path | None = None,
    settings: Mapping[str, Any] | None = None,
    values: Mapping[str, float] | None = None,
    strict: bool = False,
    purchases: Origins | None = None,
    progress: bool = False,
    **how_to_read: Any,
) -> Measured:
    """What the offers really earned: the scenario's hold-out against everyone else.

    Args:
        scenario: The one that the send lists were made with. It needs `trial.holdout`.
        since: The trial's first period. The log should start well before it.
        out: A folder for measure.json and report.html.
        settings: Dotted keys and their new values, as `--set` gives them.
        values: What each response costs, where the scenario does not remember that.
        strict: Whether any warning is an InputError, with nothing written.

    Returns:
        The `answer` in words, the `saving` with its interval, any `warnings`, and the saving `over_time`.

    Example:
        >>> couponsim.measure("fitted/scenario.toml", "log.csv", since="2025-10-13")  # doctest: +SKIP
    """
    with strictness(is_strict=strict) as watch:
        checked = Scenario.unswept(scenario, settings)
        keys = checked.keys()
        with checked.at(0):
            menu, usual = checked.population(keys).menu, usual_options(keys)
            if not keys.trial.holdout:
                hint = "Give the share with which the send lists were made, as in --set trial.holdout=0.1."
                raise InputError(
                    f"the scenario holds nobody out, so there is nothing to compare. {hint}", "trial.holdout"
                )
        options = LogOptions.of(**how_to_read)
        with meter.progress("Measuring", logs.STEPS + 1, show=progress) as advance:
            read = logs.read_log(log, purchases, options, usual, menu, advance, keeps_unmailed=True)
            read.notes.publish()
            measured = Measurement(read, keys, menu, _first_period(since, read), values or {})
            record = measured.record()
            for warning in measured.warnings:
                notices.warning("%s", warning)
            watch.stop_if_warned()
            report = partial(_report, measured, record, checked.name)
            with nullcontext() if out is None else Folder(out, "measure", ["measure.json", "report.html"]) as folder:
                if folder is not None:
                    text = json.dumps(record, indent=2, ensure_ascii=False) + "\n"
                    (folder.staging / "measure.json").write_text(text, encoding="utf-8")
                    report().write(folder.staging)
                    folder.publish(watch.stop_if_warned)
    return Measured(measured.answer, record["saving"], record["warnings"], measured.over_time, record, _report=report)


def _report(measured: Measurement, record: dict[str, Any], name: str) -> "Report":
    from couponsim.retail.reports.measure import report_of

    return report_of(measured, record, name)


def _first_period(since: str | int, log: logs.OfferLog) -> int:
    calendar = log.calendar
    period = int(calendar.count(np.array(calendar.time_of(str(since), "--since"))))
    if not 0 <= period < log.periods:
        span = f"{calendar.name(0)} to {calendar.name(log.periods - 1)}"
        raise InputError(f"{shown(since)} is not in the log, which runs from {span}.", "--since")
    return period
