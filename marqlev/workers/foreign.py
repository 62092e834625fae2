"""Workers that belong to the caller: an `Executor`, or anything that behaves like `map`."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from functools import partial
from itertools import islice
from typing import Any

from marqlev.workers.chunks import Chunk, Reply, Task, weigh
from marqlev.workers.evaluator import HELD_BYTES, Channel, Evaluator, float_errors

UNKNOWN_WIDTH = 32
"""The points or chunks to offer at once to workers whose number cannot be told."""


class ExecutorChannel(Channel):
    def __init__(self, executor: Executor, task: Task) -> None:
        self.executor, self.task, self.running = executor, task, {}
        self.width = getattr(executor, "_max_workers", None) or UNKNOWN_WIDTH

    def submit(self, index: int, chunk: Chunk) -> Future[Reply]:
        future = self.executor.submit(self.task, chunk)
        self.running[future] = index
        return future


def _numbered(task: Task, item: tuple[int, Chunk]) -> tuple[int, Reply]:
    return item[0], task(item[1])


class Mapper(Evaluator):
    """Hands a map-like callable as many points at a time as memory allows, one to an item."""

    def __init__(self, mapper: Callable[..., Iterable[Any]], task: Task) -> None:
        super().__init__(task.functions)
        self.mapper, self.task = mapper, partial(_numbered, task)
        self.lengths: dict[str, int] = {}

    def map(self, name: str, points: Iterable[Any], size: int) -> Iterator[Any]:
        if size <= 1:
            return super().map(name, points, size)
        return self._in_blocks(name, iter(points))

    def _in_blocks(self, name: str, points: Iterator[Any]) -> Iterator[Any]:
        modes = float_errors()
        while block := list(islice(points, self.lengths.get(name, UNKNOWN_WIDTH))):
            for reply in self._replies([Chunk(name, [point], modes) for point in block]):
                yield from reply.results()
            fitting = HELD_BYTES // (weigh(block[0]) + weigh(reply.values))
            self.lengths[name] = max(UNKNOWN_WIDTH, fitting)

    def _replies(self, chunks: list[Chunk]) -> list[Reply]:
        """In the order of the chunks, even from a map that yields them as they finish."""
        answer = self.mapper(self.task, list(enumerate(chunks)))
        items = list(answer) if isinstance(answer, Iterable) else []
        try:
            replies = dict(items)
            return [replies[number] for number in range(len(chunks))]
        except (KeyError, TypeError, ValueError):
            raise TypeError(
                "workers(function, items) must return function(item) for every item, as map does"
            ) from None
