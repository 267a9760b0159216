"""Performs tasks on a Dask cluster. Studies go out and pieces come back as bytes, so no disk is shared."""

import itertools
import logging
import os
import queue
import signal
import sys
import threading
import types
import uuid
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest import mock

import dask.config
from distributed import Client, KilledWorker, LocalCluster

from scenarios.studies.pickling import unpickled
from scenarios.studies.store import pack, unpack
from scenarios.studies.study import PieceError, Study, Task, TaskResult
from sim.errors import InputError, shown
from sim.source import source_digest

log = logging.getLogger("couponsim")

SECONDS_TO_ANSWER = 3
_SECONDS_BETWEEN_HEAD_COUNTS = 1
_SECONDS_TO_FETCH = 10
_BATCHES_FOR_EACH_THREAD = 3  # under way at once, so that no worker waits for its next
_FEWEST_BATCHES = 32  # so that a small study is still spread over the workers
# Small tasks travel together, in batches worth about half a second. Work is counted in consumer-periods.
_BATCH_WORK = 50_000_000
_TASK_OVERHEAD = 1_000_000
_LOCAL_SETTINGS = {
    "distributed.worker.profile.enabled": False,
    # Dask has freed memory returned at once, and a worker then loses time claiming it again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


@contextmanager
def connect(workers: int | None, scheduler: str | None) -> Iterator[Client]:
    """A client of the running `scheduler`, or of a new cluster of `workers` processes on loopback."""
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", "Sending large graph")  # the study is sent once, tables and all
        if scheduler is None:
            stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
            stack.enter_context(mock.patch.dict(os.environ))  # Dask sets its workers' variables in this process
            stack.enter_context(_main_hidden())
            with _deaf_to_ctrl_c():
                cluster = LocalCluster(
                    n_workers=workers,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                    memory_limit=0,
                    silence_logs=logging.CRITICAL,
                )
            yield stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))
            return
        try:
            client = Client(scheduler, timeout=SECONDS_TO_ANSWER, set_as_default=False)
        except (OSError, ValueError) as error:
            hint = "Start one with `dask scheduler`, and give the address it prints, such as tcp://127.0.0.1:8786."
            raise InputError(f"no scheduler answers at {shown(scheduler)}. {hint}", "--scheduler") from error
        yield stack.enter_context(client)


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Processes started meanwhile stay so. This one then stops them in good order, with no tracebacks."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    usual = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)


@contextmanager
def _main_hidden() -> Iterator[None]:
    """A spawned process runs the main script again, and with it the study, unless it cannot find that script."""
    main: types.ModuleType = sys.modules["__main__"]
    hidden: dict[str, Any] = {name: vars(main)[name] for name in ("__file__", "__spec__") if name in vars(main)}
    vars(main).update(dict.fromkeys(hidden))
    try:
        yield
    finally:
        vars(main).update(hidden)


def perform_on(
    client: Client, study: Study, pickled: bytes, tasks: Sequence[Task]
) -> Iterator[tuple[Task, TaskResult]]:
    """Results as they finish. Few are under way at once, so memory does not grow with the study."""
    # As a task and not as scattered data, the study outlives any worker that holds it.
    name = f"couponsim-study-{uuid.uuid4().hex}"
    sent_study = client.submit(bytes, pickled, key=name)
    batches = _batches(study, tasks)
    under_way: dict[Any, list[Task]] = {}  # by Dask's future
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threads = None
    patience = _SECONDS_TO_FETCH
    while True:
        threads = _count_threads(client, threads)
        room = _BATCHES_FOR_EACH_THREAD * max(threads, 1) - len(under_way)
        for batch in itertools.islice(batches, max(room, 0)):
            future = client.submit(_perform, sent_study, name, _installation(), batch, pure=False)
            under_way[future] = batch
            future.add_done_callback(finished.put)
        if not under_way:
            return
        try:
            future = finished.get(timeout=_SECONDS_BETWEEN_HEAD_COUNTS)
        except queue.Empty:
            continue
        try:
            pieces, error = future.result(timeout=patience)
        except TimeoutError:
            # Its worker died before handing it over, and Dask will do it again. Or the line is slow.
            patience *= 2
            future.add_done_callback(finished.put)
            continue
        except (KilledWorker, CancelledError, OSError) as lost:
            raise PieceError.of(study, under_way[future][0], lost) from lost
        yield from zip(under_way.pop(future), map(unpack, pieces), strict=False)
        if error is not None:
            raise error


def _count_threads(client: Client, before: int | None) -> int:
    """Says so when there are none. Dask waits for ever, since a worker may still come."""
    threads = int(sum(client.nthreads().values()))
    if not threads and before != 0:
        news = "The scheduler has no workers yet." if before is None else "The last worker has gone."
        log.warning("%s Waiting for one to be started with `dask worker`. Ctrl-C keeps the finished pieces.", news)
    return threads


def _installation() -> tuple[str, str]:
    return f"{sys.version_info.major}.{sys.version_info.minor}", source_digest()


def _batches(study: Study, tasks: Sequence[Task]) -> Iterator[list[Task]]:
    sizes = [study.work[task] + _TASK_OVERHEAD for task in tasks]
    enough = min(_BATCH_WORK, sum(sizes) // _FEWEST_BATCHES)
    batch = []
    work = 0
    for task, size in zip(tasks, sizes, strict=True):
        batch.append(task)
        work += size
        if work >= enough:
            yield batch
            batch = []
            work = 0
    if batch:
        yield batch


_unpacked: dict[str, Study] = {}  # on a worker: the study that it is working on
_unpacking = threading.Lock()  # a worker may have several threads


def _perform(
    pickled: bytes, name: str, installation: tuple[str, str], tasks: list[Task]
) -> tuple[list[bytes], Exception | None]:
    """The pieces up to the first that fails, and that failure."""
    if (own := _installation()) != installation:
        python = f"Python {own[0]}, and this machine {installation[0]}"
        problem = f"a worker has {python if own[0] != installation[0] else 'another version of couponsim'}."
        return [], InputError(f"{problem} Install the same one everywhere.", "--scheduler")
    with _unpacking:
        if name not in _unpacked:
            _unpacked.clear()
            _unpacked[name] = unpickled(pickled)
        study = _unpacked[name]
    pieces = []
    try:
        for task in tasks:
            pieces.append(pack(study.perform(task)))
    except (InputError, PieceError) as error:
        return pieces, error.with_traceback(None)
    return pieces, None
