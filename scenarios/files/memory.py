"""Allocators keep what was freed. With large files, the next stage would then pile its arrays on top."""

import pyarrow as pa


def give_back_freed_memory() -> None:
    pa.default_memory_pool().release_unused()
    pa.system_memory_pool().release_unused()  # the C library's, which NumPy draws on
