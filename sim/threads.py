"""Independent jobs on several cores. Kernels release Python's lock, so threads are enough."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST = 4  # the Python between kernels runs on one core, and soon keeps more threads waiting


def count() -> int:
    """The cores that this process may use. OMP_NUM_THREADS lowers that, as Dask does for its workers."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return max(min(cores, _MOST, int(limit) if limit.isdecimal() else _MOST), 1)


def each(work: Callable[[Item], Result], items: Iterable[Item], *, in_threads: bool = True) -> list[Result]:
    """`work` for each item. Results come in the items' order, so no sum of them depends on the number of cores."""
    if not in_threads or count() == 1:
        return list(map(work, items))
    pool = ThreadPoolExecutor(count())
    try:
        return list(pool.map(work, items))
    finally:  # after Ctrl-C or an error, nothing waits for the jobs under way
        pool.shutdown(wait=False, cancel_futures=True)
