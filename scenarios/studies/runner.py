"""Performs a study's tasks, here or on a cluster, and hands on their results in order."""

import logging
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from scenarios import forks
from scenarios.progress import Advance, progress
from scenarios.studies import pickling
from scenarios.studies.merging import merge
from scenarios.studies.results import RunTables
from scenarios.studies.store import Store
from scenarios.studies.study import Study, Task, TaskResult
from sim import threads

log = logging.getLogger("couponsim")

# In consumer-periods. An uncertain world counts for less, as it has no tables and is often not even simulated.
_SMALL_TASK, _SMALL_WORLD = 25_000_000, 250_000_000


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
    """A large task uses threads by itself. Small ones are mostly Python, so forks take some of them.

    The first task comes before any fork, which then finds its kernels loaded.
    """
    small = _SMALL_WORLD if study.scenario.uncertain.worlds else _SMALL_TASK
    may_fork = forks.is_allowed() and max(study.work.values()) <= small
    here, shared = (tasks[:1], tasks[1:]) if may_fork else (tasks, [])
    for _, of_one_point in groupby(here, lambda task: task.point):
        yield from _perform_in_threads(study, list(of_one_point), advance)
    for place, result in forks.as_finished(study.perform, shared):
        advance(study.work[shared[place]])
        yield shared[place], result


def _perform_in_threads(study: Study, tasks: list[Task], advance: Advance) -> Iterator[tuple[Task, TaskResult]]:
    """One point's tasks. The first runs alone, and finds what all need, such as a price on violations."""
    first, *later = tasks
    result = study.perform(first, advance)
    experiment, rows = study.experiment(first.point), len(study.pieces(first.point)[first.piece].rows)
    # A larger piece is a whole population that cannot be split, and several of those might not fit into memory.
    in_threads = bool(later) and rows <= experiment.usual_piece_size and experiment.is_worth_threads(rows)
    with threads.ahead(lambda task: study.perform(task, advance), later, in_threads=in_threads) as results:
        yield first, result
        yield from zip(later, results, strict=True)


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
