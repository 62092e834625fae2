"""What passes between a fit and its workers: functions once, then chunks of points and replies."""

import pickle
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from marqlev.workers.blas import limit_blas
from marqlev.workers.errors import Failure, WorkerError
from marqlev.workers.memory import keep_freed_memory
from marqlev.workers.packing import pack

Functions = Mapping[str, Callable[..., Any]]

RECENT_FITS = 2
"""The fits whose functions a worker keeps when nobody can tell it that a fit is over."""
_recent: dict[bytes, dict[int, Callable[["Chunk"], "Reply"]]] = {}
loading = threading.Event()
"""Set while this process imports a function's module on behalf of another."""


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

    def results(self) -> Iterator[Any]:
        yield from self.values
        if self.failure:
            raise self.failure.error


def weigh(value: object) -> int:
    """Roughly the bytes of a point or of a result."""
    if isinstance(value, np.ndarray):
        return value.nbytes + sys.getsizeof(0.0)
    if isinstance(value, tuple | list) and value:
        return len(value) * max(weigh(value[0]), weigh(value[-1]))
    return sys.getsizeof(value)


def _kept(value: Any) -> Any:
    """A function may fill and return the same buffer at every call."""
    return copy(value) if isinstance(value, np.ndarray | list) else value


def _each_part(function: Callable[..., Any], parts: Sequence[Any], point: Any) -> list[Any]:
    return [_kept(function(point, part)) for part in parts]


def over_parts(functions: Functions, parts: Sequence[Any] | None) -> Functions:
    """Functions of a point and a part, as functions that list their results for all the parts."""
    if parts is None:
        return functions
    return {name: partial(_each_part, function, parts) for name, function in functions.items()}


class Task:
    """Evaluates chunks. Pickled by any means, it carries lambdas and closures along."""

    def __init__(
        self, functions: Functions, threads: int | None, key: bytes = b"", share: int = 0
    ) -> None:
        self.functions, self.threads, self.key, self.share = functions, threads, key, share

    def __call__(self, chunk: Chunk) -> Reply:
        function, values, failure = self.functions[chunk.function], [], None
        with limit_blas(self.threads), np.errstate(**chunk.float_errors):
            start = time.perf_counter()
            try:
                for point in chunk.points:
                    values.append(_kept(function(point)))
            except BaseException as error:
                failure = Failure(error)
            return Reply(values, time.perf_counter() - start, failure)

    @cached_property
    def packed(self) -> bytes:
        return self.pack()

    def pack(self) -> bytes:
        try:
            return pack((dict(self.functions), self.threads))
        except Exception as error:
            raise TypeError(
                f"the function or its data cannot be sent to workers ({error}). Open files, locks "
                "and connections inside the function, or use workers=1 or a ThreadPoolExecutor"
            ) from error

    def __reduce__(self) -> tuple[Any, ...]:
        return load_once, (self.key, self.share, partial(bytes, self.packed))


def load(packed: bytes) -> Callable[[Chunk], Reply]:
    """A task in a worker. A failure to load it is the reply to every chunk."""
    loading.set()
    try:
        # Nobody may tell this process when the fit ends, but the thresholds stay at their ceiling.
        with keep_freed_memory():
            return Task(*pickle.loads(packed))
    except BaseException as cause:
        error = WorkerError(
            f"a worker could not load the function ({type(cause).__name__}: {cause}). "
            "Every module that it uses must be importable there"
        )
        error.__cause__ = cause
        return lambda chunk: Reply([], failure=Failure(error))
    finally:
        loading.clear()


def load_once(key: bytes, share: int, fetch: Callable[[], bytes]) -> Callable[[Chunk], Reply]:
    """The task of the fit `key`, fetched and unpickled only if this process lacks it."""
    tasks = _recent[key] = _recent.pop(key, {})
    if share not in tasks:
        tasks[share] = load(fetch())
    for stale in list(_recent)[:-RECENT_FITS]:
        _recent.pop(stale, None)
    return tasks[share]


def pack_reply(reply: Reply | None) -> bytes:
    try:
        return pack(reply)
    except Exception as cause:
        error = TypeError(f"the function's result cannot be sent back from a worker ({cause})")
        return pack(Reply([], failure=Failure(error)))
