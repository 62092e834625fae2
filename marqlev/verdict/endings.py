"""The ways in which a run can end, and what each tells the user."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, StrEnum
from typing import NamedTuple, Self

import numpy as np

from marqlev.objective.arrays import Array, Mask
from marqlev.objective.gate import Exhausted, Gate, Point
from marqlev.objective.journal import Stopped


class Status(StrEnum):
    """How a fit ended. Only `converged` is a success."""

    CONVERGED = "converged"
    SINGULAR = "singular"
    DIVERGING = "diverging"
    STALLED = "stalled"
    MAX_ITERATIONS = "max_iterations"
    NON_FINITE = "non_finite"
    STOPPED = "stopped"


class Criterion(NamedTuple):
    """A stopping criterion beside its threshold, which is infinite if none was set."""

    value: float
    threshold: float

    @property
    def met(self) -> bool:
        return self.value < self.threshold or self.threshold == np.inf


class Ending(Enum):
    """A status with its sentence, in which `{suspects}` stands for the parameters at fault."""

    OPTIMUM = (
        Status.CONVERGED,
        "Converged: the slope vanishes and the curvature confirms a local optimum.",
    )
    FLAT_OPTIMUM = (
        Status.CONVERGED,
        "Converged to an optimum of zero whose curvature vanishes, so it has no standard errors.",
    )
    CRITERIA_MET = (
        Status.CONVERGED,
        "Converged: the parameters and the objective are stable, and the RDM is below epsd.",
    )
    ALL_FIXED = (Status.CONVERGED, "Every parameter is fixed, so the start is the answer.")
    UNIDENTIFIED = (
        Status.SINGULAR,
        "The objective has no curvature along a direction that moves {suspects}, so the data do "
        "not determine the estimate there: fix or remove a parameter, or try another start.",
    )
    RUNAWAY = (
        Status.DIVERGING,
        "The objective keeps improving, or levels off, with the growth of {suspects}, so there "
        "may be no finite optimum: add bounds or a penalty, simplify the model, or try restarts.",
    )
    KINK = (
        Status.STALLED,
        "The objective is not smooth in {suspects} here, so an optimum cannot be confirmed: "
        "smooth any abs, max or rounding in it, or accept the point without standard errors.",
    )
    WRONG_JAC = (
        Status.STALLED,
        "jac disagrees with differences of the function for {suspects}: "
        "compare it with marqlev.gradient, or leave it out.",
    )
    WRONG_HESS = (
        Status.STALLED,
        "hess disagrees with differences of the function for {suspects}: "
        "compare it with marqlev.hessian, or leave it out.",
    )
    NOISY = (
        Status.STALLED,
        "Noise in the objective hides its shape along {suspects}, so an optimum cannot be "
        "confirmed: tighten any inner solver or quadrature, or compute in double precision.",
    )
    NO_DESCENT = (
        Status.STALLED,
        "No step improves the objective, yet this is not a confirmed optimum: "
        "look for noise or jumps in the function, or try another start or restarts.",
    )
    NO_MOVE = (
        Status.STALLED,
        "The point no longer moves, yet the RDM is undefined or above epsd: "
        "check any jac, rescale the parameters, or use method='robust' for a diagnosis.",
    )
    UNDEFINED_START = (
        Status.NON_FINITE,
        "The objective is NaN or infinite at the start: check the data, or start elsewhere.",
    )
    UNDEFINED_NEARBY = (
        Status.NON_FINITE,
        "The objective or its derivatives are NaN or infinite right beside this point, along "
        "{suspects}: give bounds that exclude the undefined region, or reparametrise.",
    )
    UNBOUNDED = (
        Status.NON_FINITE,
        "The objective falls without limit at the edge of its domain (or rises, if it is "
        "maximised) as {suspects} nears that edge, so there is no optimum here: bound the "
        "parameter away from the edge, add a penalty, or try another start.",
    )
    SKIPPED_NAN = (
        Status.NON_FINITE,
        "The objective jumps to exactly zero along {suspects}. The likely cause is a sum that "
        "skips NaN, as pandas' does: use skipna=False or NumPy arrays, or give bounds.",
    )
    MAXITER = (
        Status.MAX_ITERATIONS,
        "The limit on iterations came before an optimum: raise maxiter, or go on from this point.",
    )
    MAXFEV = (
        Status.MAX_ITERATIONS,
        "The limit on evaluations came before an optimum: raise maxfev, or go on from this point.",
    )
    CALLBACK = (
        Status.STOPPED,
        "The callback stopped the fit before an optimum was confirmed: go on from this point.",
    )

    def __init__(self, status: Status, sentence: str) -> None:
        self.status = status
        self.sentence = sentence


class Change(NamedTuple):
    """What an iteration did: the squared length of its step, and the fall in the objective."""

    step: float = math.nan
    gain: float = math.nan

    @classmethod
    def between(cls, before: Point, after: Point) -> Self:
        step = after.x - before.x
        return cls(float(step.dot(step)), abs(before.value - after.value))


@dataclass(frozen=True)
class Verdict:
    """How one run ended, in terms of the free parameters and the minimised objective."""

    ending: Ending
    point: Point
    gradient: Array | None = None
    cov: Array | None = None
    suspects: Mask | None = None
    rdm: float = math.nan
    change: Change = field(default_factory=Change)
    reason: str = ""
    """For least squares: the tolerance that was met."""
    jacobian: Array | None = None
    """For least squares: the Jacobian at an optimum."""

    @property
    def success(self) -> bool:
        return self.ending.status is Status.CONVERGED


@dataclass(frozen=True)
class Thresholds:
    """The paper's three. An infinite one does not apply."""

    epsa: float = math.inf
    epsb: float = math.inf
    epsd: float = math.inf

    def admit(self, change: Change) -> bool:
        """Whether the parameters and the objective are stable."""
        return Criterion(change.step, self.epsa).met and Criterion(change.gain, self.epsb).met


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
