"""One worker process: its loop, and the handle by which a pool talks to it over a pipe."""

import gc
import os
import pickle
import signal
import sys
import threading
from collections.abc import Collection, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

from marqlev.workers.chunks import load, loading, pack_reply
from marqlev.workers.errors import CRASH_ADVICE, WorkerError
from marqlev.workers.memory import keep_freed_memory

ENVIRONMENT = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS"), "1")
"""BLAS then starts no threads on import. A fit that asks for more raises the number itself."""
EXIT_SECONDS = 2.0
"""How long a process that is ending by itself is waited for."""
POLL_SECONDS = 1.0
"""A dead worker's pipe stays open if it left a child, so its process is checked this often."""


class Worker:
    """One thread owns the pipe, so requests queue up, and Ctrl-C never cuts a message in half."""

    def __init__(self) -> None:
        import multiprocessing

        import loky  # noqa: F401  Its start method does not run the user's script again.

        if loading.is_set():
            raise WorkerError(
                "the function's module starts workers when it is imported, and so would each of "
                'them. Put that fit under `if __name__ == "__main__":`'
            )
        context: Any = multiprocessing.get_context("loky")
        self.pipe, far_pipe = context.Pipe()
        far_watch, self.watch = context.Pipe(duplex=False)
        self.process = context.Process(target=serve, args=(far_pipe, far_watch), env=ENVIRONMENT)
        with far_pipe, far_watch, _interrupts_blocked(context):
            self.process.start()
        self.thread = ThreadPoolExecutor(1, "marqlev-worker")
        self.busy, self.used = threading.Lock(), False

    def request(self, *message: Any) -> Future[Any]:
        return self.thread.submit(self._exchange, pickle.dumps(message, protocol=5))

    def _exchange(self, message: bytes) -> Any:
        with self.busy, suppress(EOFError, OSError):
            self.pipe.send_bytes(message)
            while not (ready := self.pipe.poll(POLL_SECONDS)) and self.process.is_alive():
                pass
            if ready:
                reply, self.used = self.pipe.recv_bytes(), True
                return pickle.loads(reply)
        self.process.join(EXIT_SECONDS)
        code = self.process.exitcode
        fate = "closed its pipe" if code is None else f"exited with code {code}"
        if code is not None and code < 0:
            fate = f"was killed by signal {-code} ({signal.strsignal(-code)})"
        self._kill()
        raise WorkerError(f"worker process {self.process.pid} {fate}. {CRASH_ADVICE}")

    @staticmethod
    def stop(workers: Collection["Worker"]) -> None:
        """One that is still starting, or is busy, has nothing worth waiting for."""
        for worker in workers:
            if worker.busy.locked() or not worker.used:
                worker._kill()
            with worker.busy:
                worker.pipe.close()
        for worker in workers:
            worker.process.join(EXIT_SECONDS)
            worker._kill()

    def _kill(self) -> None:
        if self.process.is_alive():
            with suppress(ProcessLookupError):
                os.kill(self.process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
            self.process.join()


@contextmanager
def _interrupts_blocked(context: Any) -> Iterator[None]:
    """A child inherits the mask, so a Ctrl-C during its imports prints no traceback of its own."""
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker

    # Starting a resource tracker clears the mask. Making a lock starts loky's.
    resource_tracker.ensure_running()
    context.Lock()
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def serve(pipe: Any, watch: Any) -> None:
    """Answer each request until the pipe closes."""
    # Ctrl-C reaches the whole process group, and what follows is for the caller to decide.
    signal.signal(signal.SIGINT, lambda number, frame: None)
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
        os.set_inheritable(pipe.fileno(), False)
    threading.Thread(target=_die_with_parent, args=(watch,), daemon=True).start()
    fits: dict[bytes, Any] = {}
    with suppress(EOFError, ConnectionError):
        while True:
            pipe.send_bytes(_answer(fits, pickle.loads(pipe.recv_bytes())))
            with keep_freed_memory():
                while fits:
                    pipe.send_bytes(_answer(fits, pickle.loads(pipe.recv_bytes())))
    # The caller is waiting, and the last collections of garbage are most of an exit's time.
    gc.freeze()


def _answer(fits: dict[bytes, Any], request: Any) -> bytes:
    reply = None
    match request:
        case "evaluate", key, chunk:
            reply = fits[key](chunk)
        case "load", key, packed, path, folder:
            sys.path[:] = path
            with suppress(OSError):
                os.chdir(folder)
            fits[key] = load(packed)
        case "forget", key:
            del fits[key]
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):
            stream.flush()
    return pack_reply(reply)


def _die_with_parent(watch: Any) -> None:
    """Nothing is ever written to this pipe. It closes when the parent ends, however it ends."""
    with suppress(EOFError, OSError):
        watch.recv_bytes()
    os._exit(1)
