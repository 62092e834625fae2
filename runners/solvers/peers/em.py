"""The EM algorithm of a model that supplies one, stopped as R's JM stops it."""

import numpy as np

from runners.solver import Allowance, Answer, Declined, Solver
from runners.solvers.limits import bounded, up_to_budget
from suites.case import Problem

PARAMETER_TOLERANCE = 1e-4
SMALL_PARAMETER = 1e-3
"""Added to a parameter's size, so that the relative change of one near zero can be small."""
VALUE_TOLERANCE = float(np.finfo(float).eps) ** 0.5


def _em(problem: Problem, allowance: Allowance) -> Answer:
    problem = up_to_budget(problem, allowance)
    if problem.em_step is None:
        raise Declined("the problem has no EM step")
    if bounded(problem):
        raise Declined("EM takes no bounds")
    x, value = problem.x0, problem.fun(problem.x0)
    for iteration in range(1, problem.maxiter + 1):
        moved = problem.em_step(x.copy())
        lower = problem.fun(moved)
        if not np.isfinite(lower):
            return Answer(x, False, "non-finite value", iteration)
        if np.all(abs(moved - x) < PARAMETER_TOLERANCE * (abs(x) + SMALL_PARAMETER)):
            return Answer(moved, True, "stable parameters", iteration)
        if abs(value - lower) < VALUE_TOLERANCE * (abs(value) + VALUE_TOLERANCE):
            return Answer(moved, True, "stable log-likelihood", iteration)
        x, value = moved, lower
    return Answer(x, False, "iteration limit", problem.maxiter)


SOLVERS: tuple[Solver, ...] = (
    Solver(
        "em",
        "The model's own EM algorithm. As in R's JM, it stops on a relative change below 1e-4 in "
        "every parameter, or below 1.5e-8 in the log-likelihood.",
        _em,
    ),
)
