"""Performs a study's unfinished tasks, here or on a cluster, and writes its results."""

import logging
from dataclasses import dataclass
from pathlib import Path

from scenarios.batch import shipping
from scenarios.batch.progress import Advance, progress
from scenarios.batch.store import Store, pack
from scenarios.batch.study import Study, Task
from scenarios.results import verdicts
from scenarios.results.folder import Folder
from scenarios.results.results import Results
from scenarios.results.writer import FILES, write_results

log = logging.getLogger("couponsim")


@dataclass(frozen=True)
class Runner:
    workers: int | None
    scheduler: str | None
    show_progress: bool

    def run(self, study: Study, out: Path, *, report: bool) -> Results:
        with Folder(out, "run", FILES) as folder:
            store = Store(folder.work, shipping.fingerprint(study))
            tasks = [task for task in study.work if not store.has(task)]
            if finished := len(study.work) - len(tasks):
                log.info("Resuming: %s of %s pieces are finished.", f"{finished:,}", f"{len(study.work):,}")
            total = sum(study.work.values())
            done = total - sum(study.work[task] for task in tasks)
            with progress("Simulating", total, show=self.show_progress, done=done) as advance:
                self._perform(study, tasks, store, advance)
            write_results(study, store.load, folder.staging)
            if report:
                from scenarios.reports.context import Run
                from scenarios.reports.run import write_report

                write_report(Run(Results(folder.staging), study.scenario, study.experiment()), folder.staging)
            folder.publish()
            store.clear()
            results = Results(out)
        for caution in verdicts.cautions(results):
            log.warning(caution)
        return results

    def _perform(self, study: Study, tasks: list[Task], store: Store, advance: Advance) -> None:
        if not tasks or (self.workers is None and self.scheduler is None):
            for task in tasks:
                store.save(task, pack(study.perform(task, advance)))
            return
        from scenarios.batch import cluster

        shipped = shipping.shipped(study)
        with cluster.connect(self.workers, self.scheduler) as client:
            for task, packed in cluster.perform_on(client, study, shipped, tasks):
                store.save(task, packed)
                advance(study.work[task])
