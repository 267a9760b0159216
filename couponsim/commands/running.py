"""`run`: compare policies on a population."""

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scenarios import progress as meter
from scenarios.inputs.entries import Entry
from scenarios.inputs.named_tables import from_working_folder, is_frame, network_setting
from scenarios.inputs.plugins import Plugin
from scenarios.inputs.scenario import Scenario, Source
from sim.errors import InputError, check_count, shown
from sim.hooks.extension import Extension
from sim.retailer.policy import Policy

if TYPE_CHECKING:
    import pandas as pd

    from couponsim.commands.results import Results
    from scenarios.studies.results import RunTables
    from scenarios.studies.runner import Runner
    from scenarios.studies.study import Study

log = logging.getLogger("couponsim")

_MAIN_FILES = ("summary.csv", "segments.csv", "periods.csv", "leads.csv", "run.json", "report.html")
MOST_LOCAL_WORKERS = 256


def run(
    scenario: Source,
    *,
    out: str | Path | None = None,
    settings: Mapping[str, Any] | None = None,
    policies: Sequence[str | Mapping[str, Any] | Policy] | None = None,
    mechanisms: Sequence[Entry] | None = None,
    metrics: Sequence[Entry] | None = None,
    consumers: "str | Path | pd.DataFrame | Mapping[str, Any] | None" = None,
    network: Any = None,
    plugins: Iterable[Plugin] = (),
    workers: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    progress: bool = False,
) -> "Results":
    """Compare policies on a population.

    Args:
        scenario: A TOML file, a bundled scenario's name, a run.json, or a dictionary of a scenario's keys.
        out: A folder for the result files and the report. Without it, nothing is written. A run into it that was
            interrupted goes on from where it was.
        settings: Dotted keys and their new values, as `--set` gives them.
        policies: In place of the scenario's list. Each is a name, a dictionary with `use`, or a Policy.
        mechanisms: Likewise. Each is a name, a dictionary with `use`, a Mechanism, or a Consumer subclass.
        metrics: Likewise, with Metric objects.
        consumers: A consumer table in place of all segments: a path, a DataFrame, or a segment's keys with `file`.
        network: In place of the scenario's: an edge list as a path or a DataFrame, a NetworkX graph, a Network, or
            the keys of `[network]`.
        plugins: Classes of your own, or Python files that define them, for the scenario to name.
        workers: The number of processes in a local Dask cluster to start.
        scheduler: The address of a running Dask scheduler to use.
        report: Whether to write report.html into `out`.
        progress: Whether to show progress on standard error.

    Example:
        >>> results = couponsim.run("loyalty", settings={"discount": 0.9}, policies=["optimal", "lazy"])
        >>> results.summary.saving.round(1).tolist()
        [8.0, 0.0]
    """
    if workers is not None:
        check_count(workers, "--workers", 1, MOST_LOCAL_WORKERS)
        if scheduler is not None:
            raise InputError("a running scheduler brings its own workers. Give one of the two.", "--workers")
    lists = {"policies": policies, "mechanisms": mechanisms, "metrics": metrics}
    replacements: dict[str, Any] = {key: _as_list(listed) for key, listed in lists.items() if listed is not None}
    if consumers is not None:
        replacements["segments"] = [_segment_of(consumers)]
    checked = Scenario(scenario, replacements | network_setting(network) | dict(settings or {}), plugins)
    # Every point is checked before Mesa is imported, so a refusal is quick.
    with meter.progress("Checking", checked.points, show=progress) as advance:
        workload = checked.check(advance)

    import mesa  # noqa: F401  # it inspects the stack as it loads, which is slow from deep within other imports

    from couponsim.commands.results import Results
    from scenarios.studies.cautions import cautions
    from scenarios.studies.runner import Runner
    from scenarios.studies.study import Study

    study = Study(checked, workload)
    runner = Runner(workers, scheduler, progress)
    results = runner.run(study) if out is None else _run_into(out, study, runner, with_report=report)
    for caution in cautions(results):
        log.warning(caution)
    return Results.holding(results)


def _run_into(out: str | Path, study: "Study", runner: "Runner", *, with_report: bool) -> "RunTables":
    from scenarios.files.folder import Folder
    from scenarios.files.spreadsheet import write_csv
    from scenarios.studies.pickling import fingerprint
    from scenarios.studies.results import AFTERTHOUGHTS
    from scenarios.studies.store import Store

    with Folder(out, "run", _MAIN_FILES) as folder:
        store = Store(folder.work, fingerprint(study))
        results = runner.run(study, store, folder.staging)
        with meter.progress("Reporting", show=runner.show_progress):
            for name, file in AFTERTHOUGHTS.items():
                if (table := getattr(results, name)) is not None:
                    write_csv(folder.staging / file, table)
            if with_report:
                _write_report(results, study, folder.staging)
        folder.publish()
        store.clear()
        results.move_to(folder.path)
    return results


def _write_report(results: "RunTables", study: "Study", folder: Path) -> None:
    from scenarios.reports.context import Run
    from scenarios.reports.run import report_of

    report_of(Run(results, study.scenario, results.recalled(study.experiment()))).write(folder)


def _as_list(listed: Any) -> Any:
    """One object or class may stand for a list of it."""
    return [listed] if isinstance(listed, type | Policy | Extension) else listed


def _segment_of(consumers: Any) -> dict[str, Any]:
    entry = dict(consumers) if isinstance(consumers, Mapping) else {"file": consumers}
    table = entry.get("file", "")
    if isinstance(table, str | os.PathLike):
        return entry | {"file": from_working_folder(table)}
    if not is_frame(table):
        hint = "Give a path or a DataFrame. A Consumer subclass goes into `mechanisms`."
        raise InputError(f"{shown(table)} is not a table. {hint}", "consumers")
    return entry
