"""Workers that belong to the caller: an `Executor`, or anything that behaves like `map`."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future
from functools import partial
from itertools import islice, product
from typing import Any

from marqlev.workers.chunks import Chunk, Reply, Task, weigh
from marqlev.workers.evaluator import HELD_BYTES, Channel, Evaluator, float_errors
from marqlev.workers.parts import Work, joined

UNKNOWN_WIDTH = 32
"""The points or chunks to offer at once to workers whose number cannot be told."""


def width_of(executor: Executor) -> int:
    return getattr(executor, "_max_workers", None) or UNKNOWN_WIDTH


class ExecutorChannel(Channel):
    """An executor chooses the worker itself, so a chunk carries the task that it needs."""

    def __init__(self, executor: Executor, width: int, tasks: Sequence[Task]) -> None:
        self.executor, self.width, self.tasks, self.running = executor, width, tasks, {}

    def submit(self, index: int, chunk: Chunk) -> Future[Reply]:
        future = self.executor.submit(self.tasks[index % len(self.tasks)], chunk)
        self.running[future] = index
        return future


def _numbered(common: Task | None, item: tuple[int, Chunk, Any]) -> tuple[int, Reply]:
    number, chunk, own = item
    return number, (common or own)(chunk)


class Mapper(Evaluator):
    """Hands a map-like callable as many points at a time as memory allows, one to an item."""

    def __init__(self, mapper: Callable[..., Iterable[Any]], work: Work) -> None:
        super().__init__(work.local)
        tasks = work.tasks(UNKNOWN_WIDTH)
        # The function carries the data, unless each item needs a share of its own.
        self.mapper, self.call = mapper, partial(_numbered, tasks[0] if len(tasks) == 1 else None)
        self.shares: Sequence[Task | None] = [None] if len(tasks) == 1 else tasks
        self.lengths: dict[str, int] = {}

    def map(self, name: str, points: Iterable[Any], size: int) -> Iterator[Any]:
        if size <= 1 and name in self.functions:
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
        calls = [(number, *pair) for number, pair in enumerate(product(chunks, self.shares))]
        answer = self.mapper(self.call, calls)
        items = list(answer) if isinstance(answer, Iterable) else []
        try:
            replies = dict(items)
            ordered = iter([replies[number] for number in range(len(calls))])
        except (KeyError, TypeError, ValueError):
            raise TypeError(
                "workers(function, items) must return function(item) for every item, as map does"
            ) from None
        return [joined(list(islice(ordered, len(self.shares)))) for _ in chunks]
