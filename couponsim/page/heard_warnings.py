"""Warnings go to a logger, and whoever reads the page does not see the terminal."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger("couponsim")

_this_thread = threading.local()


@contextmanager
def heard_warnings() -> Iterator[list[str]]:
    """Those that this thread gives within the block, each once. Other threads are at work on other settings."""
    if _hear not in log.filters:
        log.filters.insert(0, _hear)  # ahead of a scenario's own filter, which drops what it has said before
    heard: list[str] = []
    _this_thread.heard = heard
    try:
        yield heard
    finally:
        _this_thread.heard = None


def _hear(record: logging.LogRecord) -> bool:
    heard = getattr(_this_thread, "heard", None)
    if heard is not None and record.levelno >= logging.WARNING and record.getMessage() not in heard:
        heard.append(record.getMessage())
    return True
