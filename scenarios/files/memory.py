"""Allocators keep what was freed. With large files or markets, the next stage would then pile its arrays on top."""

import ctypes
import sys

import pyarrow as pa


def give_back_freed_memory() -> None:
    pa.default_memory_pool().release_unused()
    # NumPy draws on the C library's allocator, and only glibc's can be asked.
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
