"""Keeps compiled kernels on disk, and never uses one that is stale or damaged.

This and `kernel_interrupts` are the only files that use private parts of Numba.
"""

import contextlib
import logging
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime.nrt import rtsys

from sim.source import digest_with_imports

_SECONDS_UNANNOUNCED = 1  # one small kernel is no wait worth a word


@cache
def _first_miss() -> float:
    return time.monotonic()


@cache
def _say_once_that_it_compiles() -> None:
    logging.getLogger("couponsim.kernels").debug(
        "Compiling kernels. That can take a minute, and later runs reuse them."
    )


def keep_on_disk(dispatcher: Any) -> None:
    """In place of Numba's `cache=True`."""
    with contextlib.suppress(RuntimeError):  # no folder is writable, so compile anew in each process
        dispatcher._cache = KernelCache(dispatcher.py_func)


class KernelCache(FunctionCache):
    """Numba's own cache watches only a kernel's file, though code and constants from others are compiled into it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        digest = digest_with_imports(Path(function.__code__.co_filename))
        # Numba writes its index before the kernel. Under one name for all versions of the source, a disk that
        # filled up between the two would leave the new index pointing at the old kernel.
        self._own_name = f"{self._impl.filename_base}.{digest[:16]}"
        self._cache_file = IndexDataCacheFile(self.cache_path, self._own_name, digest)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            # Numba's own method first loads all that it needs to compile. A compiled kernel needs only the runtime.
            rtsys.initialize(target_context)
            compiled = self._load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything; None has the kernel compiled again
            with contextlib.suppress(OSError):
                self.flush()
            compiled = None
        if compiled is None and time.monotonic() > _first_miss() + _SECONDS_UNANNOUNCED:
            _say_once_that_it_compiles()
        return compiled

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):  # a full disk, or an index that could not be flushed, only costs time
            self._delete_other_versions()
            super().save_overload(sig, data)

    def _delete_other_versions(self) -> None:
        kernel_name = self._impl.filename_base.partition("-")[0]  # the rest is its line and Python's version
        python = self._impl.filename_base.rpartition(".")[2]
        for file in Path(self.cache_path).glob(f"{kernel_name}-*.{python}.*"):
            if not file.name.startswith(self._own_name):
                file.unlink()
