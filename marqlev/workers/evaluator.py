"""Cutting a batch into chunks, keeping the workers busy, and putting the results back in order."""

from collections import deque
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from math import ceil, sqrt
from numbers import Integral
from typing import Any, Protocol, Self

import numpy as np

from marqlev.workers.chunks import Chunk, Functions, Reply, weigh

SHORTEST_CHUNK = 1e-3
"""Seconds of work that make a round trip to a worker worth its cost."""
DISPATCH = 1e-4
"""Roughly the seconds that the caller spends on each chunk, however short."""
LONGEST_CHUNK = 1.0
"""Seconds: an error is reported, and abandoned work ends, about this soon."""
CHUNK_BYTES = 1 << 20
"""Points and results in one chunk, unless a single one is larger."""
HELD_BYTES = 1 << 25
"""Results that may wait for a slower, earlier chunk before workers are left idle."""


def usable_cores() -> int:
    """Those that affinity and a container's quota leave to this process."""
    from loky import cpu_count

    return int(cpu_count())


def resolve_count(workers: object, cores: Callable[[], int] = usable_cores) -> int:
    if isinstance(workers, bool) or not isinstance(workers, int | Integral):
        raise TypeError(f"workers must be a whole number, not {workers!r}")
    count = int(workers)
    if count < 1 and count != -1:
        raise ValueError(f"workers must be at least 1, or -1 for all usable cores, not {count}")
    return cores() if count == -1 else count


def float_errors() -> dict[str, Any]:
    """This thread's `numpy.errstate`, less the modes that need a handler."""
    return {kind: mode for kind, mode in np.geterr().items() if mode not in ("call", "log")}


class Evaluator:
    """Evaluates named functions in the calling process."""

    def __init__(self, functions: Functions) -> None:
        self.functions = functions

    def map(self, name: str, points: Iterable[Any], size: int) -> Iterator[Any]:
        """The value at each of `size` points, in order. Each point must be an object of its own.

        A function's `StopIteration` would look like the end of the batch. As in any generator, it
        becomes the cause of a `RuntimeError`.
        """
        function = self.functions[name]
        return (function(point) for point in points)


class Channel(Protocol):
    """Workers that hold one fit's functions."""

    width: int
    """The chunks that can run at once."""

    def submit(self, chunk: Chunk) -> Hashable:
        """Start a chunk, and return a ticket for its reply."""

    def collect(self, tickets: Collection[Any]) -> dict[Any, Reply]:
        """Wait for at least one of these replies."""

    def close(self) -> None:
        """Give up whatever still runs."""


@dataclass(frozen=True)
class Pace:
    """What one point of a function has lately cost."""

    seconds: float
    bytes: int

    @classmethod
    def of(cls, point_bytes: int, reply: Reply) -> Self:
        seconds = max(reply.seconds / len(reply.values), 1e-9)
        return cls(seconds, point_bytes + weigh(reply.values[-1]))


def chunk_length(left: int, size: int, width: int, pace: Pace | None) -> int:
    """Guided scheduling: half a fair share of what is left, so that the workers finish together."""
    if pace is None:
        return 1
    # The caller feeds workers one by one. Beyond this many, that takes longer than their shares.
    width = min(width, max(2, int(sqrt(size * pace.seconds / DISPATCH))))
    shortest = max(SHORTEST_CHUNK, width * DISPATCH)
    worthwhile = min(int(shortest / pace.seconds), ceil(size / width))
    length = max(ceil(left / (2 * width)), worthwhile)
    return max(1, min(length, int(LONGEST_CHUNK / pace.seconds), CHUNK_BYTES // pace.bytes))


class Spreader(Evaluator):
    """Spreads each batch over a channel. A single point is not worth the journey."""

    def __init__(self, functions: Functions, channel: Channel) -> None:
        super().__init__(functions)
        self.channel = channel
        self.paces: dict[str, Pace] = {}
        self.closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.closed = True
        self.channel.close()

    def map(self, name: str, points: Iterable[Any], size: int) -> Iterator[Any]:
        if size <= 1:
            return super().map(name, points, size)
        return self._spread(name, iter(points), size)

    def _spread(self, name: str, points: Iterator[Any], size: int) -> Iterator[Any]:
        channel, modes = self.channel, float_errors()
        order: deque[Hashable] = deque()
        running: dict[Hashable, int] = {}
        done: dict[Hashable, tuple[Reply, int]] = {}
        left, held, more = size, 0, True
        while True:
            if self.closed:
                raise ValueError("these workers have been released")
            while more and len(running) < channel.width and held < HELD_BYTES:
                length = chunk_length(left, size, channel.width, self.paces.get(name))
                taken = list(islice(points, length))
                left, more = left - length, len(taken) == length
                if taken:
                    order.append(channel.submit(Chunk(name, taken, modes)))
                    running[order[-1]] = weigh(taken[0])
            if not order:
                return
            if order[0] in done:
                reply, weight = done.pop(order.popleft())
                held -= weight
                yield from reply.values
                if reply.failure:
                    raise reply.failure.error
                continue
            for ticket, reply in channel.collect(running).items():
                point_bytes, weight = running.pop(ticket), weigh(reply.values)
                done[ticket] = reply, weight
                held += weight
                if reply.failure:
                    more = False
                else:
                    self.paces[name] = Pace.of(point_bytes, reply)
