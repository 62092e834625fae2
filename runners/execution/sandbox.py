"""The process in which jobs run, and its keeper.

The keeper, which is the caller's process or a Ray worker, runs no job itself. It keeps a child
process, hands it chunks of jobs and hears back after each job. So it knows exactly which job hung
or crashed, the rows before that job are safe, and the jobs after it have not begun.
"""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import Pipe
from pathlib import Path
from typing import Any, NamedTuple

from runners.errors import Halt, Refusal

READY, ROW, LAST_ROW, DONE, HALT = b"A", b"R", b"L", b"D", b"H"
"""The first byte of each message from the child. After `LAST_ROW` it can run no more jobs."""

LOADING_SECONDS = 600.0
"""For the child to start and import the solvers, which no job's timeout should pay for."""
MOST_CRATES = 256
"""How many pieces of large data are kept, so that those made for each case are let go."""
FULL_BYTES = 2**20
"""A disk with less room than this is the likely cause of whatever failed."""
_FULL = "the temporary folder"
OUTSIDE_SIGNALS = (signal.SIGHUP, signal.SIGINT, signal.SIGKILL, signal.SIGTERM)
"""What a process is sent when its node is shut down. A crash raises none of them."""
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
# The child must find this copy of the harness, even if it is not installed.
_START = """
import sys
if sys.argv[1] not in sys.path:
    sys.path.insert(0, sys.argv[1])
from runners.execution.worker import main
main(int(sys.argv[2]))
"""


class Shipment(NamedTuple):
    """A chunk of jobs on its way to a sandbox."""

    packed: bytes
    crates: Mapping[str, Any]
    """The large data that `packed` names (see `cargo`), or Ray's references to them."""
    path: list[str]
    """Where the caller imports from."""
    timeout: float
    """The seconds that each job may take."""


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
    killed: bool = False
    """The casualty was ended from outside, which need not be its fault."""
    lost: str | None = None
    """How the keeper itself was lost, and with it all word of the chunk."""


class Sandbox:
    def __init__(self) -> None:
        self._held: set[str] = set()
        self._connection, theirs = Pipe()
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-c", _START, Path(__file__).parents[2], str(theirs.fileno())],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
                env=os.environ | ONE_THREAD | {"PYTHONSAFEPATH": "1", "PYTHONHASHSEED": "0"},
            )

    @property
    def alive(self) -> bool:
        return self.process.poll() is None

    def run(self, shipment: Shipment, fetch: Callable[[Any], bytes] = bytes) -> Receipt:
        """Run the chunk. Only the crates that the child lacks are fetched and sent."""
        if len(self._held) > MOST_CRATES:
            self._held &= shipment.crates.keys()
        fresh = {name: fetch(c) for name, c in shipment.crates.items() if name not in self._held}
        try:
            self._connection.send((shipment._replace(crates=fresh), self._held))
            self._held.update(fresh)
            message = self._receive(LOADING_SECONDS)
        except (EOFError, OSError):
            cause = with_disk_advice(f"a worker {self.stop()} before its first job")
            return Receipt([], 0.0, halt=cause, killed=self._killed)
        rows: list[bytes] = []
        began = latest = time.monotonic()
        while message[:1] in (READY, ROW):
            try:
                message = self._receive(shipment.timeout)
            except TimeoutError:
                self.stop()
                reason = f"no answer within {shipment.timeout:g} s"
                casualty = {"outcome": "timeout", "reason": reason, "seconds": shipment.timeout}
                return Receipt(rows, latest - began, casualty)
            except (EOFError, OSError):
                casualty = {"outcome": "error", "reason": f"the worker {self.stop()}"}
                return Receipt(rows, latest - began, casualty, killed=self._killed)
            if message[:1] in (ROW, LAST_ROW):
                rows.append(message[1:])
                latest = time.monotonic()
        if message[:1] == LAST_ROW:
            self.stop()
        halt = message[1:].decode() if message[:1] == HALT else None
        return Receipt(rows, latest - began, halt=halt)

    def _receive(self, seconds: float) -> bytes:
        deadline = time.monotonic() + seconds
        # A process forked by the child can hold the connection open after the child has died.
        while not self._connection.poll(min(0.2, max(deadline - time.monotonic(), 0.0))):
            if not self.alive and not self._connection.poll():
                raise EOFError
            if time.monotonic() >= deadline:
                raise TimeoutError
        try:
            return self._connection.recv_bytes()
        except EOFError:
            # Python closes the connection as it exits, and our signal would hide its own code.
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(2)
            raise

    def stop(self) -> str:
        """End the child, and say how it ended. Closing its input ends all that it started."""
        self.process.kill()
        code = self.process.wait()
        if self.process.stdin:
            self.process.stdin.close()
        self._connection.close()
        if code >= 0:
            return f"exited with code {code}"
        return f"was ended by signal {-code} ({signal.strsignal(-code)})"

    @property
    def _killed(self) -> bool:
        return -self.process.returncode in OUTSIDE_SIGNALS


def with_disk_advice(message: str, folder: str | None = None) -> str:
    """The message of a failure, naming the temporary folder if that is full."""
    if message.startswith(_FULL):
        return message
    try:
        folder = folder or tempfile.gettempdir()
        disk = os.statvfs(folder)
        if shutil.disk_usage(folder).free >= FULL_BYTES and (disk.f_favail or not disk.f_files):
            return message
    except FileNotFoundError:  # Python found no folder in which it could write a byte.
        folder = folder or os.environ.get("TMPDIR", "/tmp")
    return f"{_FULL} {folder} is full ({message}). Make room there, or set TMPDIR"


@contextmanager
def temporary_folder() -> Iterator[str]:
    """A folder for one run. What fails for want of room in it halts the run, naming it."""
    with ExitStack() as stack:  # The room is measured before the folder is emptied.
        try:
            yield stack.enter_context(tempfile.TemporaryDirectory(prefix="marqlev-"))
        except (Halt, OSError, Refusal) as error:
            if (advised := with_disk_advice(str(error))) == str(error):
                raise
            raise Halt(advised) from error


_kept: dict[str, Sandbox] = {}


def run_in_ray_worker(run: str, shipment: Shipment) -> Receipt:
    """Run a chunk in this process's sandbox. Each run has its own, so none sees stale modules."""
    import ray

    if run not in _kept or not _kept[run].alive:
        while _kept:
            _kept.popitem()[1].stop()
        _kept[run] = Sandbox()
    return _kept[run].run(shipment, ray.get)
