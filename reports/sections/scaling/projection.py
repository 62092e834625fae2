"""How long a recorded fit would take on more workers than the machine has.

The points of a batch are taken to cost the same, and the workers to be running already and not to
slow one another. Whatever the fit did outside its batches stays serial.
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
    while size:
        length = min(size, max(least, ceil(size / (2 * width))), max(1, int(LONGEST_CHUNK / each)))
        size -= length
        yield length


def batch_seconds(size: int, each: float, workers: int, overheads: Overheads) -> float:
    """A replay: the caller hands each chunk in turn to the worker that is free first."""
    if min(size, workers) == 1 or each <= 0:
        return size * each
    free, caller = [0.0] * min(size, workers), 0.0
    for length in chunks(size, each, workers):
        begin = max(caller, free[0])
        caller = begin + overheads.chunk + length * overheads.point
        heapreplace(free, begin + overheads.trip + length * (each + overheads.point))
    return max(free)


def projected_seconds(batches: Batches, total: float, workers: int, overheads: Overheads) -> float:
    """For a fit that took `total` seconds on one worker."""
    alike: dict[tuple[str, int], list[float]] = defaultdict(list)
    for function, size, seconds in batches:
        alike[function, size].append(seconds)
    return total + sum(
        len(times) * batch_seconds(size, fmean(times) / size, workers, overheads) - sum(times)
        for (_, size), times in alike.items()
    )
