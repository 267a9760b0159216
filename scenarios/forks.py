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
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from sim import threads

Item = TypeVar("Item")
Result = TypeVar("Result")

_PR_SET_PDEATHSIG = 1  # Linux's request for a signal when one's parent dies
_is_allowed = False


def allow() -> None:
    global _is_allowed
    _is_allowed = sys.platform == "linux" and threads.count() > 1


def forbid() -> None:
    """For a command that runs threads of its own."""
    global _is_allowed
    _is_allowed = False


def is_allowed() -> bool:
    return _is_allowed


@contextmanager
def beside(
    work: Callable[[Item], Result], prepare: Callable[[], object] = list, *, may_fork: bool = True
) -> Iterator[Callable[[Item], Callable[[], Result]]]:
    """A fork calls `prepare` at once. Gives a function to hand it an item, which returns one to await the result."""
    if not (_is_allowed and may_fork):
        yield lambda item: lambda: work(item)
        return
    ours, theirs = multiprocessing.Pipe()
    fork = multiprocessing.get_context("fork").Process(target=_serve, args=(work, prepare, theirs, ours))
    with warnings.catch_warnings(), suppress(OSError):
        warnings.filterwarnings("ignore", ".*multi-threaded")  # other threads hold nothing that a fork needs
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
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    notices = logging.handlers.BufferingHandler(sys.maxsize)
    notices.setLevel(logging.INFO)
    logging.getLogger("couponsim").handlers = [notices]
    with suppress(Exception), warnings.catch_warnings(record=True) as warned:
        prepare()
        result = work(own.recv())
        if not (warned or notices.buffer):
            own.send(result)


def each(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`work` for each item, shared out over the cores. Only the results are pickled."""
    parts = max(min(threads.count(), len(items)), 1) if _is_allowed else 1

    def share(first: int) -> list[Result]:
        return [work(item) for item in items[first::parts]]

    with ExitStack() as forks:
        others = [forks.enter_context(beside(share))(first) for first in range(1, parts)]
        shares = [share(0), *(wait() for wait in others)]
    return [shares[number % parts][number // parts] for number in range(len(items))]
