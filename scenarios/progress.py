"""Progress on standard error: a bar on a terminal, and otherwise a plain line now and then."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

Advance = Callable[[int], None]

SECONDS_BETWEEN_LINES = 10.0
MOST_SECONDS_OF_SILENCE = 15.0


@contextmanager
def progress(label: str, total: int, *, show: bool, done: int = 0) -> Iterator[Advance]:
    """Gives the function to call with each amount of work finished. `done` was finished earlier."""
    if not show:
        yield lambda amount: None
    elif sys.stderr.isatty():
        yield from _bar(label, total, done)
    else:
        yield from _lines(label, total, done)


def _bar(label: str, total: int, done: int) -> Iterator[Advance]:
    from rich import progress as bars
    from rich.console import Console

    columns = [bars.TextColumn(label), bars.BarColumn(), bars.TaskProgressColumn(), bars.TimeRemainingColumn()]
    with bars.Progress(*columns, "left", console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total, completed=done)
        yield lambda amount: bar.advance(task, amount)


def _lines(label: str, total: int, done: int) -> Iterator[Advance]:
    lines = _Lines(label, total, done)
    is_over = threading.Event()
    # One step, such as a solve, can take long and report nothing. Only another thread can speak meanwhile.
    watcher = threading.Thread(target=lines.break_silences, args=(is_over,), daemon=True)
    watcher.start()
    try:
        yield lines.advance
    finally:
        is_over.set()
        watcher.join()


class _Lines:
    def __init__(self, label: str, total: int, done: int) -> None:
        self._label = label
        self._total = total
        self._done = done
        self._done_before = done
        self._began = time.monotonic()
        self._printed = self._began

    def advance(self, amount: int) -> None:
        self._done += amount
        now = time.monotonic()
        if now - self._printed >= SECONDS_BETWEEN_LINES and self._done_before < self._done < self._total:
            left = (now - self._began) * (self._total - self._done) / (self._done - self._done_before)
            self._say(f"{self._done / self._total:.0%}, {_as_clock(left)} left")

    def break_silences(self, is_over: threading.Event) -> None:
        while not is_over.wait(MOST_SECONDS_OF_SILENCE - self._seconds_of_silence()):
            if self._seconds_of_silence() >= MOST_SECONDS_OF_SILENCE:
                self._say(f"still working after {_as_clock(time.monotonic() - self._began)}")

    def _seconds_of_silence(self) -> float:
        return time.monotonic() - self._printed

    def _say(self, news: str) -> None:
        self._printed = time.monotonic()
        # In one write, so that the lines of two threads do not mix.
        print(f"{self._label}: {news}\n", end="", file=sys.stderr, flush=True)


def _as_clock(seconds: float) -> timedelta:
    return timedelta(seconds=round(seconds))
