"""Progress on standard error: a bar on a terminal, and otherwise a plain line now and then."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

Advance = Callable[[int], None]

SECONDS_BETWEEN_LINES = 10.0


@contextmanager
def progress(label: str, total: int, *, show: bool, done: int = 0) -> Iterator[Advance]:
    """Gives the function to call with each amount of work finished. `done` was finished earlier."""
    if not show:
        yield lambda amount: None
    elif sys.stderr.isatty():
        yield from _bar(label, total, done)
    else:
        yield _Lines(label, total, done).advance


def _bar(label: str, total: int, done: int) -> Iterator[Advance]:
    from rich import progress as bars
    from rich.console import Console

    columns = [bars.TextColumn(label), bars.BarColumn(), bars.TaskProgressColumn(), bars.TimeRemainingColumn()]
    with bars.Progress(*columns, "left", console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total, completed=done)
        yield lambda amount: bar.advance(task, amount)


class _Lines:
    def __init__(self, label: str, total: int, done: int) -> None:
        self._label, self._total, self._done, self._done_before = label, total, done, done
        self._began = self._printed = time.monotonic()

    def advance(self, amount: int) -> None:
        self._done += amount
        now = time.monotonic()
        if now - self._printed >= SECONDS_BETWEEN_LINES and self._done_before < self._done < self._total:
            self._printed = now
            left = (now - self._began) * (self._total - self._done) / (self._done - self._done_before)
            share = self._done / self._total
            print(f"{self._label}: {share:.0%}, {timedelta(seconds=round(left))} left", file=sys.stderr, flush=True)
