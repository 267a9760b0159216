"""Work in pure Python, such as importing and drawing, on a further core. Threads would only take turns at it.

A fork needs nothing pickled and nothing imported anew, but is safe only in a process that is all ours. So the command
line calls `allow`, and nothing else does. What fails or warns in a fork is done again in this process, where it shows.
"""

import ctypes
import logging.handlers
import multiprocessing
import signal
import sys
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from sim import threads

Item = TypeVar("Item")
Result = TypeVar("Result")

_PR_SET_PDEATHSIG = 1  # Linux's request for a signal when one's parent dies
_QUEUED_FOR_EACH = 6

_is_allowed = False
_work: Callable[[Any], Any]  # in a fork: what it is there to do


def allow() -> None:
    global _is_allowed
    _is_allowed = sys.platform == "linux" and threads.count() > 1


def forbid() -> None:
    """For a command with threads of its own. A user's policy may have some too, or connections, which a fork lacks."""
    global _is_allowed
    _is_allowed = False


def is_allowed() -> bool:
    return _is_allowed


@contextmanager
def beside(
    work: Callable[[Item], Result], prepare: Callable[[], object] = list
) -> Iterator[Callable[[Item], Callable[[], Result]]]:
    """A fork calls `prepare` at once. Gives a function to hand it an item, which returns one to await the result."""
    if not _is_allowed:
        yield lambda item: lambda: work(item)
        return
    ours, theirs = multiprocessing.Pipe()
    fork = multiprocessing.get_context("fork").Process(target=_serve, args=(work, prepare, theirs, ours))
    with _forking():
        fork.start()
    theirs.close()

    def hand_over(item: Item) -> Callable[[], Result]:
        def result() -> Result:
            try:
                done: Result = ours.recv()
            except (EOFError, OSError):
                return work(item)
            return done

        with suppress(OSError):
            ours.send(item)
        return result

    try:
        yield hand_over
    finally:
        ours.close()
        if fork.pid is not None:
            fork.kill()
            fork.join()


def _serve(work: Callable[[Any], Any], prepare: Callable[[], object], own: Connection, parents: Connection) -> None:
    parents.close()  # or this would never learn that its parent is gone
    _settle_in(work)
    with suppress(Exception):
        prepare()
        own.send(_work_quietly(own.recv()))


def as_finished(work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[tuple[int, Result]]:
    """Each item's place and result, in any order. Forks are kept busy, and this process works when none has finished.

    Only the results are pickled.
    """
    if not _is_allowed or len(items) < 2:
        yield from enumerate(map(work, items))
        return
    helpers, waiting, under_way = threads.count() - 1, deque(range(len(items))), dict[Future[Result], int]()
    context = multiprocessing.get_context("fork")
    with ProcessPoolExecutor(max(helpers, 1), context, _settle_in, (lambda place: work(items[place]),)) as pool:
        while waiting or under_way:
            with _forking(), suppress(BrokenExecutor):
                while len(under_way) < min(_QUEUED_FOR_EACH * helpers, len(waiting) // 2):
                    future = pool.submit(_work_quietly, waiting[0])
                    under_way[future] = waiting.popleft()
            finished, _ = wait(under_way, 0 if waiting else None, FIRST_COMPLETED)
            for future in sorted(finished, key=under_way.__getitem__):
                place = under_way.pop(future)
                yield place, work(items[place]) if future.exception() else future.result()
            if not finished:
                place = waiting.popleft()
                yield place, work(items[place])


def each(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`as_finished`, in the items' order."""
    results = dict(as_finished(work, items))
    return [results[place] for place in range(len(items))]


@contextmanager
def _forking() -> Iterator[None]:
    with warnings.catch_warnings(), suppress(OSError):
        warnings.filterwarnings("ignore", ".*multi-threaded")  # other threads hold nothing that a fork needs
        yield


def _settle_in(work: Callable[[Any], Any]) -> None:
    """A new fork dies with its parent, and leaves Ctrl-C to it."""
    global _work
    _work = work
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _work_quietly(item: Any) -> Any:
    """In a fork. It fails where it would have had something to say."""
    notices = logging.handlers.BufferingHandler(sys.maxsize)
    notices.setLevel(logging.INFO)
    logging.getLogger("couponsim").handlers = [notices]
    with warnings.catch_warnings(record=True) as warned:
        result = _work(item)
    if warned or notices.buffer:
        raise RuntimeError("this is for the parent to repeat")
    return result
