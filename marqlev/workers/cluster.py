"""One fit across a Ray cluster that the caller has joined."""

import pickle
import sys
from collections.abc import Collection
from functools import cache
from typing import Any, Self

from marqlev.workers.chunks import (
    Chunk,
    Functions,
    Reply,
    load_once,
    new_key,
    pack_functions,
    pack_reply,
)
from marqlev.workers.errors import WorkerError
from marqlev.workers.evaluator import Spreader, resolve_count


class RayPool:
    """Pass as `workers=` to evaluate on up to `workers` CPUs of a Ray cluster; -1 for all of them.

    It never starts Ray: join a cluster first. The function and its data go to the object store
    once a fit. Nothing is reserved between batches, so there is nothing to close.
    """

    def __init__(self, workers: int = -1) -> None:
        self._workers = resolve_count(workers, cores=lambda: -1)

    def __repr__(self) -> str:
        return f"RayPool({self._workers})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """A `RayPool` can stand wherever a `Pool` does."""

    def _check_usable(self) -> None:
        # Almost any other call into Ray would start an instance.
        if "ray" not in sys.modules or not sys.modules["ray"].is_initialized():
            raise ValueError(
                "workers is a RayPool, but this process has not joined a Ray cluster. "
                "Call ray.init(address=...) first, or use workers=-1 for this machine's cores"
            )

    def _open(self, functions: Functions, threads: int | None) -> Spreader:
        import ray

        cpus = int(ray.cluster_resources().get("CPU", 0))
        if self._workers == -1 and not cpus:
            raise ValueError("workers is RayPool(-1), but the Ray cluster has no CPUs")
        width = cpus if self._workers == -1 else self._workers
        return Spreader(functions, RayChannel(width, functions, threads))


def _evaluate_stored(key: bytes, stored: list[Any], chunk: Chunk, threads: int | None) -> bytes:
    """The reference comes in a list, or Ray would fetch the functions for every chunk."""
    import ray

    return pack_reply(load_once(key, lambda: ray.get(stored[0])).evaluate(chunk, threads))


@cache
def _task() -> Any:
    import ray

    return ray.remote(num_cpus=1, max_retries=0)(_evaluate_stored)


class RayChannel:
    """Tasks, not actors: a cluster with fewer free CPUs than `width` is slower, but never stuck."""

    def __init__(self, width: int, functions: Functions, threads: int | None) -> None:
        import ray

        self.width, self.threads, self.key = width, threads, new_key()
        self.stored = [ray.put(pack_functions(functions))]
        self.running: set[Any] = set()

    def submit(self, chunk: Chunk) -> Any:
        # Ray's own pickling would deliver the points read-only.
        ticket = _task().remote(self.key, self.stored, _Writable(chunk), self.threads)
        self.running.add(ticket)
        return ticket

    def collect(self, tickets: Collection[Any]) -> dict[Any, Reply]:
        import ray

        (ticket,), _ = ray.wait(list(tickets))
        self.running.remove(ticket)
        try:
            return {ticket: pickle.loads(ray.get(ticket))}
        except ray.exceptions.RayError as error:
            raise WorkerError(
                f"a Ray worker was lost ({type(error).__name__}). The function may have crashed or "
                "run out of memory, or its node may lack marqlev: try it with workers=1"
            ) from error

    def close(self) -> None:
        import ray

        while self.running and ray.is_initialized():
            ray.cancel(self.running.pop(), force=True)


class _Writable:
    def __init__(self, chunk: Chunk) -> None:
        self.packed = pickle.dumps(chunk, protocol=5)

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (self.packed,)
