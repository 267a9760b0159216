"""`strict`: any warning is an error, and nothing is written."""

import logging
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from scenarios.wording import counted
from sim.errors import InputError

log = logging.getLogger("couponsim")

_ONE_LISTENER = threading.RLock()  # the logger's settings are the whole process's


class Strictness:
    """A command calls `stop_if_warned` before it puts any file in place, and at its end."""

    def __init__(self, *, is_strict: bool) -> None:
        self._is_strict = is_strict
        self.warnings: list[str] = []

    def stop_if_warned(self, further: Iterable[str] = ()) -> None:
        """`further` are warnings that a result holds, and that the logger has not had."""
        warnings = list(dict.fromkeys([*self.warnings, *further]))
        if self._is_strict and warnings:
            numbered = " ".join(f"({number}) {text}" for number, text in enumerate(warnings, 1))
            raise InputError(
                f"nothing was written, because of {counted(len(warnings), 'warning')}: {numbered}", "--strict"
            )


@contextmanager
def strictness(*, is_strict: bool) -> Iterator[Strictness]:
    watch = Strictness(is_strict=is_strict)
    if not is_strict:
        yield watch
        return
    with _ONE_LISTENER, _collecting_warnings(watch.warnings):
        yield watch
        watch.stop_if_warned()


@contextmanager
def _collecting_warnings(warnings: list[str]) -> Iterator[None]:
    """A silenced logger makes no records. So it is opened, and its handlers get only those that they would have."""
    level = log.level
    was_disabled = log.disabled
    disabled_up_to = log.manager.disable
    lowest_shown = max(log.getEffectiveLevel(), disabled_up_to + 1)

    def collect(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            warnings.append(record.getMessage())
        return record.levelno >= lowest_shown and not was_disabled

    log.filters.insert(0, collect)  # ahead of any that would drop a record
    log.disabled = False
    log.setLevel(min(log.getEffectiveLevel(), logging.WARNING))
    logging.disable(min(disabled_up_to, logging.INFO))
    try:
        yield
    finally:
        logging.disable(disabled_up_to)
        log.setLevel(level)
        log.disabled = was_disabled
        log.removeFilter(collect)
