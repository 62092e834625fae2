"""The gate between a solver and its problem, in whichever process or thread it calls from.

Every call takes the next number, is refused if that is beyond the budget, and leaves its point
and value for the job's `Path`. At home the numbers come from a counter and the calls go in a
list. Once a counted function is pickled or forked into another process, all processes use a
`Ledger` instead.
"""

import itertools
import math
import os
import shutil
import tempfile
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, NoReturn
from weakref import WeakSet

import numpy as np

from runners.execution.ledger import WHOLE, Ledger
from runners.scoring.path import UNVALUED, Call, Path
from runners.solver import BudgetSpent
from suites.case import Array, Parts, Problem

BATCH = 1024
"""Calls that wait in the list before the path takes them."""


class _SpentAbroad(BudgetSpent, Exception):
    """A pool's worker hands only an `Exception` back to its caller. Any other ends the worker."""


class Tally:
    """The calls of one job. Without a `path`, it is the copy in one of the solver's processes."""

    def __init__(self, budget: int, path: Path | None, folder: str | None = None) -> None:
        self.budget, self.path = budget, path
        self.refused_at: float | None = None
        self.overhead = 0.0
        """The seconds that the path has taken, which are not the solver's."""
        self.derivatives: list[int] = []
        self.latest: bytes | None = None
        """The last point at which a derivative was asked for."""
        self.number: Callable[[], int] = itertools.count(1).__next__
        self._waiting: list[Call] = []
        self._passes: dict[bytes, dict[int, Call]] = {}
        self._pieces = 0
        self._held = False
        self._lock = threading.Lock()
        self._ledger: Ledger | None = None
        if folder is not None:
            self._join(folder)
        _open.add(self)

    def counted(self, problem: Problem, noise: float = 0.0, seed: int = 0) -> Problem:
        """The problem as the solver gets it, with seeded noise of relative size `noise`."""
        blur = partial(_blurred, noise, seed) if noise else None
        size = np.size(problem.x0)
        gates: dict[str, Any] = {
            name: kind(function, self, size, blur)
            for name, kind in _GATES.items()
            if (function := getattr(problem, name)) is not None
        }
        if noise:  # Either would show the solver the objective without its noise.
            gates.update(parts=None, em_step=None)
        elif (parts := problem.parts) is not None:
            self._pieces = len(parts.pieces)
            gates["parts"] = Parts(
                list(enumerate(parts.pieces)),
                _PieceTerms(parts.terms, self, size),
                parts.jac and _PieceDerivative(parts.jac, self, size),
            )
        return replace(problem, **gates)

    @property
    def spent(self) -> bool:
        """Whether the solver has asked for more than its budget, in any process."""
        ledger = self._ledger
        return self.refused_at is not None or (ledger is not None and ledger.count() > self.budget)

    def hold(self) -> None:
        """From now on, a refused call never returns."""
        self._held = True

    def refuse(self) -> NoReturn:
        if self._held:
            threading.Event().wait()
        self.refused_at = self.refused_at or time.perf_counter()
        stop = _SpentAbroad if self.path is None else BudgetSpent
        raise stop(f"the budget of {self.budget} calls is spent")

    def number_derivative(self) -> int:
        number = self._ledger.take(b"\1") if self._ledger else self.number()
        if number > self.budget:
            self.refuse()
        if self._ledger is None:
            self.derivatives.append(number)
        return number

    def note(self, call: Call, piece: int = WHOLE) -> None:
        if self._ledger is not None:
            self._ledger.write(call, piece)
        elif piece != WHOLE:
            self._assemble(call, piece)
        else:
            self._waiting.append(call)
            if len(self._waiting) >= BATCH:
                self._hand_over()

    def close(self) -> tuple[int, int]:
        """Complete the path, and give the calls for values and for derivatives."""
        _open.discard(self)
        made = self._ledger.count() if self._ledger else self.number() - 1
        if (ledger := self._ledger) is not None:
            if made > self.budget:
                self.refused_at = self.refused_at or time.perf_counter()
            self.derivatives = [each for each in ledger.derivatives() if each <= self.budget]
            for call, piece in ledger.records():
                if piece == WHOLE:
                    self._waiting.append(call)
                else:
                    self._assemble(call, piece)
            shutil.rmtree(ledger.folder, ignore_errors=True)
        self._hand_over()
        return min(made, self.budget) - len(self.derivatives), len(self.derivatives)

    def _assemble(self, call: Call, piece: int) -> None:
        """A pass has a value once all its pieces have one. It has its first piece's number."""
        point = call[3]
        with self._lock:
            shares = self._passes.setdefault(point, {})
            shares.setdefault(piece, call)
            if len(shares) == self._pieces:
                del self._passes[point]
                value = sum(shares[index][1] for index in range(self._pieces))
                self._waiting.append((shares[0][0], value, value, point))

    def _hand_over(self) -> None:
        with self._lock:
            began, calls = time.perf_counter(), self._waiting[:]
            del self._waiting[: len(calls)]
            if calls and self.path is not None:
                self.path.extend(calls)
            self.overhead += time.perf_counter() - began

    def share(self) -> str:
        """The folder of the ledger, which is opened with the calls so far if there is none yet."""
        if self._ledger is None:
            ledger = Ledger(tempfile.mkdtemp(prefix="marqlev-calls-"))
            kinds = np.zeros(self.number() - 1, dtype=np.uint8)
            kinds[np.array(self.derivatives, dtype=int) - 1] = 1
            ledger.take(kinds.tobytes())
            self._join(ledger.folder)
        assert self._ledger is not None
        return self._ledger.folder

    def emigrate(self) -> None:
        """After a fork, when an open file's position is still shared with the parent."""
        self.path = None
        self._join(self.share())

    def _join(self, folder: str) -> None:
        self._ledger = Ledger(folder)
        self.number = partial(self._ledger.take, b"\0")

    def __reduce__(self) -> tuple[Any, ...]:
        return _tally_abroad, (self.budget, self.share())


class _Gate:
    """A function of the problem. It takes a point, or a batch as the columns of an array."""

    def __init__(
        self,
        function: Callable[..., Any],
        tally: Tally,
        size: int,
        blur: Callable[[int, Any], Any] | None = None,
    ) -> None:
        self.function, self.tally, self.size, self.blur = function, tally, size, blur

    def __call__(self, x: Any, *piece: Any) -> Any:
        if type(x) is np.ndarray and x.ndim == 1 and x.dtype is _FLOAT and not piece:
            return self.one(x, x.tobytes())  # Nearly every call, so it is kept short.
        point = np.asarray(x)
        if point.ndim == 2 and len(point) == self.size:
            return np.stack([self(column.copy(), *piece) for column in point.T], axis=-1)
        if point.dtype is not _FLOAT:
            point = point.real.astype(float)
        return self.one(x, point.tobytes(), *piece)

    one: Callable[..., Any]


class _Value(_Gate):
    total: Callable[[Any], float] = float

    def one(self, x: Any, point: bytes) -> Any:
        tally = self.tally
        if (number := tally.number()) > tally.budget:
            tally.refuse()
        result = self.function(x)
        try:
            value = seen = self.total(result)
            if self.blur is not None:
                result = self.blur(number, result)
                seen = self.total(result)
        except TypeError:  # A complex step has no value to record.
            return result
        tally.note((number, value, seen, point))
        return result


class _Residuals(_Value):
    @staticmethod
    def total(residuals: Any) -> float:
        return float(np.vdot(residuals, residuals).real)


class _Terms(_Value):
    @staticmethod
    def total(terms: Any) -> float:
        return float(np.add.reduce(terms, None))


class _Derivative(_Gate):
    def one(self, x: Any, point: bytes) -> Any:
        number = self.tally.number_derivative()
        self.tally.latest = point
        result = self.function(x)
        return result if self.blur is None else self.blur(number, result)


class _Iteration(_Gate):
    """EM never asks for a value, so its path is that of its iterates."""

    def one(self, x: Any, point: bytes) -> Any:
        number = self.tally.number_derivative()
        result = self.function(x)
        self.tally.latest = np.asarray(result, dtype=float).tobytes()
        self.tally.note((number, UNVALUED, math.nan, self.tally.latest))
        return result


class _PieceTerms(_Gate):
    """The first piece takes the number of the whole pass."""

    def one(self, x: Any, point: bytes, piece: tuple[int, Any]) -> Any:
        tally, (index, data) = self.tally, piece
        if (number := 0 if index else tally.number()) > tally.budget:
            tally.refuse()
        result = self.function(x, data)
        value = _Terms.total(result)
        tally.note((number, value, value, point), index)
        return result


class _PieceDerivative(_Gate):
    def one(self, x: Any, point: bytes, piece: tuple[int, Any]) -> Any:
        if not piece[0]:
            self.tally.number_derivative()
        return self.function(x, piece[1])


_FLOAT = np.dtype(float)
_GATES = {
    "fun": _Value,
    "residuals": _Residuals,
    "terms": _Terms,
    "jac": _Derivative,
    "residual_jac": _Derivative,
    "em_step": _Iteration,
}


def _blurred(noise: float, seed: int, number: int, result: Any) -> Array | float:
    """Each entry has its own error, which depends on the call's number and not on the solver."""
    errors = np.random.default_rng([seed, number]).standard_normal(np.shape(result))
    blurred: Array = result * (1 + noise * errors)
    return blurred if blurred.ndim else float(blurred)


_open: WeakSet[Tally] = WeakSet()


@lru_cache(maxsize=4)
def _tally_abroad(budget: int, folder: str) -> Tally:
    """One for a process, even where the function is sent again with every point."""
    return Tally(budget, None, folder)


def _before_fork() -> None:
    for tally in _open:
        tally.share()


def _after_fork() -> None:
    for tally in _open:
        tally.emigrate()


os.register_at_fork(before=_before_fork, after_in_child=_after_fork)
