"""The record of iterations, and those who follow it: the log, a progress line and a callback."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from time import perf_counter

from marqlev.objective import checks
from marqlev.objective.arrays import Array
from marqlev.objective.gate import Point
from marqlev.objective.parameters import Parameters

log = logging.getLogger("marqlev")


@dataclass(frozen=True, eq=False)
class Iteration:
    """Where an iteration ended. `nfev` counts from the start of the fit."""

    nit: int
    x: Array
    fun: float
    nfev: int
    names: tuple[str, ...] = field(repr=False)

    @property
    def params(self) -> dict[str, float]:
        return dict(zip(self.names, self.x.tolist(), strict=True))


Callback = Callable[[Iteration], object]


class Stopped(Exception):
    """The callback asked for the fit to end."""


class Journal:
    """Records each iteration, and tells the log, the progress line and the callback."""

    def __init__(
        self,
        parameters: Parameters,
        *,
        sign: float = 1.0,
        callback: Callback | None = None,
        progress: bool = False,
    ) -> None:
        checks.function("callback", callback, optional=True)
        self.parameters = parameters
        self.sign = sign
        self.history: list[Iteration] = []
        self.began = perf_counter()
        self._callback = callback
        self._progress = progress
        self._show: Callable[[str], object] | None = None

    @contextmanager
    def showing(self) -> Iterator[None]:
        """Keep a live line on standard error, if progress was asked for."""
        if not self._progress:
            yield
            return
        from rich.console import Console
        from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

        columns = SpinnerColumn(), "{task.description}", TimeElapsedColumn()
        with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as line:
            task = line.add_task("starting", total=None)
            self._show = lambda text: line.update(task, description=text)
            yield

    def record(self, point: Point, nfev: int) -> None:
        iteration = Iteration(
            len(self.history) + 1,
            self.parameters.expand(point.x),
            self.sign * point.value,
            nfev,
            self.parameters.names,
        )
        self.history.append(iteration)
        line = "iteration %d: objective %.12g after %d evaluations"
        log.info(line, iteration.nit, iteration.fun, nfev)
        if self._show:
            self._show(line % (iteration.nit, iteration.fun, nfev))
        if self._callback:
            try:
                self._callback(iteration)
            except StopIteration:
                raise Stopped from None
