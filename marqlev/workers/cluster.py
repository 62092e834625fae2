"""One fit across a Ray cluster that the caller has joined."""

import pickle
import sys
from collections.abc import Collection
from typing import Any, Self

from marqlev.workers.chunks import Chunk, Functions, Reply, Task, load_once, pack_reply
from marqlev.workers.errors import WorkerError
from marqlev.workers.evaluator import Channel, Scheduler, resolve_count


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

    def _open(self, functions: Functions, threads: int | None) -> Scheduler:
        import ray

        cpus = int(ray.cluster_resources().get("CPU", 0))
        if self._workers == -1 and not cpus:
            raise ValueError("workers is RayPool(-1), but the Ray cluster has no CPUs")
        width = cpus if self._workers == -1 else self._workers
        return Scheduler(functions, RayChannel(width, Task(functions, threads)))


def _evaluate_stored(key: bytes, stored: list[Any], chunk: bytes) -> bytes:
    """The reference comes in a list, or Ray would fetch the functions for every chunk."""
    import ray

    return pack_reply(load_once(key, lambda: ray.get(stored[0]))(pickle.loads(chunk)))


class RayChannel(Channel):
    """Tasks, not actors: a cluster with fewer free CPUs than `width` is slower, but never stuck."""

    def __init__(self, width: int, task: Task) -> None:
        import ray

        self.width, self.key, self.stored = width, task.key, [ray.put(task.packed)]
        self.remote, self.running = ray.remote(num_cpus=1, max_retries=0)(_evaluate_stored), {}

    def submit(self, index: int, chunk: Chunk) -> Any:
        # Ray's own pickling would deliver the points read-only.
        ticket = self.remote.remote(self.key, self.stored, pickle.dumps(chunk, protocol=5))
        self.running[ticket] = index
        return ticket

    def collect(self, tickets: Collection[Any]) -> dict[Any, Reply]:
        import ray

        (ticket,), _ = ray.wait(list(tickets))
        del self.running[ticket]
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
            ray.cancel(self.running.popitem()[0], force=True)
