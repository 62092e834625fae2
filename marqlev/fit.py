"""What every method shares around its loop: the record of iterations, and the final `Result`."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from marqlev import checks
from marqlev.arrays import Array, Mask
from marqlev.gate import Exhausted, Gate, Point
from marqlev.parameters import Parameters
from marqlev.result import Criterion, Iteration
from marqlev.verdict import Ending, Thresholds, Verdict

log = logging.getLogger("marqlev")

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


def guarded(gate: Gate, run: Callable[[], Verdict]) -> Verdict:
    """A run's verdict, or the best point so far if the budget or the callback cuts it short."""
    try:
        return run()
    except Exhausted:
        return Verdict(Ending.MAXFEV, gate.best)
    except Stopped:
        return Verdict(Ending.CALLBACK, gate.best)


def needless(start: Point) -> Verdict | None:
    """The verdict on a start from which there is nothing to do."""
    if start.value == math.inf:
        return Verdict(Ending.UNDEFINED_START, start)
    if start.x.size == 0:
        return Verdict(Ending.ALL_FIXED, start, np.empty(0), np.empty((0, 0)), rdm=0.0)
    return None


def result_fields(
    verdict: Verdict, gate: Gate, journal: Journal, thresholds: Thresholds
) -> dict[str, Any]:
    """The fields of a `Result`, back in the user's terms."""
    parameters, sign = journal.parameters, journal.sign
    x, value = verdict.point
    on_bound = (x == gate.lower) | (x == gate.upper)
    suspects = parameters.named(verdict.suspects)
    grad = np.full(len(parameters.names), np.nan)
    if verdict.gradient is not None:
        grad[parameters.free] = sign * verdict.gradient
    message = verdict.ending.sentence.replace("{suspects}", listed(suspects))
    if verdict.success and on_bound.any():
        message = f"{message[:-1]}, with {listed(parameters.named(on_bound))} on a bound."
    log.info("%s: %s", verdict.ending.status, message)
    return {
        "x": parameters.expand(x),
        "names": parameters.names,
        "fun": sign * value,
        "grad": grad,
        "status": verdict.ending.status,
        "message": message,
        "suspects": suspects,
        "at_bounds": parameters.named(on_bound),
        "nit": len(journal.history),
        "nfev": gate.nfev,
        "njev": gate.calls["jac"],
        "nhev": gate.calls["hess"],
        "seconds": perf_counter() - journal.began,
        "history": tuple(journal.history),
        "batches": tuple(gate.batches),
        "criteria": {
            "parameters": Criterion(verdict.change.step, thresholds.epsa),
            "objective": Criterion(verdict.change.gain, thresholds.epsb),
            "rdm": Criterion(verdict.rdm, thresholds.epsd),
        },
        "cov": _covariance(verdict, on_bound, parameters),
    }


def _covariance(verdict: Verdict, on_bound: Mask, parameters: Parameters) -> Array | None:
    if not verdict.success or verdict.cov is None:
        return None
    cov = np.zeros((len(parameters.names),) * 2)
    unknown = on_bound[:, None] | on_bound
    cov[np.ix_(parameters.free, parameters.free)] = np.where(unknown, np.nan, verdict.cov)
    return cov


def listed(items: Sequence[object] | NDArray[Any]) -> str:
    """Names or positions, as they would stand in a sentence."""
    names = [str(item) for item in items[:8]]
    if len(items) > 8:
        return f"{', '.join(names[:6])} and {len(items) - 6} more"
    if len(names) > 1:
        return f"{', '.join(names[:-1])} and {names[-1]}"
    return names[0] if names else "the parameters"
