"""Where a batch of points is evaluated: here, on a pool, on an executor or on a Ray cluster.

Whatever `workers` is, the same values come back in the same order, and so does the first error.
A *batch* is the points that a method asks for at once. A *chunk* is those of them sent to one
worker, and a *channel* carries chunks to one kind of workers. A *share* is the run of an
objective's parts that one worker holds. Nothing else in marqlev is imported.
"""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor
from contextlib import ExitStack, contextmanager
from functools import partial
from numbers import Integral
from typing import Any

from marqlev.workers.blas import limit_blas
from marqlev.workers.chunks import Functions
from marqlev.workers.cluster import RayPool
from marqlev.workers.errors import CRASH_ADVICE, WorkerError
from marqlev.workers.evaluator import Evaluator, resolve_count
from marqlev.workers.foreign import ExecutorChannel, Mapper, width_of
from marqlev.workers.memory import keep_freed_memory
from marqlev.workers.parts import Work
from marqlev.workers.pool import Pool

__all__ = [
    "Evaluator",
    "Pool",
    "RayPool",
    "WorkerError",
    "check_workers",
    "keep_freed_memory",
    "open_workers",
]

Workers = int | Pool | RayPool | Executor | Callable[..., Iterable[Any]]


def check_workers(workers: object, blas_threads: object = 1) -> None:
    """Raise `TypeError` or `ValueError` for arguments that `open_workers` would refuse."""
    if isinstance(workers, int | Integral):
        resolve_count(workers, cores=lambda: sys.maxsize)
    elif isinstance(workers, Pool | RayPool):
        workers._check_usable()
    elif isinstance(workers, type) and issubclass(workers, Pool | RayPool | Executor):
        raise TypeError(f"workers is the class {workers.__name__}; pass an instance of it")
    elif not (isinstance(workers, Executor) or callable(workers)):
        hint = "; pass its `map` method" if hasattr(workers, "imap") else ""
        raise TypeError(
            "workers must be a count, -1, a Pool, a RayPool, an Executor or a map-like callable, "
            f"not {workers!r}{hint}"
        )
    if blas_threads is None:
        return
    if isinstance(blas_threads, bool) or not isinstance(blas_threads, int | Integral):
        raise TypeError(f"blas_threads must be a whole number or None, not {blas_threads!r}")
    if int(blas_threads) < 1:
        raise ValueError(f"blas_threads must be at least 1, or None, not {blas_threads}")


@contextmanager
def open_workers(
    workers: Workers,
    functions: Functions,
    blas_threads: int | None = 1,
    parts: Sequence[Any] | None = None,
) -> Iterator[Evaluator]:
    """An evaluator of `functions` for the length of one fit.

    A threaded BLAS rounds differently for each number of threads, so this process and every worker
    use `blas_threads` meanwhile. None leaves the number as it is.

    With `parts`, each function takes a point and a part, and a point's result is the list of its
    parts' results, in their order.
    """
    check_workers(workers, blas_threads)
    threads = None if blas_threads is None else int(blas_threads)
    work = Work(functions, threads, parts)
    with limit_blas(threads), keep_freed_memory(), ExitStack() as stack:
        evaluator: Evaluator
        if isinstance(workers, Pool | RayPool):
            evaluator = workers._open(work)
        elif callable(workers):
            evaluator = Mapper(workers, work)
        elif isinstance(workers, Executor):
            evaluator = work.spread(width_of(workers), partial(ExecutorChannel, workers))
        elif workers == 1:
            evaluator = work.in_process()
        else:
            evaluator = stack.enter_context(Pool(workers))._open(work)
        try:
            yield stack.enter_context(evaluator)
        except BrokenExecutor as error:
            if not (isinstance(workers, Executor) or callable(workers)):
                raise
            raise WorkerError(f"a worker of the executor died. {CRASH_ADVICE}") from error
