"""Workers that belong to the caller: an `Executor`, or anything that behaves like `map`."""

from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import contextmanager
from functools import cached_property, partial
from itertools import islice
from typing import Any

from marqlev.workers.chunks import (
    Chunk,
    Functions,
    Reply,
    evaluate,
    load_once,
    new_key,
    pack_functions,
    weigh,
)
from marqlev.workers.errors import WorkerError
from marqlev.workers.evaluator import HELD_BYTES, Evaluator, float_errors

UNKNOWN_WIDTH = 32
"""The points or chunks to offer at once to workers whose number cannot be told."""


class Task:
    """Evaluates chunks. Pickled by any means, it carries lambdas and closures along."""

    def __init__(self, functions: Functions, threads: int | None) -> None:
        self.functions, self.threads = functions, threads
        self.key = new_key()

    def __call__(self, chunk: Chunk) -> Reply:
        return evaluate(self.functions, chunk, self.threads)

    @cached_property
    def packed(self) -> bytes:
        return pack_functions(self.functions)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial, (_evaluate_packed, self.key, self.packed, self.threads)


def _evaluate_packed(key: bytes, packed: bytes, threads: int | None, chunk: Chunk) -> Reply:
    return load_once(key, lambda: packed).evaluate(chunk, threads)


@contextmanager
def _deaths_reported() -> Iterator[None]:
    try:
        yield
    except BrokenExecutor as error:
        raise WorkerError(
            "a worker of the executor died. The function may have crashed or run out of memory: "
            "try it with workers=1"
        ) from error


class ExecutorChannel:
    def __init__(self, executor: Executor, functions: Functions, threads: int | None) -> None:
        self.executor, self.task = executor, Task(functions, threads)
        self.width: int = getattr(executor, "_max_workers", None) or UNKNOWN_WIDTH
        self.running: set[Future[Reply]] = set()

    def submit(self, chunk: Chunk) -> Future[Reply]:
        with _deaths_reported():
            future = self.executor.submit(self.task, chunk)
        self.running.add(future)
        return future

    def collect(self, tickets: Collection[Future[Reply]]) -> dict[Future[Reply], Reply]:
        done = wait(tickets, return_when=FIRST_COMPLETED).done
        self.running -= done
        with _deaths_reported():
            return {future: future.result() for future in done}

    def close(self) -> None:
        for future in self.running:
            future.cancel()


def _numbered(task: Task, item: tuple[int, Chunk]) -> tuple[int, Reply]:
    return item[0], task(item[1])


class Mapper(Evaluator):
    """Hands a map-like callable as many points at a time as memory allows, one to an item."""

    def __init__(
        self, functions: Functions, mapper: Callable[..., Iterable[Any]], threads: int | None
    ) -> None:
        super().__init__(functions)
        self.mapper, self.task = mapper, partial(_numbered, Task(functions, threads))
        self.lengths: dict[str, int] = {}

    def map(self, name: str, points: Iterable[Any], size: int) -> Iterator[Any]:
        if size <= 1:
            return super().map(name, points, size)
        return self._in_blocks(name, iter(points))

    def _in_blocks(self, name: str, points: Iterator[Any]) -> Iterator[Any]:
        modes = float_errors()
        while block := list(islice(points, self.lengths.get(name, UNKNOWN_WIDTH))):
            for reply in self._replies([Chunk(name, [point], modes) for point in block]):
                yield from reply.values
                if reply.failure:
                    raise reply.failure.error
            fitting = HELD_BYTES // (weigh(block[0]) + weigh(reply.values))
            self.lengths[name] = max(UNKNOWN_WIDTH, fitting)

    def _replies(self, chunks: list[Chunk]) -> list[Reply]:
        """In the order of the chunks, even from a map that yields them as they finish."""
        with _deaths_reported():
            answer = self.mapper(self.task, list(enumerate(chunks)))
            items = list(answer) if isinstance(answer, Iterable) else []
        try:
            replies = dict(items)
            return [replies[number] for number in range(len(chunks))]
        except (KeyError, TypeError, ValueError):
            raise TypeError(
                "workers(function, items) must return function(item) for every item, as map does"
            ) from None
