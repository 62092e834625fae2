"""An objective in parts: which worker holds which, and how their replies make one.

The parts are cut into *shares* of neighbours, one for each worker of a *team*, and every point goes
to a whole team. Workers that outnumber the parts form further teams, which take other points. No
worker adds anything up, so no result depends on the cut.
"""

import os
from collections.abc import Callable, Collection, Sequence
from itertools import chain, pairwise
from typing import Any, NamedTuple

from marqlev.workers.chunks import Chunk, Functions, Reply, Task, over_parts
from marqlev.workers.evaluator import Channel, Evaluator, Scheduler


class Work(NamedTuple):
    """What one fit asks of its workers."""

    functions: Functions
    threads: int | None
    parts: Sequence[Any] | None = None

    @property
    def local(self) -> Functions:
        """Those that the caller evaluates at a single point. With parts, that too is spread."""
        return self.functions if self.parts is None else {}

    def in_process(self) -> Evaluator:
        return Evaluator(over_parts(self.functions, self.parts))

    def tasks(self, workers: int) -> list[Task]:
        """One for each share. Without parts there is one, for everyone."""
        key = os.urandom(16)
        if self.parts is None:
            return [Task(self.functions, self.threads, key)]
        return [
            Task(over_parts(self.functions, self.parts[share]), self.threads, key, number)
            for number, share in enumerate(shares(len(self.parts), workers))
        ]

    def spread(self, workers: int, connect: Callable[[int, list[Task]], Channel]) -> Evaluator:
        """`connect` gives worker i the task i modulo their number."""
        tasks = self.tasks(workers)
        channel = connect(workers, tasks)
        return Scheduler(self.local, Teams(channel, len(tasks)) if len(tasks) > 1 else channel)


def shares(parts: int, workers: int) -> list[slice]:
    count = min(parts, workers)
    return [slice(*ends) for ends in pairwise(parts * i // count for i in range(count + 1))]


def joined(replies: Sequence[Reply]) -> Reply:
    """Those of a team's workers as one. Its failure is that of the first point, then first part."""
    if len(replies) == 1:
        return replies[0]
    by_point = zip(*(reply.values for reply in replies), strict=False)
    return Reply(
        [list(chain.from_iterable(results)) for results in by_point],
        max(reply.seconds for reply in replies),
        min(replies, key=lambda reply: len(reply.values)).failure,
    )


class Teams(Channel):
    """A channel whose workers are teams of another's. A ticket is the tuple of their tickets."""

    def __init__(self, channel: Channel, size: int) -> None:
        self.channel, self.size, self.width = channel, size, channel.width // size
        # A lone team has its next chunk waiting, so that none of its workers waits for the slowest.
        self.depth = 2 if self.width == 1 else 1
        self.arrived: dict[Any, Reply] = {}

    def submit(self, index: int, chunk: Chunk) -> tuple[Any, ...]:
        members = range(index * self.size, (index + 1) * self.size)
        return tuple(self.channel.submit(member, chunk) for member in members)

    def collect(self, tickets: Collection[tuple[Any, ...]]) -> dict[Any, Reply]:
        while not (whole := [team for team in tickets if all(t in self.arrived for t in team)]):
            waiting = [t for team in tickets for t in team if t not in self.arrived]
            self.arrived |= self.channel.collect(waiting)
        return {team: joined([self.arrived.pop(t) for t in team]) for team in whole}

    def close(self) -> None:
        self.channel.close()
