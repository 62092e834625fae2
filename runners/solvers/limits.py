"""What every adapter asks of a problem: how long it may run, and whether it is bounded."""

from dataclasses import replace

import numpy as np

from runners.solver import Allowance
from suites.case import Problem


def up_to_budget(problem: Problem, allowance: Allowance) -> Problem:
    """The problem with limits that stop no solver before the harness's budget does.

    An iteration costs one method a call and another a Hessian, so a common limit on iterations is
    no common budget. Limits that a problem states for itself, as a replication does, are kept.
    """
    stated = (problem.maxiter, problem.maxfev) != (Problem.maxiter, Problem.maxfev)
    if stated or allowance.budget is None:
        return problem
    limit = min(allowance.budget, LARGEST_LIMIT)
    return replace(problem, maxiter=limit, maxfev=limit)


LARGEST_LIMIT = 10**8
"""Libraries hold their limits, and small multiples of them, in 32 bits."""


def bounded(problem: Problem) -> bool:
    return problem.bounds is not None and bool(np.isfinite(problem.bounds).any())
