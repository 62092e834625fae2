"""Worker processes on this machine, kept for as many fits as the caller likes.

loky starts them, but its executor does not serve: it replaces a process whose memory grows, which
loses the data sent to it, and it waits for ever for a dead one that left a child.
"""

import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple, NoReturn, Self

from marqlev.workers.blas import blas_threads, limit_blas
from marqlev.workers.chunks import Chunk, Reply, Task
from marqlev.workers.evaluator import Channel, Evaluator, resolve_count
from marqlev.workers.memory import keep_freed_memory
from marqlev.workers.parts import Work
from marqlev.workers.process import Worker

GRACE_SECONDS = 0.25
"""Waiting longer for a failed fit's last chunks would cost more than replacing their workers."""


class Pool:
    """`workers` processes (-1 for all usable cores) to pass as `workers=` to one fit after another.

    They start on entering a `with` block or at the first fit, and end on leaving it or at `close`.
    A pool outlives a failed fit: a worker that was lost is replaced. `Pool(1)` starts no process.
    """

    def __init__(self, workers: int = -1) -> None:
        from multiprocessing.util import Finalize

        self._size, self._owner, self._lock = resolve_count(workers), os.getpid(), threading.Lock()
        self._processes: dict[int, Worker] = {}
        # With a priority it also runs at exit, before multiprocessing waits for its children.
        self._close = Finalize(self, Worker.stop, (self._processes.values(),), exitpriority=0)

    @property
    def workers(self) -> int:
        return self._size

    def __repr__(self) -> str:
        return f"Pool({self.workers})"

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Pool cannot be pickled: it belongs to the process that made it")

    def __enter__(self) -> Self:
        self._start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """End the processes. Closing twice is harmless."""
        with self._lock:
            self._close()

    @contextmanager
    def bind(self, fun: Callable[[Any], Any]) -> Iterator["Bound"]:
        """Send `fun` to the workers once: `with pool.bind(fun) as f: values = f.map(points)`."""
        if not callable(fun):
            raise TypeError(f"fun must be callable, not {fun!r}")
        with limit_blas(1), keep_freed_memory(), self._open(Work({"fun": fun}, 1)) as evaluator:
            yield Bound(evaluator)

    def _check_usable(self) -> None:
        if not self._close.still_active():
            raise ValueError("workers is a Pool that has been closed")
        if self._owner != os.getpid():
            raise ValueError("workers is a Pool that belongs to another process")

    def _start(self) -> None:
        """Start those that are missing, such as one that was killed between two fits."""
        self._check_usable()
        for index in range(self.workers if self.workers > 1 else 0):
            self._worker(index)

    def _worker(self, index: int) -> Worker:
        with self._lock:
            self._check_usable()
            if index not in self._processes or not self._processes[index].process.is_alive():
                self._processes[index] = Worker()
            return self._processes[index]

    def _open(self, work: Work) -> Evaluator:
        # They start up while the functions are pickled and the first point is evaluated.
        self._start()
        if self.workers == 1:
            return work.in_process()
        work = work._replace(threads=work.threads or blas_threads())
        return work.spread(self.workers, partial(PoolChannel, self))


class Bound(NamedTuple):
    evaluator: Evaluator

    def map(self, points: Iterable[Any]) -> list[Any]:
        """The bound function's value at each point, in order."""
        batch = list(points)
        return list(self.evaluator.map("fun", batch, len(batch)))


class PoolChannel(Channel):
    """One fit's use of a pool, which fits in other threads may share."""

    def __init__(self, pool: Pool, width: int, tasks: Sequence[Task]) -> None:
        self.pool, self.width, self.tasks, self.key = pool, width, tasks, tasks[0].key
        self.packed = tasks[0].pack() if len(tasks) == 1 else None
        self.holders: set[Worker] = set()
        self.running: dict[Future[Reply], Worker] = {}

    def submit(self, index: int, chunk: Chunk) -> Future[Reply]:
        worker = self.pool._worker(index)
        if worker not in self.holders:
            packed = self.packed or self.tasks[index % len(self.tasks)].pack()
            self.holders.add(worker)
            # The pool may be older than the caller's latest change of folder or of import path.
            worker.request("load", self.key, packed, sys.path, os.getcwd())
        future = worker.request("evaluate", self.key, chunk)
        self.running[future] = worker
        return future

    def close(self) -> None:
        late = [future for future in self.running if not future.cancel()]
        try:
            wait(late, GRACE_SECONDS)
        finally:
            Worker.stop([self.running[future] for future in late if not future.done()])
        forgetting = [worker.request("forget", self.key) for worker in self.holders]
        wait(forgetting, GRACE_SECONDS)
