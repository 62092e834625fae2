"""Worker processes on this machine, kept for as many fits as the caller likes."""

import os
import pickle
import sys
import threading
import time
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any, NoReturn, Self

from marqlev.workers.blas import blas_threads, limit_blas
from marqlev.workers.chunks import Chunk, Functions, Reply, new_key, pack_functions
from marqlev.workers.errors import Failure, WorkerError
from marqlev.workers.evaluator import Evaluator, Spreader, resolve_count
from marqlev.workers.process import Worker

GRACE_SECONDS = 0.25
"""Waiting longer for a failed fit's last chunks would cost more than replacing their workers."""
PULSE_SECONDS = 1.0
"""A dead worker's pipe stays open if it left a child, so its process is checked this often."""


class Pool:
    """`workers` processes (-1 for all usable cores) to pass as `workers=` to one fit after another.

    They start on entering a `with` block or at the first fit, and end on leaving it or at `close`.
    A pool outlives a failed fit: a worker that was lost is replaced. `Pool(1)` starts no process.
    """

    def __init__(self, workers: int = -1) -> None:
        from multiprocessing.util import Finalize

        self._crew = Crew(resolve_count(workers))
        # With a priority it also runs at exit, before multiprocessing waits for its children.
        self._close = Finalize(self, self._crew.disband, exitpriority=0)

    @property
    def workers(self) -> int:
        return self._crew.size

    def __repr__(self) -> str:
        return f"Pool({self.workers})"

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Pool cannot be pickled: it belongs to the process that made it")

    def __enter__(self) -> Self:
        self._check_usable()
        if self.workers > 1:
            self._crew.recruit()
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """End the processes. Closing twice is harmless."""
        self._close()

    @contextmanager
    def bind(self, fun: Callable[[Any], Any]) -> Iterator["Bound"]:
        """Send `fun` to the workers once: `with pool.bind(fun) as f: values = f.map(points)`."""
        if not callable(fun):
            raise TypeError(f"fun must be callable, not {fun!r}")
        self._check_usable()
        with limit_blas(1), self._open({"fun": fun}, 1) as evaluator:
            yield Bound(evaluator)

    def _check_usable(self) -> None:
        if not self._close.still_active():
            raise ValueError("workers is a Pool that has been closed")
        if self._crew.owner != os.getpid():
            raise ValueError("workers is a Pool that belongs to another process")

    def _open(self, functions: Functions, threads: int | None) -> AbstractContextManager[Evaluator]:
        if self.workers == 1:
            return nullcontext(Evaluator(functions))
        # They start up while the functions are pickled and the first point is evaluated.
        self._crew.recruit()
        return Spreader(functions, PipeChannel(self._crew, functions, threads or blas_threads()))


class Bound:
    """A function that a pool's workers hold."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator

    def map(self, points: Iterable[Any]) -> list[Any]:
        """Its value at each point, in order."""
        batch = list(points)
        return list(self._evaluator.map("fun", batch, len(batch)))


class Ticket:
    """Where a chunk's reply is put. An abandoned batch's replies therefore reach nobody."""

    def __init__(self, fit: bytes) -> None:
        self.fit = fit
        self.reply: Reply | None = None


class Crew:
    """A pool's living processes. Fits in several threads may share them."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.owner = os.getpid()
        self.members: list[Worker] = []
        self.lock = threading.RLock()
        self.disbanded = False

    def recruit(self) -> None:
        """Start those that are missing, such as one that was killed between two fits."""
        with self.lock:
            self.remove([worker for worker in self.members if not worker.process.is_alive()])
            while len(self.members) < self.size and not self.disbanded:
                self.members.append(Worker())

    def remove(self, workers: list[Worker]) -> None:
        for worker in workers:
            self.members.remove(worker)
            worker.dismiss()
            if worker.ticket is not None:
                error = WorkerError("a worker was stopped before it had finished")
                worker.ticket.reply = Reply([], failure=Failure(error))
        for worker in workers:
            worker.bury()

    def disband(self) -> None:
        with self.lock:
            self.disbanded = True
            self.remove(list(self.members))

    def idle(self) -> Worker:
        while not self.disbanded:
            for worker in self.members:
                if worker.ticket is None:
                    return worker
            if len(self.members) < self.size:
                self.recruit()
            else:
                self.listen(PULSE_SECONDS)
        raise ValueError("workers is a Pool that has been closed")

    def send(self, worker: Worker, *messages: bytes) -> None:
        try:
            for message in messages:
                worker.pipe.send_bytes(message)
        except OSError:
            raise self._lose(worker) from None
        except BaseException:
            # Half a message may be in the pipe.
            self.remove([worker])
            raise

    def listen(self, seconds: float) -> None:
        """Wait for replies, and put each on its ticket."""
        from multiprocessing.connection import wait

        busy: dict[Any, Worker] = {w.pipe: w for w in self.members if w.ticket is not None}
        ready = wait(busy, seconds)
        for pipe in ready:
            self._receive(busy[pipe])
        if not ready:
            for worker in busy.values():
                if not worker.process.is_alive():
                    raise self._lose(worker)

    def _receive(self, worker: Worker) -> None:
        try:
            message = worker.pipe.recv_bytes()
        except (EOFError, OSError):
            raise self._lose(worker) from None
        except BaseException:
            self.remove([worker])
            raise
        try:
            worker.ticket.reply = pickle.loads(message)
        except Exception as error:
            worker.ticket.reply = Reply([], failure=Failure(error))
        worker.ticket = None

    def _lose(self, worker: Worker) -> WorkerError:
        error = worker.obituary()
        self.remove([worker])
        return error


class PipeChannel:
    """One fit's use of a crew."""

    def __init__(self, crew: Crew, functions: Functions, threads: int) -> None:
        self.crew, self.width, self.threads = crew, crew.size, threads
        self.key = new_key()
        # The pool may be older than the caller's latest change of folder or of import path.
        place = pickle.dumps(("load", self.key, sys.path, os.getcwd()))
        self.introduction = place, pack_functions(functions)

    def submit(self, chunk: Chunk) -> Ticket:
        message = pickle.dumps(("evaluate", self.key, chunk, self.threads), protocol=5)
        with self.crew.lock:
            worker = self.crew.idle()
            introduction = () if self.key in worker.fits else self.introduction
            worker.ticket = ticket = Ticket(self.key)
            worker.used = True
            worker.fits.add(self.key)
            self.crew.send(worker, *introduction, message)
        return ticket

    def collect(self, tickets: Collection[Ticket]) -> dict[Ticket, Reply]:
        while True:
            with self.crew.lock:
                if replies := {ticket: ticket.reply for ticket in tickets if ticket.reply}:
                    return replies
                self.crew.listen(PULSE_SECONDS)

    def close(self) -> None:
        crew, deadline = self.crew, time.monotonic() + GRACE_SECONDS
        with crew.lock:
            try:
                while self._busy() and (left := deadline - time.monotonic()) > 0:
                    with suppress(WorkerError):
                        crew.listen(left)
            finally:
                crew.remove(self._busy())
            for worker in [worker for worker in crew.members if self.key in worker.fits]:
                worker.fits.remove(self.key)
                # So short a message fits in the pipe even of one that is busy with another fit.
                with suppress(WorkerError):
                    crew.send(worker, pickle.dumps(("forget", self.key)))

    def _busy(self) -> list[Worker]:
        return [w for w in self.crew.members if w.ticket is not None and w.ticket.fit == self.key]
