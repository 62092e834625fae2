"""Sparing a function the page faults of its temporary arrays, which can be half of its time.

glibc gives freed memory back to the system at once, so that each call has to fault it in again. Its
two thresholds for doing so start low, and rise by themselves when a large block is freed, up to a
ceiling. `mallopt` stops that rise for good and cannot read the old values. So they are left at that
ceiling, as in any process that has once freed a large array, and never at their low start, which
would slow the process for the rest of its life. See mallopt(3). Other allocators are left alone.
"""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_MMAP_MAX = -1, -3, -4
USUAL_MAPPINGS = 65536
"""glibc's limit on blocks mapped apart from the heap. A fit allows none, so all can be reused."""
LARGEST_KEPT = (32 << 20) if sys.maxsize > 1 << 32 else (512 << 10)
"""The ceiling: between fits, a larger block is given back, and twice this may lie free."""
KEPT_IN_A_FIT = 1 << 30
"""The most that may lie free at the top of the heap during a fit."""
FEW_FAULTS = 256
"""A fit that touched fewer new pages has too little to give back to pay for a walk of the heap."""

_lock = threading.Lock()
_fits: set[object] = set()


@cache
def _glibc() -> ctypes.CDLL | None:
    """None where there is another C library, or the user has tuned this one."""
    tunings = ("TRIM_THRESHOLD", "MMAP_THRESHOLD", "MMAP_MAX", "TOP_PAD")
    tuned = any(f"MALLOC_{name}_" in os.environ for name in tunings)
    if sys.platform != "linux" or tuned or "glibc.malloc" in os.environ.get("GLIBC_TUNABLES", ""):
        return None
    library = ctypes.CDLL(None)
    if not hasattr(library, "gnu_get_libc_version"):
        return None
    library.sbrk.argtypes, library.sbrk.restype = [ctypes.c_ssize_t], ctypes.c_size_t
    return library


def page_faults() -> int:
    """Those of this process so far that needed no disk. Not for Windows."""
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt


@contextmanager
def keep_freed_memory() -> Iterator[None]:
    """Freed memory is kept for reuse, and given back when the last such context ends."""
    if (glibc := _glibc()) is None:
        yield
        return
    fit, faults, top = object(), page_faults(), glibc.sbrk(0)
    try:
        with _lock:
            _fits.add(fit)
            glibc.mallopt(M_MMAP_THRESHOLD, LARGEST_KEPT)
            glibc.mallopt(M_TRIM_THRESHOLD, KEPT_IN_A_FIT)
            glibc.mallopt(M_MMAP_MAX, 0)
        yield
    finally:
        with _lock:
            _fits.discard(fit)
            if not _fits:
                glibc.mallopt(M_TRIM_THRESHOLD, 2 * LARGEST_KEPT)
                glibc.mallopt(M_MMAP_MAX, USUAL_MAPPINGS)
                # A large array may lie on huge pages, which take few faults.
                if page_faults() - faults > FEW_FAULTS or glibc.sbrk(0) - top > LARGEST_KEPT:
                    glibc.malloc_trim(0)
