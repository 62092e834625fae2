"""Cutting a batch into chunks, keeping the workers busy, and putting the results back in order."""

from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, wait
from itertools import islice
from math import ceil, sqrt
from numbers import Integral
from typing import Any, NamedTuple, Self

import numpy as np

from marqlev.workers.chunks import Chunk, Functions, Reply, weigh

SHORTEST_CHUNK = 1e-3
"""Seconds of work that make a round trip to a worker worth its cost."""
DISPATCH = 1e-4
"""Roughly the seconds that the caller spends on each chunk, however short."""
LONGEST_CHUNK = 1.0
"""Seconds: an error is reported, and abandoned work ends, about this soon."""
CLOCK_TICK = 1e-9
"""Seconds: the least that a point is taken to cost."""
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

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """Release the workers, if there are any."""

    def map(self, name: str, points: Iterable[Any], size: int) -> Iterator[Any]:
        """The value at each of `size` points, in order. Each point must be an object of its own.

        A function's `StopIteration` would look like the end of the batch. As in any generator, it
        becomes the cause of a `RuntimeError`.
        """
        function = self.functions[name]
        return (function(point) for point in points)


class Channel:
    """`width` workers that hold one fit's functions. A ticket is a future, unless overridden."""

    width: int
    depth = 1
    """The chunks that each may be given at a time."""
    running: dict[Any, Any]
    """By ticket, the chunks whose replies have not been collected."""

    def submit(self, index: int, chunk: Chunk) -> Any:
        """Start a chunk on the worker of that index, and return a ticket for its reply."""
        raise NotImplementedError

    def collect(self, tickets: Collection[Any]) -> dict[Any, Reply]:
        """Wait for at least one of these replies."""
        done = wait(tickets, return_when=FIRST_COMPLETED).done
        for future in done:
            del self.running[future]
        return {future: future.result() for future in done}

    def close(self) -> None:
        """Give up whatever still runs."""
        for future in self.running:
            future.cancel()


class Pace(NamedTuple):
    """What one point of a function has lately cost."""

    seconds: float
    bytes: int


def chunk_length(left: int, size: int, width: int, pace: Pace | None) -> int:
    """Guided scheduling: half a fair share of what is left, so that the workers finish together."""
    if pace is None:
        return 1
    longest = min(int(LONGEST_CHUNK / pace.seconds), CHUNK_BYTES // pace.bytes)
    if width == 1:
        return max(1, min(left, longest))
    # The caller feeds workers one by one. Beyond this many, that takes longer than their shares.
    width = min(width, max(2, int(sqrt(size * pace.seconds / DISPATCH))))
    shortest = max(SHORTEST_CHUNK, width * DISPATCH)
    worthwhile = min(int(shortest / pace.seconds), ceil(size / width))
    length = max(ceil(left / (2 * width)), worthwhile)
    return max(1, min(length, longest))


class Scheduler(Evaluator):
    """Spreads each batch over a channel.

    A single point of a function in `local` is not worth the journey, and is evaluated here.
    """

    def __init__(self, local: Functions, channel: Channel) -> None:
        super().__init__(local)
        self.channel = channel
        self.paces: dict[str, Pace] = {}
        self.closed = False

    def __exit__(self, *exception: object) -> None:
        self.closed = True
        self.channel.close()

    def map(self, name: str, points: Iterable[Any], size: int) -> Iterator[Any]:
        if size <= 1 and name in self.functions:
            return super().map(name, points, size)
        return self._spread(name, iter(points), size)

    def _spread(self, name: str, points: Iterator[Any], size: int) -> Iterator[Any]:
        channel, modes = self.channel, float_errors()
        order: deque[Any] = deque()
        idle = deque([*range(channel.width)] * channel.depth)
        running: dict[Any, tuple[int, int]] = {}
        done: dict[Any, Reply] = {}
        left, held, more = size, 0, True
        while not self.closed:
            while more and idle and held < HELD_BYTES:
                length = chunk_length(left, size, channel.width, self.paces.get(name))
                taken = list(islice(points, length))
                left, more = left - length, len(taken) == length
                if taken:
                    order.append(channel.submit(idle[0], Chunk(name, taken, modes)))
                    running[order[-1]] = idle.popleft(), weigh(taken[0])
            if not order:
                return
            if order[0] in done:
                reply = done.pop(order.popleft())
                held -= weigh(reply.values)
                yield from reply.results()
                continue
            for ticket, reply in channel.collect(running).items():
                index, point_bytes = running.pop(ticket)
                idle.append(index)
                done[ticket] = reply
                held += weigh(reply.values)
                if reply.failure:
                    more = False
                else:
                    seconds = max(reply.seconds / len(reply.values), CLOCK_TICK)
                    self.paces[name] = Pace(seconds, point_bytes + weigh(reply.values[-1]))
        raise ValueError("these workers have been released")
