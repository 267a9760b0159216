"""Independent jobs on several cores. Kernels release Python's lock, so threads are enough."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST = 4  # the Python between kernels runs on one core, and soon keeps more threads waiting
_this_thread = threading.local()


def count() -> int:
    """The cores that this process may use. OMP_NUM_THREADS lowers that, as Dask does for its workers."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return max(min(cores, _MOST, int(limit) if limit.isdecimal() else _MOST), 1)


def each(work: Callable[[Item], Result], items: Iterable[Item], *, in_threads: bool = True) -> list[Result]:
    """`work` for each item. Results come in the items' order, so no sum of them depends on the number of cores."""
    if not in_threads or count() == 1:
        return list(map(work, items))
    is_over = threading.Event()
    ends = (*getattr(_this_thread, "ends", ()), is_over)
    with ThreadPoolExecutor(count(), initializer=setattr, initargs=(_this_thread, "ends", ends)) as pool:
        try:
            jobs = [pool.submit(work, item) for item in items]
            done, _ = wait(jobs, return_when=FIRST_EXCEPTION)
            return [job.result() for job in jobs if job in done]
        finally:
            # After an error, jobs that have not begun are dropped, and the others are told to stop.
            is_over.set()
            pool.shutdown(cancel_futures=True)


def until(is_over: threading.Event, work: Callable[[], Result]) -> Result:
    """`work`, in this thread. It ends with a CancelledError soon after another thread sets `is_over`."""
    _this_thread.ends = (is_over,)
    try:
        stop_if_over()
        return work()
    finally:
        _this_thread.ends = ()


def stop_if_over() -> None:
    """For a long job to call now and then. Ctrl-C reaches only the main thread, as does another job's error."""
    for is_over in getattr(_this_thread, "ends", ()):
        if is_over.is_set():
            raise CancelledError
