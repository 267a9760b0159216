"""Performs a study's tasks, here or on a cluster, and hands on their results in order."""

import logging
import math
from collections.abc import Generator, Iterator
from contextlib import closing, nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from scenarios import forks
from scenarios.progress import Advance, progress
from scenarios.studies import pickling
from scenarios.studies.merging import merge
from scenarios.studies.results import RunTables
from scenarios.studies.store import Store
from scenarios.studies.study import Study, Task, TaskResult

log = logging.getLogger("couponsim")

_TASKS_IN_A_BATCH, _WORK_IN_A_BATCH = 60, 50_000_000  # in consumer-periods; they bound the results that wait
_LIGHTNESS_OF_A_WORLD = 10  # an uncertain world has no tables, and is often not even simulated
_OWN_SHARE = 0.25  # less than half, as this process also merges and writes a sweep's long tables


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
            yield from _perform_here(study, tasks, advance)
            return
        from scenarios.studies import cluster

        pickled = pickling.pickled(study)
        with cluster.connect(self.workers, self.scheduler) as client:
            for task, result in cluster.perform_on(client, study, pickled, tasks):
                advance(study.work[task])
                yield task, result


def _perform_here(study: Study, tasks: list[Task], advance: Advance) -> Iterator[tuple[Task, TaskResult]]:
    """A large task uses threads by itself. Small ones are mostly Python, so a fork takes part of each batch."""
    forked: list[tuple[Task, TaskResult]] = []
    for batch in _batches(study, tasks):
        theirs = batch[math.ceil(len(batch) * (0.5 if study.scenario.uncertain.worlds else _OWN_SHARE)) :]
        with forks.beside(partial(_perform_until_failure, study)) if theirs else nullcontext() as hand_over:
            results = hand_over(theirs) if hand_over else list
            yield from forked
            yield from ((task, study.perform(task, advance)) for task in batch[: len(batch) - len(theirs)])
            forked = results()
            advance(sum(study.work[task] for task, _ in forked))
        if failed := theirs[len(forked) :]:
            yield from forked
            yield from ((task, study.perform(task, advance)) for task in failed)
            forked = []
    yield from forked


def _perform_until_failure(study: Study, tasks: list[Task]) -> list[tuple[Task, TaskResult]]:
    finished = []
    with suppress(Exception):  # the caller meets it again, once it has stored what is finished
        for task in tasks:
            finished.append((task, study.perform(task)))
    return finished


def _batches(study: Study, tasks: list[Task]) -> Iterator[list[Task]]:
    """The first task is alone, so that forks find their kernels loaded. A user's own policy is never forked."""
    may_fork = forks.is_allowed() and not study.scenario.own_policies()
    batch, work = list[Task](), _WORK_IN_A_BATCH
    for task in tasks:
        size = study.work[task] // (1 if study.scenario.world(task.point) is None else _LIGHTNESS_OF_A_WORLD)
        if batch and (not may_fork or len(batch) == _TASKS_IN_A_BATCH or work + size > _WORK_IN_A_BATCH):
            yield batch
            batch, work = [], 0
        batch.append(task)
        work += size
    yield batch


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
        yield store.load(task) if store and task not in waiting else waiting.pop(task)
