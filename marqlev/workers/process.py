"""One worker process: its loop, and the handle by which a pool talks to it over a pipe."""

import gc
import os
import pickle
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from marqlev.workers.chunks import Loaded, pack_reply
from marqlev.workers.errors import WorkerError

ENVIRONMENT = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS"), "1")
"""BLAS then starts no threads on import. A fit that asks for more raises the number itself."""
EXIT_SECONDS = 2.0
"""How long a process that is ending by itself is waited for."""


class Worker:
    """It is sent a message only while idle, so neither end can block the other on a full pipe."""

    def __init__(self) -> None:
        from multiprocessing import Pipe

        from loky.backend.process import LokyProcess

        if Loaded.loading:
            raise WorkerError(
                "the function's module starts workers when it is imported, and so would each of "
                'them. Put that fit under `if __name__ == "__main__":`'
            )
        self.pipe, far_pipe = Pipe()
        far_lifeline, self.lifeline = Pipe(duplex=False)
        self.process = LokyProcess(target=serve, args=(far_pipe, far_lifeline), env=ENVIRONMENT)
        with far_pipe, far_lifeline, _interrupts_deferred():
            self.process.start()
        self.fits: set[bytes] = set()
        """Those whose functions it holds."""
        self.used = False
        self.ticket: Any = None
        """That of the chunk which it is evaluating."""

    def obituary(self) -> WorkerError:
        self.process.join(EXIT_SECONDS)
        code = self.process.exitcode
        if code is None:
            fate = "closed its pipe"
        elif code < 0:
            fate = f"was killed by signal {-code} ({signal.strsignal(-code)})"
        else:
            fate = f"exited with code {code}"
        return WorkerError(
            f"worker process {self.process.pid} {fate}. The function may have crashed or run out "
            "of memory: try it with workers=1"
        )

    def dismiss(self) -> None:
        """Ask it to end. One that is still starting, or is busy, has nothing worth waiting for."""
        self.pipe.close()
        if self.ticket is not None or not self.used:
            self._kill()

    def bury(self) -> None:
        self.process.join(EXIT_SECONDS)
        self._kill()
        self.process.join()
        self.lifeline.close()

    def _kill(self) -> None:
        if self.process.is_alive():
            with suppress(ProcessLookupError):
                os.kill(self.process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))


@contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """A child inherits the mask, so a Ctrl-C during its imports prints no traceback of its own."""
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker

    from loky.backend import resource_tracker as loky_tracker

    # Starting either of them clears the mask.
    resource_tracker.ensure_running()
    loky_tracker.ensure_running()
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def serve(pipe: Any, lifeline: Any) -> None:
    """The worker's life: answer each chunk until the pipe closes."""
    # Ctrl-C reaches the whole process group, and what follows is for the caller to decide.
    signal.signal(signal.SIGINT, lambda number, frame: None)
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
        os.set_inheritable(pipe.fileno(), False)
    threading.Thread(target=_die_with_parent, args=(lifeline,), daemon=True).start()
    fits: dict[bytes, Loaded] = {}
    with suppress(EOFError, ConnectionError):
        while True:
            match pickle.loads(pipe.recv_bytes()):
                case "evaluate", key, chunk, threads:
                    reply = pack_reply(fits[key].evaluate(chunk, threads))
                    _flush()
                    pipe.send_bytes(reply)
                case "load", key, path, folder:
                    sys.path[:] = path
                    with suppress(OSError):
                        os.chdir(folder)
                    fits[key] = Loaded(pipe.recv_bytes())
                case "forget", key:
                    del fits[key]
    # The caller is waiting, and the last collections of garbage are most of an exit's time.
    gc.freeze()


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):
            stream.flush()


def _die_with_parent(lifeline: Any) -> None:
    """Nothing is ever written to the lifeline. It closes when the parent ends, however it ends."""
    with suppress(EOFError, OSError):
        lifeline.recv_bytes()
    os._exit(1)
