"""Performs a study's tasks, here or on a cluster, and hands on their results in order."""

import logging
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from scenarios.progress import Advance, progress
from scenarios.studies import pickling
from scenarios.studies.merging import merge
from scenarios.studies.results import RunTables
from scenarios.studies.store import Store
from scenarios.studies.study import Study, Task, TaskResult

log = logging.getLogger("couponsim")


@dataclass(frozen=True)
class Runner:
    workers: int | None = None
    scheduler: str | None = None
    show_progress: bool = False
    advance: Advance | None = None  # is told of the work done, in place of the terminal

    def run(self, study: Study, store: Store | None = None, folder: Path | None = None) -> RunTables:
        """`store` keeps finished pieces in case the run is interrupted. `folder` gets the result files."""
        unfinished = [task for task in study.work if not (store and store.has(task))]
        if finished := len(study.work) - len(unfinished):
            log.info("Resuming: %s of %s pieces are finished.", f"{finished:,}", f"{len(study.work):,}")
        total = sum(study.work.values())
        done = total - sum(study.work[task] for task in unfinished)
        with (
            progress("Simulating", total, show=self.show_progress, done=done) as advance,
            closing(self._perform(study, unfinished, self.advance or advance)) as arriving,
        ):
            return merge(study, _in_order(study, set(unfinished), arriving, store), folder)

    def _perform(
        self, study: Study, tasks: list[Task], advance: Advance
    ) -> Generator[tuple[Task, TaskResult], None, None]:
        if self.workers is None and self.scheduler is None:
            yield from ((task, study.perform(task, advance)) for task in tasks)
            return
        from scenarios.studies import cluster

        pickled = pickling.pickled(study)
        with cluster.connect(self.workers, self.scheduler) as client:
            for task, result in cluster.perform_on(client, study, pickled, tasks):
                advance(study.work[task])
                yield task, result


def _in_order(
    study: Study, unfinished: set[Task], arriving: Iterator[tuple[Task, TaskResult]], store: Store | None
) -> Iterator[TaskResult]:
    """Sums must be taken in one order. A result that arrives early waits in the store, or else in memory."""
    waiting = {}
    for task in study.work:
        while task in unfinished:
            finished, result = next(arriving)
            unfinished.remove(finished)
            if store:
                store.save(finished, result)
            if finished == task or not store:
                waiting[finished] = result
            del result  # it would stay in memory while the next piece is simulated
        yield store.load(task) if store and task not in waiting else waiting.pop(task)
