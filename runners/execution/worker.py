"""The program that runs inside a sandbox: chunks of jobs in, a message for each row out."""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from multiprocessing.connection import Connection

from runners.execution.dispatch import Chunk
from runners.execution.jobs import run_job, warm_up
from runners.execution.sandbox import DONE, HALT, READY, ROW
from runners.store.provenance import code_identity, differences

SLICE_SECONDS = 1.0
"""A chunk that has taken this long is handed back, to store its rows and share out the rest."""

# The keeper holds our standard input, which therefore closes however the keeper ends. A process of
# its own waits for that, because a job may hang with the interpreter locked. It then ends our whole
# group, solvers' pools included; gently first, so that those pools can release their semaphores.
_GUARD = 'trap "" TERM; read _; kill -s TERM 0; sleep 0.2; rm -rf "$0"; kill -s KILL 0'


def main(descriptor: int) -> None:
    os.set_inheritable(descriptor, False)
    connection = Connection(descriptor)
    tempfile.tempdir = tempfile.mkdtemp(prefix="marqlev-")
    os.chdir(tempfile.tempdir)
    subprocess.Popen(["/bin/sh", "-c", _GUARD, tempfile.tempdir])
    os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())
    with suppress(EOFError, ConnectionError):
        while True:
            chunk = connection.recv_bytes()
            try:
                _run(pickle.loads(chunk), connection)
            except Exception as error:
                connection.send_bytes(HALT + f"a worker cannot run jobs: {error}".encode())
            else:
                connection.send_bytes(DONE)


def _run(chunk: Chunk, connection: Connection) -> None:
    if changes := differences(chunk.code, code_identity()):
        raise RuntimeError(f"its software is not that of the command ({changes})")
    for name in {job.solver for job in chunk.jobs}:
        warm_up(name)
    connection.send_bytes(READY)
    deadline = time.monotonic() + SLICE_SECONDS
    for job in chunk.jobs:
        theirs = chunk.user_solvers.get(job.solver)
        row = run_job(job, theirs.load if theirs else None)
        connection.send_bytes(ROW + pickle.dumps(row))
        if time.monotonic() > deadline:
            break


if __name__ == "__main__":
    main(int(sys.argv[1]))
