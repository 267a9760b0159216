"""Keeps compiled kernels on disk, and never uses one that is stale or damaged."""

import contextlib
import logging
import time
from collections.abc import Callable
from functools import cache
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile

from sim.source import source_digest

_SECONDS_UNANNOUNCED = 1  # one small kernel is no wait worth a word


@cache
def _first_miss() -> float:
    return time.monotonic()


@cache
def _say_once_that_it_compiles() -> None:
    logging.getLogger("couponsim.kernels").debug(
        "Compiling kernels. That can take a minute, and later runs reuse them."
    )


class KernelCache(FunctionCache):
    """Numba's own cache watches only a kernel's file, though code and constants from others are compiled into it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = IndexDataCacheFile(self.cache_path, self._impl.filename_base, source_digest())

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            compiled = super().load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything; None has the kernel compiled again
            with contextlib.suppress(OSError):
                self.flush()
            compiled = None
        if compiled is None and time.monotonic() > _first_miss() + _SECONDS_UNANNOUNCED:
            _say_once_that_it_compiles()
        return compiled

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):  # a full disk, or an index that could not be flushed, only costs time
            super().save_overload(sig, data)
