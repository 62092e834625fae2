"""How long a recorded fit would take on more workers than the machine has.

The points of a batch are taken to cost the same, and so are the parts of an objective. The workers
are running already, and do not slow one another. What the fit did outside its batches stays serial.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from heapq import heapreplace
from math import ceil, sqrt
from statistics import fmean
from typing import Any, NamedTuple

Batches = Sequence[Sequence[Any]]
"""[function, size, seconds] for each, recorded on one worker."""

DISPATCH, SHORTEST_CHUNK, LONGEST_CHUNK = 1e-4, 1e-3, 1.0
"""The seconds by which the pool sizes its chunks. A test holds `chunks` to the pool's own rule."""


class Overheads(NamedTuple):
    """The pool's own costs, in seconds."""

    trip: float
    """What a worker waits between two chunks."""
    chunk: float
    """The caller's work to send one chunk and to take its reply."""
    point: float
    """The caller's work for each point in it."""


def chunks(size: int, each: float, workers: int) -> Iterator[int]:
    """The lengths into which the pool cuts a batch of points that take `each` seconds."""
    width = min(workers, max(2, int(sqrt(size * each / DISPATCH))))
    least = min(int(max(SHORTEST_CHUNK, width * DISPATCH) / each), ceil(size / width))
    if workers == 1:
        least = size
    while size:
        length = min(size, max(least, ceil(size / (2 * width))), max(1, int(LONGEST_CHUNK / each)))
        size -= length
        yield length


def batch_seconds(
    size: int, each: float, workers: int, overheads: Overheads, parts: int = 0
) -> float:
    """A replay: the caller hands each chunk in turn to the team that is free first.

    A team is the workers that hold all the parts between them. Without parts it is one worker.
    """
    if workers == 1 or (size == 1 and not parts) or each <= 0:
        return size * each
    members = min(parts, workers) or 1
    teams = workers // members
    if parts:
        each *= ceil(parts / members) / parts
    free, caller = [0.0] * min(size, teams), 0.0
    for length in chunks(size, each, teams):
        sending = overheads.chunk + length * overheads.point
        # A lone team's next chunk is sent while it works.
        waited = free[0] if teams > 1 else 0.0
        last_sent = max(caller, waited) + (members - 1) * sending
        caller = last_sent + sending
        work = overheads.trip + length * (each + overheads.point)
        heapreplace(free, max(last_sent, free[0]) + work)
    return max(free)


def projected_seconds(
    batches: Batches, total: float, workers: int, overheads: Overheads, parts: int = 0
) -> float:
    """For a fit that took `total` seconds on one worker."""
    alike: dict[tuple[str, int], list[float]] = defaultdict(list)
    for function, size, seconds in batches:
        alike[function, size].append(seconds)
    return total + sum(
        len(times) * batch_seconds(size, fmean(times) / size, workers, overheads, parts)
        - sum(times)
        for (_, size), times in alike.items()
    )


def slowed(batches: Batches, total: float, extra: float) -> tuple[Batches, float]:
    """The batches and the total of the same fit, had each call taken `extra` seconds longer."""
    calls = sum(size for _, size, _ in batches)
    longer = [(function, size, seconds + size * extra) for function, size, seconds in batches]
    return longer, total + calls * extra
