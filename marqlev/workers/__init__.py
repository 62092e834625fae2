"""Where a batch of points is evaluated: here, on a pool, on an executor or on a Ray cluster.

Whatever `workers` is, the same values come back in the same order, and so does the first error.
"""

import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from numbers import Integral
from typing import Any

from marqlev.workers.blas import limit_blas
from marqlev.workers.cluster import RayPool
from marqlev.workers.errors import WorkerError
from marqlev.workers.evaluator import Evaluator, Functions, Spreader, resolve_count
from marqlev.workers.foreign import ExecutorChannel, Mapper
from marqlev.workers.pool import Pool

__all__ = [
    "Evaluator",
    "Pool",
    "RayPool",
    "WorkerError",
    "Workers",
    "check_workers",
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
    workers: Workers, functions: Functions, blas_threads: int | None = 1
) -> Iterator[Evaluator]:
    """An evaluator of `functions` for the length of one fit.

    A threaded BLAS rounds differently for each number of threads, so this process and every worker
    use `blas_threads` meanwhile. None leaves the number as it is.
    """
    check_workers(workers, blas_threads)
    threads = None if blas_threads is None else int(blas_threads)
    with limit_blas(threads):
        if isinstance(workers, Pool | RayPool):
            with workers._open(functions, threads) as evaluator:
                yield evaluator
        elif callable(workers):
            yield Mapper(functions, workers, threads)
        elif isinstance(workers, Executor):
            with Spreader(functions, ExecutorChannel(workers, functions, threads)) as evaluator:
                yield evaluator
        elif workers == 1:
            yield Evaluator(functions)
        else:
            with Pool(workers) as pool, pool._open(functions, threads) as evaluator:
                yield evaluator
