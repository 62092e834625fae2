"""The one gate through which every method calls the user's functions.

It takes batches of points, keeps them inside the bounds, counts them, maps non-finite values to
+infinity and remembers the best point. Only the gate knows about workers, and a batch never
depends on their number, so neither do the iterates.
"""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from itertools import tee
from time import perf_counter
from typing import Any, NamedTuple, Self

import numpy as np

from marqlev.objective import checks
from marqlev.objective.arrays import Array
from marqlev.objective.batches import Assembler, for_workers
from marqlev.objective.calls import Call
from marqlev.objective.parameters import Parameters
from marqlev.workers import Evaluator, open_workers


class Point(NamedTuple):
    x: Array
    value: float


class Batch(NamedTuple):
    """Calls of `fun`, `jac` or `hess` that could run side by side, and the time that they took."""

    function: str
    size: int
    seconds: float


class Exhausted(Exception):
    """The next batch would pass the limit on evaluations."""


class Gate:
    reopen: Callable[..., AbstractContextManager["Gate"]] | None = None
    """Given `workers`, opens another gate to the same objective, with no limit on calls."""

    def __init__(
        self,
        evaluator: Evaluator,
        functions: Collection[str],
        parameters: Parameters,
        maxfev: int | None,
        terms: bool = False,
    ) -> None:
        self._evaluator = evaluator
        self.has_jac = "jac" in functions
        self.has_hess = "hess" in functions
        self.start = parameters.start[parameters.free]
        self.lower = parameters.lower[parameters.free]
        self.upper = parameters.upper[parameters.free]
        self.bounded = parameters.bounded
        self.maxfev = math.inf if maxfev is None else maxfev
        self.calls: Counter[str] = Counter()
        self.batches: list[Batch] = []
        self.best = self.lowest = Point(self.start, math.inf)
        """The best point of this run, and of the whole fit."""
        self.has_terms = terms
        """`fun` returns a vector, and the objective is its sum."""
        self.first_terms = self.best_terms = self.latest_terms = np.empty(0)
        """The terms at the start, at the best point, and at the last one evaluated."""

    @classmethod
    @contextmanager
    def open(
        cls,
        functions: Mapping[str, Call],
        parameters: Parameters,
        *,
        workers: Any = 1,
        maxfev: int | None = None,
        blas_threads: int | None = 1,
        terms: bool = False,
        vectorized: bool = False,
        parts: tuple[Any, ...] | None = None,
        catch: checks.Catch = (),
        attributes: Mapping[str, Any] | None = None,
    ) -> Iterator[Self]:
        """A gate with its workers running, and with any `attributes` that its kind needs.

        Inside, NumPy is silent about overflow and NaN, in the workers too: trial points stray into
        undefined regions on purpose.
        """
        same = {k: v for k, v in locals().items() if k not in ("cls", "workers", "maxfev")}
        if maxfev is not None:
            maxfev = checks.count("maxfev", maxfev, 1)
        vectorized, errors = checks.flag("vectorized", vectorized), checks.catch(catch)
        # Its BLAS must be loaded before the threads are limited.
        import scipy.linalg  # noqa: F401

        sent = for_workers(functions, vectorized, errors)
        with (
            open_workers(workers, sent, blas_threads, parts) as evaluator,
            np.errstate(all="ignore"),
        ):
            if vectorized or errors or parts:
                evaluator = Assembler(evaluator, functions, vectorized, bool(parts))
            gate = cls(evaluator, functions, parameters, maxfev, terms)
            vars(gate).update(attributes or {})
            gate.reopen = partial(cls.open, **same)
            yield gate

    @property
    def nfev(self) -> int:
        return self.calls["fun"]

    def inside(self, x: Array) -> Array:
        """The nearest point of the box."""
        return np.minimum(np.maximum(x, self.lower), self.upper) if self.bounded else x

    def retreat(self, point: Point) -> None:
        """After a bound has moved in: if the best point is beyond it, take this one instead."""
        if (self.inside(self.best.x) != self.best.x).any():
            self.best = Point(point.x, math.inf)
            self.point(point.x)

    def room(self, x: Array) -> tuple[Array, Array] | None:
        """How far each parameter may move down (negative) and up, if there are bounds."""
        return (self.lower - x, self.upper - x) if self.bounded else None

    def point(self, x: Array) -> Point:
        """One evaluation, with the point where it really took place."""
        x = self.inside(x)
        return Point(x, self._noted(x, self._call("fun", x)))

    def values(
        self, points: Iterable[Array], size: int, each: Callable[[int, Array], object] | None = None
    ) -> Array:
        """The objective at `size` points, which may be made as they are needed.

        With terms, `each(index, terms)` is told of every point where the objective is finite.
        """
        values = np.empty(size)
        for index, (x, result) in enumerate(self._map("fun", points, size)):
            values[index] = value = self._noted(x, result)
            if each is not None and self.has_terms and value < math.inf:
                each(index, self.latest_terms)
        return values

    def gradients(self, points: Iterable[Array], size: int) -> Array:
        """The user's gradient at each point, a row each."""
        return np.array([gradient for _, gradient in self._map("jac", points, size)])

    def hessian(self, x: Array) -> Array:
        return np.asarray(self._call("hess", x))

    def _noted(self, x: Array, value: Any) -> float:
        if self.has_terms:
            value = self._total(value)
        if not math.isfinite(value):
            return math.inf
        if value < self.best.value:
            self.best, self.best_terms = Point(x.copy(), value), self.latest_terms
            if value < self.lowest.value:
                self.lowest = self.best
        return float(value)

    def _total(self, terms: Array) -> float:
        if not len(self.first_terms):
            self.first_terms = terms
        if len(terms) != len(self.first_terms):
            raise ValueError(
                f"fun returned {len(terms)} terms, but {len(self.first_terms)} at the start: "
                "return one for every observation, whatever the parameters"
            )
        self.latest_terms = terms
        return float(terms.sum())

    def _spend(self, name: str, size: int) -> None:
        if name == "fun" and self.nfev + size > self.maxfev:
            raise Exhausted
        self.calls[name] += size

    def _call(self, name: str, x: Array) -> Any:
        """A batch of one, without the machinery that would cost more than a cheap function."""
        self._spend(name, 1)
        began = perf_counter()
        (result,) = self._evaluator.map(name, (x,), 1)
        self.batches.append(Batch(name, 1, perf_counter() - began))
        return result

    def _map(self, name: str, points: Iterable[Array], size: int) -> Iterator[tuple[Array, Any]]:
        if size == 0:
            return
        self._spend(name, size)
        began = perf_counter()
        sent, kept = tee(map(self.inside, points) if self.bounded else points)
        for result, x in zip(self._evaluator.map(name, sent, size), kept, strict=True):
            yield x, result
        self.batches.append(Batch(name, size, perf_counter() - began))
