"""Long work in short kernel calls, since neither Ctrl-C nor another thread can stop a kernel."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sim import threads

_QUICK_SECONDS = 0.03
_FIRST = 64
_GROWTH = 8
_MOST = 4096


def paced(count: int, most: int = _MOST) -> Iterator[tuple[int, int]]:
    """The starts and stops of stretches that cover `count` items, each of which should take only a moment.

    The time that an item takes depends on the model, so stretches grow for as long as they are quick. No result may
    depend on where they end. `most` limits the harm where slow items follow quick ones.
    """
    start = 0
    length = min(_FIRST, most)
    while start < count:
        threads.stop_if_over()
        stop = min(start + length, count)
        began = time.perf_counter()
        yield start, stop
        is_quick = time.perf_counter() - began < _QUICK_SECONDS
        length = max(min(_GROWTH * length, most) if is_quick else length // 2, 1)
        start = stop


def by_stretches(
    work: Callable[..., tuple[NDArray[Any], ...]], arrays: tuple[NDArray[Any], ...], *shared: object, axis: int = -1
) -> list[NDArray[Any]]:
    """`work(*arrays, *shared)`, paced. The `arrays` and all results have their independent items along `axis`."""
    count = arrays[0].shape[axis]
    parts = []
    for start, stop in paced(max(count, 1)):
        items = np.arange(start, min(stop, count))
        parts.append(work(*(array.take(items, axis) for array in arrays), *shared))
    return [np.concatenate(results, axis) for results in zip(*parts, strict=True)]
