"""One fit across a Ray cluster that the caller has joined."""

import pickle
import sys
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, Self

from marqlev.workers.chunks import Chunk, Reply, Task, load, load_once, pack_reply
from marqlev.workers.errors import WorkerError
from marqlev.workers.evaluator import Channel, Evaluator, resolve_count
from marqlev.workers.memory import keep_freed_memory
from marqlev.workers.parts import Work

ATTEMPTS = 4
"""Runs of one chunk. Nodes seldom fail thrice in a row; a function that crashes always does."""


class RayPool:
    """Pass as `workers=` to evaluate on up to `workers` CPUs of a Ray cluster; -1 for all of them.

    It never starts Ray: join a cluster first. The function and its data go to the object store
    once a fit. Nothing is reserved between batches, so there is nothing to close. Points whose
    node is lost run again elsewhere.
    """

    def __init__(self, workers: int = -1) -> None:
        self._workers = resolve_count(workers, cores=lambda: -1)

    def __repr__(self) -> str:
        return f"RayPool({self._workers})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """A `RayPool` can stand wherever a `Pool` does."""

    def _check_usable(self) -> None:
        # Almost any other call into Ray would start an instance.
        if "ray" not in sys.modules or not sys.modules["ray"].is_initialized():
            raise ValueError(
                "workers is a RayPool, but this process has not joined a Ray cluster. "
                "Call ray.init(address=...) first, or use workers=-1 for this machine's cores"
            )

    def _open(self, work: Work) -> Evaluator:
        import ray

        cpus = int(ray.cluster_resources().get("CPU", 0))
        if self._workers == -1 and not cpus:
            raise ValueError("workers is RayPool(-1), but the Ray cluster has no CPUs")
        width = cpus if self._workers == -1 else self._workers
        if work.parts is None:
            return work.spread(width, TaskChannel)
        if not cpus:
            raise ValueError("workers is a RayPool, but the Ray cluster has no CPUs to hold parts")
        return work.spread(min(width, cpus), ActorChannel)


@dataclass(eq=False)
class Ticket:
    index: int
    chunk: bytes
    """Pickled here, as Ray's own way would deliver the points read-only."""
    attempts: int = 1
    source: Any = None
    """Where its latest attempt finds the functions: a stored object, or an actor."""


class RayChannel(Channel):
    """Starts a chunk again when Ray loses it. The function's own errors come inside replies."""

    def __init__(self, width: int, tasks: Sequence[Task]) -> None:
        self.width, self.tasks, self.running = width, tasks, {}

    def start(self, ticket: Ticket) -> Any:
        """Return a reference to the reply."""
        raise NotImplementedError

    def recover(self, ticket: Ticket, error: Exception) -> None:
        """Replace what was lost with this ticket, unless that was done for another."""
        raise NotImplementedError

    def submit(self, index: int, chunk: Chunk) -> Ticket:
        ticket = Ticket(index, pickle.dumps(chunk, protocol=5))
        self.running[ticket] = self.start(ticket)
        return ticket

    def collect(self, tickets: Collection[Ticket]) -> dict[Ticket, Reply]:
        import ray

        while True:
            waiting = {self.running[ticket]: ticket for ticket in tickets}
            (ready,), _ = ray.wait(list(waiting))
            ticket = waiting[ready]
            del self.running[ticket]
            try:
                return {ticket: pickle.loads(ray.get(ready))}
            except ray.exceptions.RayError as error:
                if ticket.attempts == ATTEMPTS:
                    raise WorkerError(
                        f"a Ray worker was lost {ATTEMPTS} times on the same points "
                        f"({type(error).__name__}). The function may have crashed or run out of "
                        "memory, or a node may lack marqlev: try it with workers=1"
                    ) from error
                ticket.attempts += 1
                self.recover(ticket, error)
                self.running[ticket] = self.start(ticket)


def _evaluate_stored(key: bytes, stored: list[Any], chunk: bytes) -> bytes:
    """The reference comes in a list, or Ray would fetch the functions for every chunk."""
    import ray

    return pack_reply(load_once(key, 0, lambda: ray.get(stored[0]))(pickle.loads(chunk)))


class TaskChannel(RayChannel):
    """Ray's tasks: a cluster with fewer free CPUs than `width` is slower, but never stuck."""

    def __init__(self, width: int, tasks: Sequence[Task]) -> None:
        import ray

        super().__init__(width, tasks)
        self.evaluate = ray.remote(num_cpus=1, max_retries=0)(_evaluate_stored)
        self.stored = ray.put(tasks[0].pack())

    def start(self, ticket: Ticket) -> Any:
        ticket.source = self.stored
        return self.evaluate.remote(self.tasks[0].key, [self.stored], ticket.chunk)

    def recover(self, ticket: Ticket, error: Exception) -> None:
        import ray

        lost = isinstance(getattr(error, "cause", error), ray.exceptions.ObjectLostError)
        if lost and ticket.source is self.stored:
            self.stored = ray.put(self.tasks[0].pack())

    def close(self) -> None:
        import ray

        while self.running and ray.is_initialized():
            ray.cancel(self.running.popitem()[1], force=True)


class Holder:
    """The actor that keeps one share of the parts until its fit ends."""

    def load(self, packed: bytes) -> None:
        self.task, self.lifetime = load(packed), ExitStack()
        self.lifetime.enter_context(keep_freed_memory())

    def evaluate(self, chunk: bytes) -> bytes:
        return pack_reply(self.task(pickle.loads(chunk)))


class ActorChannel(RayChannel):
    """An actor for each worker, so that a share stays where it was sent.

    They are placed by the nodes' CPUs, but reserve none: a fit needs all its actors at once, and
    would wait for ever on a cluster that is busy or has shrunk.
    """

    def __init__(self, width: int, tasks: Sequence[Task]) -> None:
        import ray

        super().__init__(width, tasks)
        self.holder: Any = ray.remote(num_cpus=0)(Holder)
        self.actors: dict[int, Any] = {}
        self.nodes: dict[int, str] = {}

    def _place(self, index: int) -> None:
        """On the least loaded node, and if it can be helped, not the one where it was lost."""
        import ray
        from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

        cpus = {n["NodeID"]: n["Resources"].get("CPU", 0) for n in ray.nodes() if n["Alive"]}
        last, held = self.nodes.pop(index, None), Counter(self.nodes.values())
        node = min(cpus, key=lambda n: (not cpus[n], n == last, (held[n] + 1) / (cpus[n] or 1)))
        strategy = NodeAffinitySchedulingStrategy(node, soft=False)
        self.nodes[index] = node
        self.actors[index] = self.holder.options(scheduling_strategy=strategy).remote()
        self.actors[index].load.remote(self.tasks[index % len(self.tasks)].pack())

    def start(self, ticket: Ticket) -> Any:
        if ticket.index not in self.actors:
            self._place(ticket.index)
        ticket.source = self.actors[ticket.index]
        return ticket.source.evaluate.remote(ticket.chunk)

    def recover(self, ticket: Ticket, error: Exception) -> None:
        import ray

        if ticket.source is self.actors[ticket.index]:
            ray.kill(self.actors.pop(ticket.index))

    def close(self) -> None:
        import ray

        while self.actors and ray.is_initialized():
            ray.kill(self.actors.popitem()[1])
