"""Allocators keep what was freed. With large files or markets, the next stage would then pile its arrays on top."""

import ctypes
import gc
import sys

import pyarrow as pa

_WORTH_A_COLLECTION = 2**26  # in bytes that Arrow holds. With less the job is small, and a collection only takes time.


def give_back_freed_memory() -> None:
    if pa.total_allocated_bytes() > _WORTH_A_COLLECTION:
        gc.collect()  # tables that have been read are kept alive by cycles of references
    pa.default_memory_pool().release_unused()
    # NumPy draws on the C library's allocator, and only glibc's can be asked.
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
