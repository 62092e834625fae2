"""What a suite hands to the harness.

A suite turns `Settings` into a `Plan` of `Case`s. A case is a small, picklable recipe: the worker
that runs it calls `build` for the `Problem` that the solver sees and the `Truth` that it is judged
by. Solvers never see the truth.
"""

import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Facts = Mapping[str, Any]
"""Plain values that survive JSON: numbers, text, lists and dicts."""
Budget = int | str
"""Calls for one job: a number, or text such as "500n", which is 500 for each parameter."""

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
    starts: int | None = None
    """For each case: its own, then seeded ones. The harness applies this and the next three."""
    noise: float | None = None
    """The relative standard deviation of the noise in all that a solver sees."""
    budget: Budget | None = None
    tolerance: float | None = None
    """The relative gap within which an answer is solved."""


def stream(seed: int, *labels: str | int) -> np.random.Generator:
    """Random numbers that depend on the run's seed and on what they are for, never on job order."""
    return np.random.default_rng([seed, *(zlib.crc32(str(label).encode()) for label in labels)])


@dataclass(frozen=True)
class Parts:
    """An objective split by subject. One pass over all the pieces counts as one call."""

    pieces: Sequence[Any]
    terms: Callable[[Array, Any], Array]
    jac: Callable[[Array, Any], Array] | None = None

    @classmethod
    def of(cls, models: Sequence[Any], analytic: bool = False) -> "Parts":
        """From a model of each piece, which has `terms(x)`, and if `analytic`, `gradient(x)`."""
        return cls(models, partial(_ask, "terms"), partial(_ask, "gradient") if analytic else None)


def _ask(method: str, x: Array, model: Any) -> Any:
    return getattr(model, method)(x)


def runs(subjects: int, parts: int) -> list[slice]:
    """Neighbouring subjects, in so many runs of nearly equal length."""
    count = min(parts, subjects)
    return [slice(subjects * i // count, subjects * (i + 1) // count) for i in range(count)]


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
    at_zero: float = 0.0
    """Added for a minimum of zero, where a relative gap means nothing."""

    def gap(self, minimum: float) -> float:
        zero = abs(minimum) <= min(self.at_zero, ZERO)
        return self.relative * abs(minimum) + self.absolute + (self.at_zero if zero else 0.0)

    def admits(self, value: float, minimum: float) -> bool:
        return value - minimum <= self.gap(minimum)


ZERO = 1e-10
"""A minimum no larger than this is taken for zero."""
SOLVED = Tolerance(relative=1e-6, at_zero=ZERO)
NEAR = Tolerance(relative=1e-3, absolute=1e-6)
NEAR_LOG_LIKELIHOOD = Tolerance(absolute=0.01)


@dataclass(frozen=True)
class Truth:
    """What an answer is judged by, outside the timed span."""

    fun: Callable[[Array], float]
    """The objective without noise and in its original units."""
    minimum: float | None
    """None makes the lowest optimum that the scorer can confirm the reference."""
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
    feasible: float = 1e-6
    """The largest violation of a general constraint that an answer may have."""
    noisy: bool = False
    """The problem's values may rank two points otherwise than `fun` does."""
    vouched: bool = True
    """False for a user's problem: `fun` may be noisy, and have local minima but no `gradient`."""
    local: bool = False
    """`minimum` is the literature's, and known not to be the lowest: it stands if it is beaten."""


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
    instance: int | None = None
    """Replicates that agree in this differ only in start and seed. None: no other is the same."""
    budget: Budget | None = None
    """None takes the suite's."""
    noise: float = 0.0
    """The relative standard deviation of the noise that the harness adds."""
    digest: str = ""
    """A fingerprint of the problem's own code and data."""


@dataclass(frozen=True)
class Cases(Sequence[Case]):
    """Cases that are made when asked for, so that a million of them take no room."""

    size: int
    make: Callable[[int], Case]

    def __len__(self) -> int:
        return self.size

    def __iter__(self) -> Iterator[Case]:
        return map(self.make, range(self.size))

    @overload
    def __getitem__(self, index: int) -> Case: ...
    @overload
    def __getitem__(self, index: slice) -> list[Case]: ...
    def __getitem__(self, index: int | slice) -> Case | list[Case]:
        chosen = range(self.size)[index]
        return self.make(chosen) if isinstance(chosen, int) else list(map(self.make, chosen))

    def __add__(self, later: Sequence[Case]) -> "Cases":
        return Cases(self.size + len(later), partial(_joined, self, later))

    def __radd__(self, earlier: Sequence[Case]) -> "Cases":
        return Cases(len(earlier) + self.size, partial(_joined, earlier, self))


def _joined(first: Sequence[Case], second: Sequence[Case], index: int) -> Case:
    return first[index] if index < len(first) else second[index - len(first)]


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
    budget: Budget = "5000n"
    """The same for all its solvers, unless the run states another."""
    fixed: tuple[str, ...] = ()
    """Which of `starts`, `noise`, `budget` and `tolerance` cannot apply to it."""
