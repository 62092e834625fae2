"""What every solver adapter takes and returns."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from suites.case import Array, Facts, Problem


class Declined(Exception):
    """The solver does not apply to this problem. The row is `skipped`, with this reason."""


class BudgetSpent(BaseException):
    """Raised by every call beyond the budget. Whatever the solver does next, it has been stopped.

    It is no `Exception`, so that it passes through a solver that retries after an error.
    """


@dataclass(frozen=True)
class Allowance:
    """What a job grants its solver besides the problem."""

    workers: int = 1
    seed: int = 0
    detailed: bool = False
    """The job is timed alone or on several workers, so a record of its batches is worth storing."""
    budget: int | None = None
    """The calls, of values and of derivatives together, after which the harness stops it."""


@dataclass(frozen=True)
class Answer:
    """A solver's own account of its run. The harness counts, times and judges for itself."""

    x: Array
    success: bool
    status: str = ""
    """The solver's stop reason, in its own short terms."""
    nit: int | None = None
    stderr: Array | None = None
    details: Facts = field(default_factory=dict)


@dataclass(frozen=True)
class Solver:
    name: str
    description: str
    """What it really is, in one sentence, for `marqlev list` and the report."""
    solve: Callable[[Problem, Allowance], Answer]
    constrained: bool = False
    """It takes general constraints. Any other is skipped on a problem that has them."""
    release: Callable[[], str] | None = None
    """Gives the version of a program outside Python that it runs, for its fingerprint."""


def search_box(problem: Problem) -> tuple[Array, Array]:
    """Where to search: the problem's box, cut to its bounds."""
    limits = [pair for pair in (problem.box, problem.bounds) if pair is not None]
    lower = np.max([-np.inf * np.ones_like(problem.x0), *(pair[0] for pair in limits)], axis=0)
    upper = np.min([np.inf * np.ones_like(problem.x0), *(pair[1] for pair in limits)], axis=0)
    if not (np.isfinite([lower, upper]).all() and np.all(lower <= upper)):
        raise Declined("It searches a finite box, and this problem gives none.")
    return lower, upper
