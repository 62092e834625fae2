"""Holding this process's BLAS libraries to a number of threads, in microseconds."""

import sys
import threading
from functools import lru_cache
from typing import Any

_lock = threading.Lock()
_limits: list["limit_blas"] = []
"""Those in force, oldest first. Fits may be nested or overlap in threads, and BLAS is global."""
_original: dict[str, tuple[Any, int]] = {}
"""By path, each library that was changed and the threads that it had."""


@lru_cache(maxsize=1)
def _libraries(modules: int) -> list[Any]:
    """The search takes milliseconds, so it is repeated only when the count of modules changes."""
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def blas_threads() -> int:
    """The threads that BLAS uses here now."""
    counts = (library.get_num_threads() or 1 for library in _libraries(len(sys.modules)))
    return max(counts, default=1)


def _apply(threads: int) -> None:
    for library in _libraries(len(sys.modules)):
        current = library.get_num_threads()
        if current not in (threads, None):
            _original.setdefault(library.filepath, (library, current))
            library.set_num_threads(threads)


class limit_blas:
    """A context in which BLAS uses `threads` threads. None changes nothing."""

    def __init__(self, threads: int | None) -> None:
        self.threads = threads or 0

    def __enter__(self) -> None:
        if self.threads:
            with _lock:
                _apply(self.threads)
                _limits.append(self)

    def __exit__(self, *exception: object) -> None:
        if self.threads:
            with _lock:
                _limits.remove(self)
                if _limits:
                    _apply(_limits[-1].threads)
                while _original and not _limits:
                    _, (library, threads) = _original.popitem()
                    library.set_num_threads(threads)
