"""`run`: compare policies on a population."""

import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scenarios.inputs.plugins import Plugin
from scenarios.inputs.scenario import Scenario, Source
from sim.errors import InputError, check_count
from sim.retailer.policy import Policy

if TYPE_CHECKING:
    from scenarios.results.results import Results

MOST_LOCAL_WORKERS = 256


def run(
    scenario: Source,
    *,
    out: str | Path | None = None,
    settings: Mapping[str, Any] | None = None,
    policies: Sequence[str | Mapping[str, Any] | Policy] | None = None,
    consumers: str | Path | Mapping[str, str] | None = None,
    plugins: Iterable[Plugin] = (),
    workers: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    progress: bool = False,
) -> "Results":
    """Run a scenario: a TOML file, a bundled scenario's name, a run.json, or a dictionary of its keys.

    With `out`, the result files and the report go into that folder; without it nothing stays on disk.
    `settings` change keys, as `--set` does. `policies` replaces the scenario's list, and may hold Policy
    objects. `consumers` is a table to use in place of all segments: its path, or a segment's keys with
    `file`. `plugins` are Policy classes, or Python files that define them, for the scenario to name.
    `workers` starts a local Dask cluster, and `scheduler` uses a running one. A run into `out` that was
    interrupted goes on from where it was.
    """
    if workers is not None:
        check_count(workers, "--workers", 1, MOST_LOCAL_WORKERS)
        if scheduler is not None:
            raise InputError("a running scheduler brings its own workers. Give one of the two.", "--workers")
    checked = Scenario(scenario, _replacements(policies, consumers) | dict(settings or {}), plugins)
    # Every point is checked before Mesa is imported, so a refusal is quick.
    workload = checked.check()

    from scenarios.batch.runner import Runner
    from scenarios.batch.study import Study

    study, runner = Study(checked, workload), Runner(workers, scheduler, progress)
    if out is not None:
        return runner.run(study, Path(out), report=report)
    with tempfile.TemporaryDirectory(prefix="couponsim-") as folder:
        results = runner.run(study, Path(folder), report=False)
        results._detach()
    return results


def _replacements(policies: Sequence[Any] | None, consumers: str | Path | Mapping[str, str] | None) -> dict[str, Any]:
    replacements: dict[str, Any] = {}
    if policies is not None:
        replacements["policies"] = policies
    if consumers is not None:
        entry = dict(consumers) if isinstance(consumers, Mapping) else {"file": consumers}
        replacements["segments"] = [entry | {"file": str(Path(entry.get("file", "")).absolute())}]
    return replacements
