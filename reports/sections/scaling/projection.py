"""How long a recorded fit would take on more workers than the machine has.

The points of a batch are taken to cost the same, and the workers to be running already and not to
slow one another. Whatever the fit did outside its batches stays serial.
"""

from collections.abc import Sequence
from math import ceil, log
from typing import Any, NamedTuple

Batches = Sequence[Sequence[Any]]
"""[function, size, seconds] for each, recorded on one worker."""

SHORTEST_CHUNK = 1e-3
"""The pool does not cut a batch into chunks of fewer seconds than this, if it has the choice."""


class Overheads(NamedTuple):
    """The pool's own costs, in seconds."""

    trip: float
    """What a worker waits between two chunks."""
    chunk: float
    """The caller's work to send one chunk and to take its reply."""
    point: float
    """The caller's work for each point in it."""


def batch_seconds(size: int, seconds: float, workers: int, overheads: Overheads) -> float:
    """The later of two finishes: the busiest worker's, and that of the caller who feeds them."""
    used = min(size, workers)
    if used <= 1:
        return seconds
    # Each chunk takes 1 / (2 used) of what is left, until they are single points.
    guided = 2 * used * (1 + log(size / (2 * used))) if size > 2 * used else size
    chunks = max(used, min(guided, seconds / SHORTEST_CHUNK))
    each, share = seconds / size, ceil(size / used)
    # Workers get their first chunks one after another, and the longest shares go to the first.
    wait = (size - 1) % used * overheads.chunk
    worker = wait + share * (each + overheads.point) + chunks / used * overheads.trip
    caller = chunks * overheads.chunk + size * overheads.point + each
    return max(worker, caller)


def projected_seconds(batches: Batches, total: float, workers: int, overheads: Overheads) -> float:
    """For a fit that took `total` seconds on one worker."""
    return total + sum(
        batch_seconds(size, seconds, workers, overheads) - seconds for _, size, seconds in batches
    )
