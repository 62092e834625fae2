"""SciPy's two least-squares solvers, with the standard errors that `curve_fit` would give.

At their defaults they keep SciPy's own limit on calls, where that is within the problem's budget.
Given more, MINPACK follows a runaway valley until it claims convergence, instead of giving up.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import least_squares, leastsq

from runners.solver import Allowance, Answer, Declined, Solver
from runners.solvers.limits import LARGEST_LIMIT, bounded, up_to_budget
from runners.solvers.peers.scipy_local import CENTRAL_STEP
from runners.solvers.restarts import restarted
from suites.case import Array, Problem

TIGHT: dict[str, Any] = {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15}
MINPACK_CLAIMS = (1, 2, 3, 4)
"""The `info` codes of convergence: in the RSS, in the parameters, in both, in the gradient."""


def _residuals(problem: Problem) -> Callable[[Array], Array]:
    if problem.residuals is None:
        raise Declined("It needs residuals, and this problem has only an objective.")
    return problem.residuals


def _stderr(unit_variances: Array, residuals: Array) -> Array | None:
    freedom = residuals.size - unit_variances.size
    return np.sqrt(unit_variances * (residuals @ residuals) / freedom) if freedom > 0 else None


@np.errstate(all="ignore")
def minpack(problem: Problem, allowance: Allowance, tight: bool = False) -> Answer:
    residuals, size = _residuals(problem), problem.x0.size
    if bounded(problem):
        raise Declined("MINPACK takes no bounds.")
    # MINPACK limits calls, not iterations, and counts its difference points among them.
    iterations = up_to_budget(problem, allowance).maxiter
    budget = min(iterations * (1 if problem.residual_jac else size + 1), LARGEST_LIMIT)
    default = (100 if problem.residual_jac else 200) * (size + 1)
    options = {"maxfev": budget, **TIGHT} if tight else {"maxfev": min(budget, default)}
    x, covariance, output, _, info = leastsq(
        residuals, problem.x0, Dfun=problem.residual_jac, full_output=True, **options
    )
    stderr = None if covariance is None else _stderr(np.diag(covariance), output["fvec"])
    return Answer(x, info in MINPACK_CLAIMS, str(info), output.get("njev"), stderr)


@np.errstate(all="ignore")
def trf(problem: Problem, allowance: Allowance, tight: bool = False) -> Answer:
    problem = up_to_budget(problem, allowance)
    # Its limit on calls leaves out difference points, so it counts trial steps.
    options: dict[str, Any] = {"max_nfev": min(problem.maxiter, 100 * problem.x0.size)}
    if tight:
        # SciPy's own central step is absolute below 1, and too long for a small parameter.
        options = {"max_nfev": problem.maxiter, "jac": "3-point", "diff_step": CENTRAL_STEP}
        options |= TIGHT
    if problem.residual_jac:
        options["jac"] = problem.residual_jac
    bounds = problem.bounds or (-np.inf, np.inf)
    fit = least_squares(_residuals(problem), problem.x0, bounds=bounds, **options)
    stderr = None
    if fit.success and np.isfinite(fit.jac).all():
        _, singular, rotation = np.linalg.svd(fit.jac, full_matrices=False)
        kept = singular > np.finfo(float).eps * max(fit.jac.shape) * singular[0]
        stderr = _stderr(((rotation[kept].T / singular[kept]) ** 2).sum(axis=1), fit.fun)
    status = {0: "max_nfev", 1: "gtol", 2: "ftol", 3: "xtol", 4: "ftol and xtol"}[fit.status]
    return Answer(fit.x, bool(fit.success), status, fit.njev, stderr)


SOLVERS: tuple[Solver, ...] = (
    Solver(
        "minpack",
        "MINPACK's Levenberg-Marquardt (SciPy's leastsq), the method behind R's nls.lm.",
        minpack,
    ),
    Solver(
        "minpack-tight",
        "MINPACK's Levenberg-Marquardt with all three tolerances at 1e-15.",
        partial(minpack, tight=True),
    ),
    Solver("trf", "SciPy's least_squares with its default method, trust-region reflective.", trf),
    Solver(
        "trf-tight",
        "Trust-region reflective with tolerances of 1e-15 and relative central differences.",
        partial(trf, tight=True),
    ),
)
SOLVERS += tuple(restarted(solver) for solver in SOLVERS if solver.name in ("minpack", "trf"))
