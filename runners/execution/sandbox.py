"""The process in which jobs run, and its keeper.

A Ray worker runs no job itself. It keeps a child process, hands it chunks of jobs and hears back
after each job. So it knows exactly which job hung or crashed, the rows before that job are safe,
and the jobs after it have not begun.
"""

import os
import signal
import subprocess
import sys
import time
from multiprocessing import Pipe
from typing import NamedTuple

READY, ROW, DONE, HALT = b"A", b"R", b"D", b"H"
"""The first byte of each message from the child."""

LOADING_SECONDS = 600.0
"""For the child to start and import the solvers, which no job's timeout should pay for."""
ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "BLIS_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
    ),
    "1",
)


class Receipt(NamedTuple):
    """What became of a chunk. Jobs that it does not account for have not begun."""

    rows: list[bytes]
    """The pickled rows of the first jobs."""
    seconds: float
    """What those jobs took, with their building and scoring."""
    casualty: dict[str, object] | None = None
    """The columns of the next job, if it hung or crashed."""
    halt: str | None = None
    """Why no job can run here."""


class _Sandbox:
    def __init__(self) -> None:
        self.connection, theirs = Pipe()
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "runners.execution.worker", str(theirs.fileno())],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
                env=os.environ | ONE_THREAD | {"PYTHONSAFEPATH": "1", "PYTHONHASHSEED": "0"},
            )

    def run(self, chunk: bytes, timeout: float) -> Receipt:
        try:
            self.connection.send_bytes(chunk)
            message = self._receive(LOADING_SECONDS)
        except (EOFError, OSError):
            return Receipt([], 0.0, halt=f"a worker {self._stop()} before its first job")
        rows: list[bytes] = []
        began = latest = time.monotonic()
        while message[:1] in (READY, ROW):
            try:
                message = self._receive(timeout)
            except TimeoutError:
                self._stop()
                reason = f"no answer within {timeout:g} s"
                casualty = {"outcome": "timeout", "reason": reason, "seconds": timeout}
                return Receipt(rows, latest - began, casualty)
            except (EOFError, OSError):
                casualty = {"outcome": "error", "reason": f"the worker {self._stop()}"}
                return Receipt(rows, latest - began, casualty)
            if message[:1] == ROW:
                rows.append(message[1:])
                latest = time.monotonic()
        return Receipt(rows, latest - began, halt=message[1:].decode() or None)

    def _receive(self, seconds: float) -> bytes:
        deadline = time.monotonic() + seconds
        # A process forked by the child can hold the connection open after the child has died.
        while not self.connection.poll(min(0.2, max(deadline - time.monotonic(), 0.0))):
            if self.process.poll() is not None and not self.connection.poll():
                raise EOFError
            if time.monotonic() >= deadline:
                raise TimeoutError
        return self.connection.recv_bytes()

    def _stop(self) -> str:
        """End the child, and say how it ended. Closing its input ends all that it started."""
        self.process.kill()
        self.process.communicate()
        self.connection.close()
        code = self.process.returncode
        if code >= 0:
            return f"exited with code {code}"
        return f"was ended by signal {-code} ({signal.strsignal(-code)})"


_kept: _Sandbox | None = None


def run_chunk(chunk: bytes, timeout: float) -> Receipt:
    """Run jobs in this process's sandbox, giving each `timeout` seconds."""
    global _kept
    if _kept is None or _kept.process.poll() is not None:
        _kept = _Sandbox()
    return _kept.run(chunk, timeout)
