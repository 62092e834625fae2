"""Holding this process's BLAS libraries to a number of threads, in microseconds."""

import sys
import threading
from functools import lru_cache
from typing import Any

_lock = threading.Lock()
_limits: list["limit_blas"] = []
"""Those in force, oldest first. Fits may be nested or overlap in threads."""
_original: dict[str, tuple[Any, int]] = {}
"""By path, each library that was changed for the whole process, and the threads that it had."""


@lru_cache(maxsize=1)
def _libraries(modules: int) -> list[Any]:
    """The search takes milliseconds, so it is repeated only when the count of modules changes."""
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def blas_threads() -> int:
    """The threads that BLAS uses here now."""
    counts = (library.get_num_threads() or 1 for library in _libraries(len(sys.modules)))
    return max(counts, default=1)


def _set(library: Any, threads: int) -> None:
    # Since threadpoolctl 3.8, the first thread to set OpenBLAS the usual way keeps it for life, and
    # all others are ignored. The thread that ends the last fit could then not restore it.
    getattr(library, "_real_set_num_threads", library.set_num_threads)(threads)


def _is_per_thread(library: Any) -> bool:
    if "MKL_Set_Num_Threads_Local" in getattr(library, "check_symbols", ()):
        return True
    return hasattr(library, "_real_set_num_threads") and library.threading_layer == "openmp"


def _apply_shared() -> None:
    """The lowest of the threads' innermost limits, so that the default of 1 always holds."""
    threads = min({limit.thread: limit.threads for limit in _limits}.values())
    for library in _libraries(len(sys.modules)):
        current = library.get_num_threads()
        if current not in (threads, None) and not _is_per_thread(library):
            _original.setdefault(library.filepath, (library, current))
            _set(library, threads)


class limit_blas:
    """A context in which BLAS uses `threads` threads. None changes nothing."""

    def __init__(self, threads: int | None) -> None:
        self.threads, self.thread = threads or 0, threading.get_ident()

    def __enter__(self) -> None:
        if self.threads:
            with _lock:
                own = filter(_is_per_thread, _libraries(len(sys.modules)))
                self.found = [(library, library.get_num_threads()) for library in own]
                for library, _ in self.found:
                    _set(library, self.threads)
                _limits.append(self)
                _apply_shared()

    def __exit__(self, *exception: object) -> None:
        if self.threads:
            with _lock:
                _limits.remove(self)
                if _limits:
                    _apply_shared()
                else:
                    self.found += _original.values()
                    _original.clear()
                for library, threads in self.found:
                    _set(library, threads)
