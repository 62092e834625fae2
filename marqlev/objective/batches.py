"""From a batch of points to calls of the user's functions, and from their results back.

The gate asks for one result a point. Here points are stacked for a vectorized function, the results
of parts are added up, and a caught exception becomes NaN. None of it depends on the workers.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, islice
from math import ceil
from typing import Any

import numpy as np

from marqlev.objective.arrays import Array
from marqlev.objective.calls import Call
from marqlev.objective.checks import Errors
from marqlev.workers import Evaluator

MOST_COLUMNS = 64
"""Points in one vectorized call. More would save little, and its temporaries grow with them."""
MOST_ENTRIES = 1 << 20
"""Terms or residuals in one vectorized call, unless a single point has more."""


@dataclass(frozen=True)
class Attempt:
    """A call that gives None, anywhere but at the start, for an exception that is to be caught."""

    call: Call
    catch: Errors

    def __call__(self, x: Array, *part: Any) -> Any:
        try:
            raw = self.call.raw(x, *part)
        except self.catch:
            if self.at_start(x):
                raise
            return None
        return self.call.read(raw)

    def at_start(self, x: Array) -> bool:
        parameters = self.call.parameters
        return bool((x == parameters.start[parameters.free]).all())


class Vectorized(Attempt):
    """One call for all the rows of x, giving a list. It is halved until a caught point is alone."""

    def __call__(self, x: Array, *part: Any) -> list[Any]:
        try:
            raw = self.call.raw(x, *part)
        except self.catch:
            if len(x) == 1:
                if self.at_start(x):
                    raise
                return [None]
        else:
            return self.call.read_columns(raw, len(x))
        return self(x[: len(x) // 2], *part) + self(x[len(x) // 2 :], *part)


def for_workers(
    calls: Mapping[str, Call], vectorized: bool, catch: Errors
) -> dict[str, Callable[..., Any]]:
    """The functions that `Assembler` expects its evaluator to hold."""
    functions: dict[str, Callable[..., Any]] = {
        name: Attempt(call, catch) if catch else call for name, call in calls.items()
    }
    if vectorized:
        functions["fun"] = Vectorized(calls["fun"], catch)
    return functions


class Assembler(Evaluator):
    """Gives one whole result for each point, however the calls were cut."""

    def __init__(
        self, evaluator: Evaluator, calls: Mapping[str, Call], vectorized: bool, parted: bool
    ) -> None:
        self._evaluator, self._calls = evaluator, calls
        self._vectorized, self._parted = vectorized, parted
        self._count = 0
        """The entries in a result of `fun`, which its first call settles."""

    def map(self, name: str, points: Iterable[Any], size: int) -> Iterator[Any]:
        call = self._calls[name]
        if self._vectorized and name == "fun":
            results = self._by_pieces(iter(points), size)
        else:
            results = self._evaluator.map(name, points, size)
        for result in results:
            if self._parted:
                result = None if any(each is None for each in result) else call.join(result)
            if result is None:
                result = call.undefined(self._count)
            elif not self._count and name == "fun":
                self._count = np.size(result)
            yield result

    def _by_pieces(self, points: Iterator[Array], size: int) -> Iterator[Any]:
        most = min(MOST_COLUMNS, max(1, MOST_ENTRIES // max(1, self._count)))
        count = ceil(size / most)
        lengths = (size // count + (piece < size % count) for piece in range(count))
        pieces = (np.array(list(islice(points, length))) for length in lengths)
        results = self._evaluator.map("fun", pieces, count)
        if self._parted:
            results = (zip(*by_part, strict=True) for by_part in results)
        return chain.from_iterable(results)
