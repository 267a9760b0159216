"""Progress on standard error: a bar on a terminal, and otherwise a plain line now and then."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

Advance = Callable[[int], None]

SECONDS_TO_FIRST_LINE = 2.0
SECONDS_BETWEEN_LINES = 10.0


@contextmanager
def progress(label: str, total: int | None = None, *, show: bool, done: int = 0) -> Iterator[Advance]:
    """Gives the function to call with each amount of work finished. `done` was finished earlier.

    Without a `total`, it only shows that work goes on.
    """
    if not show:
        yield lambda amount: None
    elif sys.stderr.isatty():
        yield from _bar(label, total, done)
    else:
        yield from _lines(label, total, done)


def _bar(label: str, total: int | None, done: int) -> Iterator[Advance]:
    from rich import progress as bars
    from rich.console import Console

    # The clock shows life while a search or a solve finishes no work.
    how_far: list[str | bars.ProgressColumn] = [bars.TimeElapsedColumn()]
    if total:
        how_far += [bars.TaskProgressColumn(), bars.TimeRemainingColumn(), "left"]
    console = Console(stderr=True)
    with bars.Progress(
        label, bars.BarColumn(), *how_far, console=console, transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task(label, total=total, completed=done)
        yield lambda amount: bar.advance(task, amount)


def _lines(label: str, total: int | None, done: int) -> Iterator[Advance]:
    lines = _Lines(label, total, done)
    is_over = threading.Event()
    # One step, such as a solve, can take long and report nothing. Only another thread can speak meanwhile.
    speaker = threading.Thread(target=lines.speak_until, args=(is_over,), daemon=True)
    speaker.start()
    try:
        yield lines.advance
    finally:
        is_over.set()
        speaker.join()


class _Lines:
    def __init__(self, label: str, total: int | None, done: int) -> None:
        self._label = label
        self._total = total or 0
        self._done = done
        self._done_before = done
        self._began = time.monotonic()
        self._counting = threading.Lock()

    def advance(self, amount: int) -> None:
        with self._counting:
            self._done += amount

    def speak_until(self, is_over: threading.Event) -> None:
        pause = SECONDS_TO_FIRST_LINE
        while not is_over.wait(pause):
            # In one write, so that no other thread's line comes into it.
            print(f"{self._label}: {self._news()}\n", end="", file=sys.stderr, flush=True)
            pause = SECONDS_BETWEEN_LINES

    def _news(self) -> str:
        done = self._done
        seconds = time.monotonic() - self._began
        if not self._done_before < done < self._total:
            return f"still working after {_as_clock(seconds)}"
        left = seconds * (self._total - done) / (done - self._done_before)
        return f"{done / self._total:.0%}, {_as_clock(left)} left"


def _as_clock(seconds: float) -> timedelta:
    return timedelta(seconds=round(seconds))
