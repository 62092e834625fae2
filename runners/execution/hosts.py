"""Where the sandboxes are kept: by this process, or by the workers of a Ray instance."""

import secrets
import time
from collections.abc import Hashable, Iterator
from concurrent import futures
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any, Protocol

from runners.errors import Halt
from runners.execution import cluster
from runners.execution.sandbox import (
    MOST_CRATES,
    Receipt,
    Sandbox,
    Shipment,
    run_in_ray_worker,
)

PATIENCE_SECONDS = 300.0
"""How long a cluster may lack a node for the jobs in hand. An autoscaler takes a few minutes."""


class Host(Protocol):
    def send(self, shipment: Shipment, cores: int) -> Hashable:
        """Start a chunk on `cores` cores, and give a ticket for it."""

    def wait(self) -> tuple[Hashable, Receipt]:
        """The ticket and the receipt of the next chunk to end."""


@contextmanager
def open_host(cores: int, local: bool) -> Iterator[Host]:
    """The cluster that the caller has joined, or for several cores a private Ray, or no Ray.

    Where Ray cannot be made private, as when the caller has imported it, we do without.
    """
    with ExitStack() as stack:
        if not (local or cluster.joined()) and cores > 1 and cluster.can_be_private():
            stack.enter_context(cluster.private_ray(cores))
        host = _Ray() if cluster.joined() and not local else _Local(cores)
        with closing(host):
            yield host


class _Local:
    """A thread of this process keeps each sandbox."""

    def __init__(self, cores: int) -> None:
        self._keepers = futures.ThreadPoolExecutor(cores)
        self._idle: list[Sandbox] = []
        self._busy: dict[futures.Future[Receipt], Sandbox] = {}

    def send(self, shipment: Shipment, cores: int) -> Hashable:
        while self._idle and not self._idle[-1].alive:
            self._idle.pop().stop()
        sandbox = self._idle.pop() if self._idle else Sandbox()
        ticket = self._keepers.submit(sandbox.run, shipment)
        self._busy[ticket] = sandbox
        return ticket

    def wait(self) -> tuple[Hashable, Receipt]:
        ticket = next(futures.as_completed(self._busy))
        self._idle.append(self._busy.pop(ticket))
        return ticket, ticket.result()

    def close(self) -> None:
        for sandbox in self._busy.values():
            sandbox.process.kill()
        self._keepers.shutdown()
        for sandbox in (*self._idle, *self._busy.values()):
            sandbox.stop()


class _Ray:
    """A Ray worker keeps each sandbox. Ray retries nothing: the dispatcher decides that."""

    def __init__(self) -> None:
        import ray

        self._ray = ray
        self._task = ray.remote(max_retries=0)(run_in_ray_worker)
        self._run = secrets.token_hex(8)
        self._stored: dict[str, Any] = {}
        self._busy: dict[Any, int] = {}

    def send(self, shipment: Shipment, cores: int) -> Hashable:
        if len(self._stored) > MOST_CRATES:
            self._stored.clear()
        with self._halting():
            for name in shipment.crates.keys() - self._stored.keys():
                self._stored[name] = self._ray.put(shipment.crates[name])
            shipment = shipment._replace(crates={n: self._stored[n] for n in shipment.crates})
            ticket = self._task.options(num_cpus=cores).remote(self._run, shipment)
        self._busy[ticket] = cores
        return ticket

    def wait(self) -> tuple[Hashable, Receipt]:
        errors = self._ray.exceptions
        with self._halting():
            ticket = self._next()
            del self._busy[ticket]
            try:
                return ticket, self._ray.get(ticket)
            except (
                errors.NodeDiedError,
                errors.ObjectLostError,
                errors.OutOfMemoryError,
                errors.WorkerCrashedError,
            ) as error:
                self._stored.clear()  # The data may have been lost too.
                cause = getattr(error, "cause", None) or error
                return ticket, Receipt([], 0.0, lost=type(cause).__name__)

    def _next(self) -> Any:
        """Ray would wait for ever for a node to replace the last one that could run our jobs."""
        needed, possible_at = min(self._busy.values()), time.monotonic()
        while not (ended := self._ray.wait(list(self._busy), timeout=1.0)[0]):
            if max(cluster.living_cores(), default=0) >= needed:
                possible_at = time.monotonic()
            elif time.monotonic() - possible_at > PATIENCE_SECONDS:
                raise Halt(
                    f"for {PATIENCE_SECONDS:g} s the cluster has had no node with "
                    f"{f'{needed} cores' if needed > 1 else 'a core'}"
                )
        return ended[0]

    @contextmanager
    def _halting(self) -> Iterator[None]:
        try:
            yield
        except self._ray.exceptions.RayError as error:
            last = (str(error).strip() or type(error).__name__).splitlines()[-1]
            raise Halt(cluster.advised(f"Ray failed: {last}")) from error

    def close(self) -> None:
        """Leave no job running on a cluster that outlives the run."""
        for ticket in self._busy:
            with suppress(Exception):
                self._ray.cancel(ticket, force=True)
