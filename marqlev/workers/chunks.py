"""What passes between a fit and its workers: functions once, then chunks of points and replies."""

import os
import pickle
import sys
import time
from collections.abc import Callable, Mapping
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from marqlev.workers.blas import limit_blas
from marqlev.workers.errors import Failure, WorkerError
from marqlev.workers.packing import pack

Functions = Mapping[str, Callable[[Any], Any]]


class Chunk(NamedTuple):
    function: str
    points: list[Any]
    float_errors: Mapping[str, Any]
    """The caller's `numpy.errstate`, so that an overflow is treated alike everywhere."""


class Reply(NamedTuple):
    values: list[Any]
    """One for each point before the first that failed."""
    seconds: float = 0.0
    failure: Failure | None = None


def evaluate(functions: Functions, chunk: Chunk, threads: int | None) -> Reply:
    function, values, failure = functions[chunk.function], [], None
    with limit_blas(threads), np.errstate(**chunk.float_errors):
        start = time.perf_counter()
        try:
            for point in chunk.points:
                value = function(point)
                # A function may fill and return the same buffer at every call.
                values.append(copy(value) if isinstance(value, np.ndarray | list) else value)
        except BaseException as error:
            failure = Failure(error)
        return Reply(values, time.perf_counter() - start, failure)


def weigh(value: object) -> int:
    """Roughly the bytes of a point or of a result."""
    if isinstance(value, np.ndarray):
        return value.nbytes + sys.getsizeof(0.0)
    if isinstance(value, tuple | list) and value:
        return len(value) * max(weigh(value[0]), weigh(value[-1]))
    return sys.getsizeof(value)


def pack_functions(functions: Functions) -> bytes:
    try:
        return pack(dict(functions))
    except Exception as error:
        raise TypeError(
            f"the function or its data cannot be sent to workers ({error}). Open files, locks and "
            "connections inside the function, or use workers=1 or a ThreadPoolExecutor"
        ) from error


def _keep_freed_memory() -> None:
    """Spare each call the page faults of its temporary arrays, which can be a third of its time.

    glibc returns freed memory to the system until it has seen a larger block freed, up to 32 MiB.
    The caller usually has, in preparing its data, and a new worker has not.
    """
    np.empty(30 << 20, np.uint8)


class Loaded:
    """A fit's functions in a worker. A failure to load them is the reply to every chunk."""

    loading = False
    """This process is importing a function's module on behalf of another."""

    def __init__(self, packed: bytes) -> None:
        _keep_freed_memory()
        self.failure = None
        Loaded.loading = True
        try:
            self.functions = pickle.loads(packed)
        except BaseException as cause:
            error = WorkerError(
                f"a worker could not load the function ({type(cause).__name__}: {cause}). "
                "Every module that it uses must be importable there"
            )
            error.__cause__ = cause
            self.failure = Failure(error)
        finally:
            Loaded.loading = False

    def evaluate(self, chunk: Chunk, threads: int | None) -> Reply:
        if self.failure:
            return Reply([], failure=self.failure)
        return evaluate(self.functions, chunk, threads)


_recent: dict[bytes, Loaded] = {}
RECENT_FITS = 2
"""The fits whose functions a worker keeps when nobody can tell it that a fit is over."""


def new_key() -> bytes:
    return os.urandom(16)


def load_once(key: bytes, fetch: Callable[[], bytes]) -> Loaded:
    """The functions of the fit `key`, fetched and unpickled only if this process lacks them."""
    loaded = _recent.pop(key, None) or Loaded(fetch())
    _recent[key] = loaded
    for stale in list(_recent)[:-RECENT_FITS]:
        _recent.pop(stale, None)
    return loaded


def pack_reply(reply: Reply) -> bytes:
    try:
        return pack(reply)
    except Exception as cause:
        error = TypeError(f"the function's result cannot be sent back from a worker ({cause})")
        return pack(Reply([], failure=Failure(error)))
