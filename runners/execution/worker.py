"""The program that runs inside a sandbox: chunks of jobs in, a message for each row out."""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection

from marqlev import keep_freed_memory
from runners.execution.cargo import unpack
from runners.execution.jobs import Job, run_job, warm_up, watch_budgets
from runners.execution.sandbox import DONE, HALT, LAST_ROW, READY, ROW, with_disk_advice
from runners.store.provenance import code_identity, differences
from runners.store.rows import Row
from runners.user.solvers import UserSolver

SLICE_SECONDS = 1.0
"""A chunk that has taken this long is handed back, to store its rows and share out the rest."""

# The keeper holds our standard input, which therefore closes however the keeper ends. A process of
# its own waits for that, because a job may hang with the interpreter locked. It then ends our whole
# group, solvers' pools included; gently first, so that those pools can release their semaphores.
_GUARD = 'trap "" TERM; read _; kill -s TERM 0; sleep 0.2; rm -rf "$0"; kill -s KILL 0'


def main(descriptor: int) -> None:
    os.set_inheritable(descriptor, False)
    connection = Connection(descriptor)
    temporary = tempfile.gettempdir()
    tempfile.tempdir = tempfile.mkdtemp(prefix="marqlev-")
    os.chdir(tempfile.tempdir)
    subprocess.Popen(["/bin/sh", "-c", _GUARD, tempfile.tempdir])
    os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())
    watch_budgets(partial(_abandon, connection))
    crates: dict[str, bytes] = {}
    with suppress(EOFError, ConnectionError):
        while True:
            shipment, held = connection.recv()
            crates = {name: crates[name] for name in held} | shipment.crates
            # Last, so that no module of the caller's hides one of ours.
            sys.path += [folder for folder in shipment.path if folder not in sys.path]
            try:
                _run(connection, *unpack(shipment.packed, crates))
            except Exception as error:
                advice = with_disk_advice(f"a worker cannot run jobs: {error}", temporary)
                connection.send_bytes(HALT + advice.encode(errors="replace"))
            else:
                connection.send_bytes(DONE)


def _abandon(connection: Connection, row: Row) -> None:
    """The keeper ends this process once it has the row."""
    connection.send_bytes(LAST_ROW + pickle.dumps(row))


def _run(
    connection: Connection,
    jobs: list[Job],
    user_solvers: Mapping[str, UserSolver],
    code: Mapping[str, str],
) -> None:
    if changes := differences(code, code_identity()):
        raise RuntimeError(f"its software is not that of the command ({changes})")
    for name in {job.solver for job in jobs} - user_solvers.keys():
        warm_up(name)
    connection.send_bytes(READY)
    deadline = time.monotonic() + SLICE_SECONDS
    for job in jobs:
        theirs = user_solvers.get(job.solver)
        with keep_freed_memory():  # For every solver alike.
            row = run_job(job, theirs.load if theirs else None)
        connection.send_bytes(ROW + pickle.dumps(row))
        if time.monotonic() > deadline:
            break
