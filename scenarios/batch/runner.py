"""Performs a study's unfinished tasks, and writes its results."""

from pathlib import Path

from scenarios.batch.progress import progress
from scenarios.batch.store import Store, pack
from scenarios.batch.study import Study
from scenarios.results.folder import Folder
from scenarios.results.results import Results
from scenarios.results.writer import FILES, write_results


def run_study(study: Study, out: Path, *, report: bool, show_progress: bool) -> Results:
    with Folder(out, "run", FILES) as folder:
        store = Store(folder.work, "run")
        with progress("Simulating", sum(study.work.values()), show=show_progress) as advance:
            for task in study.work:
                store.save(task, pack(study.perform(task, advance)))
        write_results(study, store.load, folder.staging)
        if report:
            from scenarios.reports.context import Run
            from scenarios.reports.run import write_report

            write_report(Run(Results(folder.staging), study.scenario, study.experiment()), folder.staging)
        store.clear()
    return Results(out)
