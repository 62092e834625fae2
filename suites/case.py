"""What a suite hands to the harness.

A suite turns `Settings` into a `Plan` of `Case`s. A case is a small, picklable recipe: the worker
that runs it calls `build` for the `Problem` that the solver sees and the `Truth` that it is judged
by. Solvers never see the truth.
"""

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Facts = Mapping[str, Any]
"""Plain values that survive JSON: numbers, text, lists and dicts."""

COMPLEX_STEP = 1e-30
"""For exact derivatives. Nothing is subtracted, so it can be too small to truncate anything."""


class InputError(ValueError):
    """The user's data or problem file is wrong. The message alone says where and why."""


@dataclass(frozen=True)
class Settings:
    """The choices of one run that decide which cases exist."""

    quick: bool = False
    seed: int = 0
    replicates: int | None = None
    """None leaves the number to each suite."""
    data: Path | None = None
    cores: int = 1
    """The most cores that one job can have."""


def stream(seed: int, *labels: str | int) -> np.random.Generator:
    """Random numbers that depend on the run's seed and on what they are for, never on job order."""
    return np.random.default_rng([seed, *(zlib.crc32(str(label).encode()) for label in labels)])


@dataclass(frozen=True)
class Parts:
    """An objective split by subject. One pass over all the pieces counts as one call."""

    pieces: Sequence[Any]
    terms: Callable[[Array, Any], Array]
    jac: Callable[[Array, Any], Array] | None = None


@dataclass(frozen=True)
class Problem:
    """All that a solver is given. Every solver gets the same."""

    fun: Callable[[Array], float]
    """The objective to minimise."""
    x0: Array
    jac: Callable[[Array], Array] | None = None
    residuals: Callable[[Array], Array] | None = None
    """Given only where least-squares solvers should use them; `fun` is their sum of squares."""
    residual_jac: Callable[[Array], Array] | None = None
    bounds: tuple[Array, Array] | None = None
    box: tuple[Array, Array] | None = None
    """Where population and grid methods search. Local methods ignore it."""
    em_step: Callable[[Array], Array] | None = None
    """One iteration of the model's EM algorithm, where it has one."""
    maxiter: int = 500
    """The budget of methods that take derivatives at each iteration."""
    maxfev: int = 20_000
    """The budget of methods whose iteration is an evaluation or two."""
    terms: Callable[[Array], Array] | None = None
    """An entry for each independent observation or subject; `fun` is their sum."""
    parts: Parts | None = None
    constraints: Sequence[Mapping[str, Any]] = ()
    """SciPy's dicts: `type` is "eq" for `fun(x)` = 0, or "ineq" for `fun(x)` >= 0."""


@dataclass(frozen=True)
class Tolerance:
    """How far above a minimum a value may lie."""

    relative: float = 0.0
    absolute: float = 0.0

    def admits(self, value: float, minimum: float) -> bool:
        return value - minimum <= self.relative * abs(minimum) + self.absolute


NEAR = Tolerance(relative=1e-3, absolute=1e-6)
NEAR_LOG_LIKELIHOOD = Tolerance(absolute=0.01)


@dataclass(frozen=True)
class Truth:
    """What an answer is judged by, outside the timed span."""

    fun: Callable[[Array], float]
    """The objective without noise and in its original units."""
    minimum: float | None
    """None makes the best value that any solver reached the reference."""
    gradient: Callable[[Array], Array] | None = None
    """The exact gradient of `fun`, with which another local minimum is recognised."""
    to_original: Callable[[Array], Array] | None = None
    """From the solver's parameters to those of `fun`, where they differ."""
    solved: Tolerance | None = None
    """None means 1e-6 relative, or 1e-10 of a minimum of zero."""
    near: Tolerance = NEAR
    attained: bool = True
    """False where `minimum` is only approached at infinity, so that every claim is false."""
    measure: Callable[[Array, Array | None], Facts] | None = None
    """Further figures for the row's `details`, from the solver's own estimates and SEs."""


@dataclass(frozen=True)
class Case:
    """One problem from one start. With a solver it makes a job, and then a row."""

    problem: str
    build: Callable[[], tuple[Problem, Truth]]
    variant: str = ""
    replicate: int = 0
    workers: int = 1
    """The processes that the solver may use. The job reserves as many cores."""
    solvers: tuple[str, ...] | None = None
    """Which of the suite's own solvers run this case; None for all."""
    alone: bool = False
    """The job is timed, so nothing runs beside it, and such jobs run in the plan's order."""


@dataclass(frozen=True)
class Plan:
    """A suite's cases. `(problem, variant, replicate, workers)` identifies each."""

    cases: Sequence[Case] = ()
    facts: Facts = field(default_factory=dict)
    """What the report needs beyond the rows, such as a digest of the data. Stored with them."""
    skipped: str | None = None
    """Why the suite cannot run."""


@dataclass(frozen=True)
class Suite:
    name: str
    title: str
    solvers: tuple[str, ...]
    """Those that run unless `--solvers` names others."""
    plan: Callable[[Settings], Plan]
    """Reads and checks all data, raising `InputError`, and fits nothing."""
