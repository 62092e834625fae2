"""Share a stream of jobs out to sandboxes in chunks, and gather their rows."""

import os
import pickle
import sys
from collections import Counter, deque
from collections.abc import Generator, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice

from runners.errors import Halt
from runners.execution.cargo import Packer
from runners.execution.hosts import Host, open_host
from runners.execution.jobs import Job
from runners.execution.sandbox import Receipt, Shipment
from runners.store.provenance import code_identity
from runners.store.rows import Key, Row
from runners.user.solvers import UserSolver

CHUNK_SECONDS = 0.3
"""Long beside the few milliseconds of a round trip through Ray, short for a progress bar."""
LARGEST_CHUNK = 2000
ATTEMPTS = 3
"""For a job whose worker is lost. Three losses in a row are more than bad luck."""


@dataclass
class Dispatcher:
    """Keeps `cores` cores busy, on the host that `open_host` chooses."""

    cores: int
    timeout: float
    user_solvers: Mapping[str, UserSolver] = field(default_factory=dict)
    local: bool = False
    """Use no Ray, not even a cluster that the caller has joined."""

    def run(self, jobs: Iterable[Job]) -> Generator[list[Row], None, None]:
        """Rows as they finish. Jobs that run alone come last, in the order given.

        A job that is lost with its worker at every attempt gets no row. The others finish, and
        then the run halts, so that resuming it tries that job again.
        """
        queue = _Queue(jobs, self.cores)
        if not queue.first():
            return
        packer = Packer()
        running: dict[Hashable, list[Job]] = {}
        with open_host(self.cores, self.local) as host:
            self._fill(host, queue, packer, running)
            while running:
                ticket, receipt = host.wait()
                rows, halt = queue.settle(running.pop(ticket), receipt)
                if halt:
                    yield rows
                    raise Halt(halt)
                self._fill(host, queue, packer, running)
                yield rows
        if queue.abandoned:
            raise Halt(_losses(queue.abandoned))

    def _fill(
        self, host: Host, queue: "_Queue", packer: Packer, running: dict[Hashable, list[Job]]
    ) -> None:
        while (job := queue.first()) and self._fit([job, *(sent[0] for sent in running.values())]):
            jobs = queue.take()
            names = {job.solver for job in jobs} & self.user_solvers.keys()
            chunk = jobs, {name: self.user_solvers[name] for name in names}, code_identity()
            path = [os.path.abspath(folder) for folder in sys.path]
            shipment = Shipment(*packer.pack(chunk), path, self.timeout)
            running[host.send(shipment, min(job.case.workers, self.cores))] = jobs

    def _fit(self, together: list[Job]) -> bool:
        return len(together) == 1 or (
            not any(job.case.alone for job in together)
            and sum(job.case.workers for job in together) <= self.cores
        )


class _Queue:
    """The jobs still to run. It reads only as far ahead as the next chunks need."""

    def __init__(self, jobs: Iterable[Job], cores: int) -> None:
        self._stream = _alone_last(jobs)
        self._waiting: deque[Job] = deque()
        self._shares = 2 * cores
        self._size = 1
        self._mishaps: Counter[tuple[str, Key]] = Counter()
        self.abandoned: list[tuple[Job, str]] = []
        """The jobs that will get no row, and how each was last lost."""

    def first(self) -> Job | None:
        wanted = self._shares * self._size - len(self._waiting)
        self._waiting.extend(islice(self._stream, max(wanted, 0)))
        return self._waiting[0] if self._waiting else None

    def take(self) -> list[Job]:
        """The next chunk. Towards the end they shrink, so that all cores finish together."""
        size = min(self._size, len(self._waiting) // self._shares)
        jobs = [self._waiting.popleft()]
        while len(jobs) < size and self._may_share(jobs[0], self._waiting[0]):
            jobs.append(self._waiting.popleft())
        return jobs

    def _may_share(self, first: Job, other: Job) -> bool:
        """A job that has met a mishap travels alone, so that it takes no other with it again."""
        return first.case.workers == other.case.workers and not any(
            job.case.alone or (self._mishaps and (job.suite, job.key) in self._mishaps)
            for job in (first, other)
        )

    def settle(self, sent: list[Job], receipt: Receipt) -> tuple[list[Row], str | None]:
        """The chunk's rows, and why the run must halt if so. Its other jobs are put back."""
        rows: list[Row] = [pickle.loads(row) for row in receipt.rows]
        if rows:
            fitting = int(CHUNK_SECONDS * len(rows) / max(receipt.seconds, 1e-6))
            self._size = max(1, min(fitting, 4 * self._size, LARGEST_CHUNK))
        rest, halt = sent[len(rows) :], receipt.halt
        if receipt.lost:
            rest = []
            for job in sent:
                if self._may_retry(job):
                    rest.append(job)
                else:
                    self.abandoned.append((job, receipt.lost))
        elif receipt.killed and self._may_retry(rest[0]):
            halt = None  # A node that is shut down may end the sandbox before its keeper.
        elif receipt.casualty:
            rows.append(rest.pop(0).row(**receipt.casualty))
        self._waiting.extendleft(reversed(rest))
        return rows, halt

    def _may_retry(self, job: Job) -> bool:
        self._mishaps[job.suite, job.key] += 1
        return self._mishaps[job.suite, job.key] < ATTEMPTS


def _alone_last(jobs: Iterable[Job]) -> Iterator[Job]:
    timed = []
    for job in jobs:
        if job.case.alone:
            timed.append(job)
        else:
            yield job
    yield from timed


def _losses(abandoned: list[tuple[Job, str]]) -> str:
    job, cause = abandoned[0]
    others = f" and of {len(abandoned) - 1} more" if len(abandoned) > 1 else ""
    return (
        f"Ray lost the worker of {job.solver} on {job.case.problem!r}{others} {ATTEMPTS} times "
        f"({cause}), so nothing is stored for {'them' if others else 'it'}"
    )
