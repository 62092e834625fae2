"""Share jobs out to Ray in chunks, and gather their rows."""

import pickle
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import cloudpickle

from runners.errors import Halt
from runners.execution.jobs import Job
from runners.execution.sandbox import Receipt, run_chunk
from runners.store.provenance import code_identity
from runners.store.rows import Key, Row
from runners.user.solvers import UserSolver

CHUNK_SECONDS = 0.3
"""Long beside the few milliseconds of a round trip through Ray, short for a progress bar."""
LARGEST_CHUNK = 2000


class Chunk(NamedTuple):
    jobs: list[Job]
    user_solvers: Mapping[str, UserSolver]
    code: Mapping[str, str]


@dataclass
class Dispatcher:
    """Keeps `cores` cores of the connected Ray instance busy."""

    cores: int
    timeout: float
    user_solvers: Mapping[str, UserSolver] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._waiting: deque[Job] = deque()
        self._running: dict[Any, list[Job]] = {}
        self._size = 1
        self._suspects: set[tuple[str, Key]] = set()

    def run(self, jobs: Iterable[Job]) -> Iterator[list[Row]]:
        """Rows as they finish. Jobs that run alone come last, in the order given."""
        import ray

        task = ray.remote(max_retries=0)(run_chunk)
        self._waiting.extend(sorted(jobs, key=lambda job: job.case.alone))
        self._submit(task)
        while self._running:
            for finished in ray.wait(list(self._running), timeout=1.0)[0]:
                sent = self._running.pop(finished)
                try:
                    receipt = ray.get(finished)
                except (
                    ray.exceptions.WorkerCrashedError,
                    ray.exceptions.NodeDiedError,
                    ray.exceptions.OutOfMemoryError,
                ) as error:
                    receipt = self._lost(sent, error)
                except ray.exceptions.RayError as error:
                    raise Halt(f"Ray failed: {str(error).strip().splitlines()[-1]}") from error
                rows = self._settle(sent, receipt)
                if receipt.halt:
                    yield rows
                    raise Halt(receipt.halt)
                self._submit(task)
                yield rows

    def _submit(self, task: Any) -> None:
        while self._waiting and self._has_room_for(self._waiting[0]):
            jobs = self._take()
            names = {job.solver for job in jobs} & self.user_solvers.keys()
            chunk = Chunk(jobs, {name: self.user_solvers[name] for name in names}, code_identity())
            reserved = task.options(num_cpus=min(jobs[0].case.workers, self.cores))
            self._running[reserved.remote(cloudpickle.dumps(chunk), self.timeout)] = jobs

    def _has_room_for(self, job: Job) -> bool:
        together = [job, *(jobs[0] for jobs in self._running.values())]
        return len(together) == 1 or (
            not any(each.case.alone for each in together)
            and sum(each.case.workers for each in together) <= self.cores
        )

    def _take(self) -> list[Job]:
        """The next chunk. Towards the end they shrink, so that all cores finish together."""
        size = min(self._size, len(self._waiting) // (2 * self.cores))
        jobs = [self._waiting.popleft()]
        while len(jobs) < size and self._may_share(jobs[0], self._waiting[0]):
            jobs.append(self._waiting.popleft())
        return jobs

    def _may_share(self, first: Job, other: Job) -> bool:
        return first.case.workers == other.case.workers and not any(
            job.case.alone or (job.suite, job.key) in self._suspects for job in (first, other)
        )

    def _settle(self, sent: list[Job], receipt: Receipt) -> list[Row]:
        rows: list[Row] = [pickle.loads(row) for row in receipt.rows]
        if rows:
            fitting = int(CHUNK_SECONDS * len(rows) / max(receipt.seconds, 1e-6))
            self._size = max(1, min(fitting, 4 * self._size, LARGEST_CHUNK))
        if receipt.casualty:
            rows.append(sent[len(rows)].row(**receipt.casualty))
        self._waiting.extendleft(reversed(sent[len(rows) :]))
        return rows

    def _lost(self, sent: list[Job], error: Exception) -> Receipt:
        """The keeper itself died. Each of its jobs gets one more try, in a chunk of its own."""
        if (sent[0].suite, sent[0].key) in self._suspects:
            reason = f"Ray lost the worker twice ({type(error).__name__})"
            return Receipt([], 0.0, {"outcome": "error", "reason": reason})
        self._suspects.update((job.suite, job.key) for job in sent)
        return Receipt([], 0.0)
