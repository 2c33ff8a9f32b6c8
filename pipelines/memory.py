"""Giving back the memory that reading a large log leaves behind, for the later steps to use."""

import ctypes
import gc
import sys

_LARGE_LOG = 500_000


def is_large(rows: int) -> bool:
    return rows >= _LARGE_LOG


def release_after(rows: int) -> None:
    """Pandera's tables stay in cycles, and both Arrow and the C library keep what they have freed."""
    if not is_large(rows):
        return
    import pyarrow as pa

    gc.collect()
    pa.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
