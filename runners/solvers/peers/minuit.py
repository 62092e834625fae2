"""Minuit's MIGRAD, through iminuit."""

import math
from functools import partial

import numpy as np
from iminuit import Minuit

from runners.solver import Allowance, Answer, Solver
from runners.solvers.limits import LARGEST_LIMIT, up_to_budget
from runners.solvers.restarts import restarted
from suites.case import Array, Problem

TIGHT_TOLERANCE = 1e-10
"""MIGRAD stops when its estimated distance to the minimum is below 0.002 times the tolerance."""


def _migrad(tolerance: float | None, problem: Problem, allowance: Allowance) -> Answer:
    size = problem.x0.size
    # MIGRAD's limit is in calls: an iteration takes a central gradient and a line search.
    calls = min(up_to_budget(problem, allowance).maxiter * (2 * size + 2), LARGEST_LIMIT)
    names = [f"x{index}" for index in range(size)]
    minuit = Minuit(problem.fun, problem.x0, grad=problem.jac or False, name=names)
    minuit.tol = tolerance
    if problem.bounds is not None:
        minuit.limits = list(zip(*problem.bounds, strict=True))
    with np.errstate(all="ignore"):
        found = minuit.migrad(ncall=calls).fmin
    assert found is not None
    x = np.array(minuit.values)
    if not found.is_valid:
        return Answer(x, False, "call limit" if found.has_reached_call_limit else "invalid minimum")
    if not found.has_accurate_covar:
        return Answer(x, True, "valid minimum")
    errors = np.where(list(minuit.fixed), 0, list(minuit.errors))
    return Answer(x, True, "valid minimum", stderr=errors * _error_scale(problem, x))


def _error_scale(problem: Problem, x: Array) -> float:
    """From Minuit's errors, which raise the objective by 1, to standard errors.

    One standard error raises a negative log-likelihood by 1/2, and a sum of squares by the
    residual variance.
    """
    if problem.residuals is None:
        return math.sqrt(0.5)
    residuals = problem.residuals(x)
    freedom = residuals.size - x.size
    return math.sqrt(residuals @ residuals / freedom) if freedom > 0 else np.nan


SOLVERS: tuple[Solver, ...] = (
    Solver(
        "minuit",
        "Minuit2's MIGRAD, a variable-metric method, through iminuit and with no HESSE after it.",
        partial(_migrad, None),
    ),
    Solver(
        "minuit-tight",
        f"Minuit2's MIGRAD, through iminuit, with tol = {TIGHT_TOLERANCE:g}.",
        partial(_migrad, TIGHT_TOLERANCE),
    ),
)
SOLVERS += (restarted(SOLVERS[0]),)
