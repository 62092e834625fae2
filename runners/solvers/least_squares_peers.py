"""SciPy's two least-squares solvers, with the standard errors that `curve_fit` would give."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import least_squares, leastsq

from runners.solver import Allowance, Answer, Declined, Solver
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
def minpack(problem: Problem, allowance: Allowance, **tolerances: float) -> Answer:
    residuals = _residuals(problem)
    if problem.bounds is not None:
        raise Declined("MINPACK takes no bounds.")
    # MINPACK limits calls, not iterations, and counts its difference points among them.
    calls = problem.maxiter * (1 if problem.residual_jac else problem.x0.size + 1)
    x, covariance, output, _, info = leastsq(
        residuals,
        problem.x0,
        Dfun=problem.residual_jac,
        full_output=True,
        maxfev=calls,
        **tolerances,
    )
    stderr = None if covariance is None else _stderr(np.diag(covariance), output["fvec"])
    return Answer(x, info in MINPACK_CLAIMS, str(info), output.get("njev"), stderr)


@np.errstate(all="ignore")
def trf(
    problem: Problem, allowance: Allowance, differences: str = "2-point", **tolerances: float
) -> Answer:
    fit = least_squares(
        _residuals(problem),
        problem.x0,
        problem.residual_jac or differences,
        problem.bounds or (-np.inf, np.inf),
        max_nfev=problem.maxiter,  # leaves out difference points
        **tolerances,
    )
    stderr = None
    if fit.success and np.isfinite(fit.jac).all():
        _, singular, rotation = np.linalg.svd(fit.jac, full_matrices=False)
        kept = singular > np.finfo(float).eps * max(fit.jac.shape) * singular[0]
        stderr = _stderr(((rotation[kept].T / singular[kept]) ** 2).sum(axis=1), fit.fun)
    status = {0: "max_nfev", 1: "gtol", 2: "ftol", 3: "xtol", 4: "ftol and xtol"}[fit.status]
    return Answer(fit.x, bool(fit.success), status, fit.njev, stderr)


SOLVERS = (
    Solver(
        "minpack",
        "MINPACK's Levenberg-Marquardt (SciPy's leastsq), the method behind R's nls.lm.",
        minpack,
    ),
    Solver(
        "minpack-tight",
        "MINPACK's Levenberg-Marquardt with all three tolerances at 1e-15.",
        partial(minpack, **TIGHT),
    ),
    Solver("trf", "SciPy's least_squares with its default method, trust-region reflective.", trf),
    Solver(
        "trf-tight",
        "Trust-region reflective with all three tolerances at 1e-15 and central differences.",
        partial(trf, differences="3-point", **TIGHT),
    ),
)
