"""A running R, which asks this process for values over a pipe. `server.R` has the protocol.

Only doubles cross the pipe, so nothing of the user's is ever read as code. R ends when its input
does, which is when this process ends, however that happens.
"""

import atexit
import math
import os
import subprocess
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any
from weakref import WeakSet

import numpy as np
from numpy.typing import ArrayLike

from runners.solver import Answer, Declined
from suites.case import Array, Problem

METHODS = ("nlminb", "BFGS", "L-BFGS-B", "CG", "Nelder-Mead", "nls.lm")
VALUE, GRADIENT, RESIDUALS, JACOBIAN, DONE = range(5)
ABANDON = np.float64(-1).tobytes()
"""In place of a reply. R leaves its optimiser, and is then ready for another request."""
RSCRIPT = ("Rscript", "--vanilla", "--default-packages=stats")
"""No profile of the user's is read, and only what is needed is loaded."""


class Session:
    def __init__(self) -> None:
        (their_input, our_output), (our_input, their_output) = os.pipe(), os.pipe()
        self._input, self._output = open(our_input, "rb"), open(our_output, "wb", buffering=0)  # noqa: SIM115
        theirs = (their_input, their_output)
        try:
            self.process = subprocess.Popen(
                [*RSCRIPT, Path(__file__).with_name("server.R"), *(f"/dev/fd/{n}" for n in theirs)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=theirs,
                env={**os.environ, "LANGUAGE": "en"},
            )
        finally:
            for end in theirs:
                os.close(end)
        _started.add(self)
        self.has_minpack = bool(self._receive()[0])
        self.ready = True
        """Between requests, so that the next one can be sent."""

    def solve(self, method: str, problem: Problem) -> Answer:
        """An error inside R is no claim, at the best point so far. One in the problem is raised."""
        squares, size = method == "nls.lm", problem.x0.size
        if squares and not self.has_minpack:
            raise Declined("R has no minpack.lm (Debian: r-cran-minpack.lm).")
        derivative = problem.residual_jac if squares else problem.jac
        bounds = problem.bounds or (np.full(size, -np.inf), np.full(size, np.inf))
        self.ready = False
        settings = METHODS.index(method), derivative is not None, problem.maxiter, problem.maxfev
        for part in (np.array(settings), problem.x0, *bounds):
            self._send(part)
        functions = problem.fun, problem.jac, problem.residuals, problem.residual_jac
        (_, claim, nit), best, raised = self._serve(functions, problem.x0)
        x, status, stderr, trace = (self._receive() for _ in range(4))
        self.ready = True
        if raised is not None:
            raise raised
        return Answer(
            x if x.size else best,
            bool(claim),
            "".join(chr(int(point)) for point in status if math.isfinite(point)),
            int(nit) if math.isfinite(nit) else None,
            stderr if stderr.size else None,
            {"trace": trace.tolist()} if trace.size else {},
        )

    def _serve(
        self, functions: Sequence[Callable[[Array], Any] | None], best: Array
    ) -> tuple[Array, Array, BaseException | None]:
        """Answer R until it is done. Gives its last message, the best point, and any exception."""
        lowest, raised = math.inf, None
        while (message := self._receive())[0] != DONE:
            what, x = int(message[0]), message[1:]
            function = functions[what]
            assert function is not None
            try:
                result = np.asarray(function(x.copy()), dtype=float)
                _check_size(what, result, x)
            except BaseException as error:
                raised = error
                self._write(ABANDON)
                continue
            self._send(result)
            if what in (VALUE, RESIDUALS):
                value = result.item() if what == VALUE else float(np.vdot(result, result))
                if value < lowest:
                    best, lowest = x, value
        return message, best, raised

    def _send(self, values: ArrayLike) -> None:
        array = np.asarray(values, dtype=float)
        self._write(np.float64(array.size).tobytes() + array.tobytes(order="F"))

    def _write(self, data: bytes) -> None:
        with suppress(BrokenPipeError):  # The next read says that R has ended.
            while data:
                data = data[self._output.write(data) :]

    def _receive(self) -> Array:
        return self._read(int(self._read(1)[0]))

    def _read(self, count: int) -> Array:
        values = np.empty(count)
        if self._input.readinto(values.data) < values.nbytes:
            raise RuntimeError(f"R ended unexpectedly, with status {self.process.wait()}")
        return values

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        self._input.close()
        self._output.close()

    def disown(self) -> None:
        """In a forked child, whose copy of the pipe would keep R alive after its parent."""
        self._output.close()
        self.process.returncode = 0


def _check_size(what: int, result: Array, x: Array) -> None:
    """R's compiled code trusts some of these lengths."""
    expected = {VALUE: 1, GRADIENT: x.size}.get(what, result.size)
    if result.size != expected:
        name = "objective" if what == VALUE else "gradient"
        raise ValueError(f"the {name} returned {result.size} values, not {expected}")


@cache
def release() -> str:
    """Of R, and of minpack.lm if it is there."""
    script = 'cat(R.version.string, try(getNamespaceVersion("minpack.lm"), silent = TRUE))'
    return subprocess.run([*RSCRIPT, "-e", script], capture_output=True, text=True).stdout


_started: WeakSet[Session] = WeakSet()
_idle: list[Session] = []


@contextmanager
def running_r() -> Iterator[Session]:
    """This process's R. Another is started only if that one is busy, has ended or is mid-way."""
    try:
        r = _idle.pop()
    except IndexError:
        r = Session()
    if r.process.poll() is not None:
        r.close()
        r = Session()
    try:
        yield r
    finally:
        if r.ready:
            _idle.append(r)
        else:
            r.close()


@atexit.register
def _close_idle() -> None:
    while _idle:
        _idle.pop().close()


def _after_fork() -> None:
    for r in _started:
        r.disown()
    _idle.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
