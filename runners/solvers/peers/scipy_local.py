"""The general minimisers of `scipy.optimize`, at their default tolerances and at tight ones."""

import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize

import marqlev
from runners.solver import Allowance, Answer, Declined, Solver
from runners.solvers.limits import bounded, up_to_budget
from runners.solvers.restarts import restarted
from suites.case import Array, Problem

Options = Mapping[str, float]

CENTRAL_STEP = np.finfo(float).eps ** (1 / 3)
"""Balances truncation against rounding. It is SciPy's own relative step for central differences."""
COBYQA_CALLS = 500
"""For each parameter. It keeps SciPy's limit, since it works for milliseconds between calls."""


def central_differences(
    evaluate: Callable[[list[Array]], Sequence[float]],
    x: Array,
    bounds: tuple[Array, Array] | None,
) -> tuple[float, Array]:
    """The value and gradient at x from one batch of 2m + 1 points, all inside the bounds."""
    lower, upper = bounds or (-np.inf, np.inf)
    steps = np.diag(CENTRAL_STEP * np.maximum(1, abs(x)))
    above, below = np.minimum(x + steps, upper), np.maximum(x - steps, lower)
    values = np.array(evaluate([x.copy(), *above, *below]), dtype=float)
    rise, run = values[1 : x.size + 1] - values[x.size + 1 :], np.diag(above - below)
    return float(values[0]), np.divide(rise, run, out=np.zeros(x.size), where=run != 0)


def _minimize(
    problem: Problem, method: str, options: Options, fun: Any = None, **arguments: Any
) -> Answer:
    if problem.bounds is not None and bounded(problem):
        if method in ("BFGS", "CG"):
            raise Declined(f"{method} takes no bounds")
        arguments["bounds"] = optimize.Bounds(*problem.bounds, keep_feasible=True)
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        result = optimize.minimize(
            fun or problem.fun, problem.x0, method=method, options=dict(options), **arguments
        )
    return Answer(result.x, bool(result.success), str(result.message).strip(), result.get("nit"))


def _direct_search(method: str, options: Options, problem: Problem, allowance: Allowance) -> Answer:
    maxfev = up_to_budget(problem, allowance).maxfev
    return _minimize(problem, method, {"maxfev": maxfev, **options})


def _line_search(
    method: str, options: Options, problem: Problem, allowance: Allowance, scheme: str | None = None
) -> Answer:
    options = {"maxiter": up_to_budget(problem, allowance).maxiter, **options}
    return _minimize(problem, method, options, jac=problem.jac or scheme)


def _slsqp(options: Options, problem: Problem, allowance: Allowance) -> Answer:
    options = {"maxiter": up_to_budget(problem, allowance).maxiter, **options}
    return _minimize(problem, "SLSQP", options, jac=problem.jac, constraints=problem.constraints)


def _cobyqa(options: Options, problem: Problem, allowance: Allowance) -> Answer:
    maxfev = min(up_to_budget(problem, allowance).maxfev, COBYQA_CALLS * problem.x0.size)
    options = {"maxfev": maxfev, **options}
    return _minimize(problem, "COBYQA", options, constraints=problem.constraints)


def _l_bfgs_b(options: Options, problem: Problem, allowance: Allowance) -> Answer:
    # SciPy's cap on evaluations counts difference points, and would cut the common budget short.
    return _line_search("L-BFGS-B", {"maxfun": sys.maxsize, **options}, problem, allowance)


def _l_bfgs_b_parallel(options: Options, problem: Problem, allowance: Allowance) -> Answer:
    fun, jac = problem.fun, problem.jac

    def value_or_gradient(tagged: Array) -> float | Array:
        return jac(tagged[1:]) if jac is not None and tagged[0] else fun(tagged[1:])

    task = fun if jac is None else value_or_gradient
    with marqlev.Pool(allowance.workers) as pool, pool.bind(task) as bound:

        def both(x: Array) -> tuple[Any, ...]:
            if jac is None:
                return central_differences(bound.map, x, problem.bounds)
            return tuple(bound.map([np.append(0.0, x), np.append(1.0, x)]))

        budget = {"maxiter": up_to_budget(problem, allowance).maxiter, "maxfun": sys.maxsize}
        return _minimize(problem, "L-BFGS-B", {**budget, **options}, both, jac=True)


def _trust_region(options: Options, problem: Problem, _: Allowance) -> Answer:
    # It keeps the problem's limit: an iteration takes milliseconds, and a stalled run never ends.
    options = {"maxiter": problem.maxiter, **options}
    if problem.bounds is None:
        # The same iterates in half the time: SciPy otherwise keeps its empty constraints sparse.
        options["sparse_jacobian"] = False
    jac = problem.jac or "2-point"
    answer = _minimize(problem, "trust-constr", options, jac=jac, hess=optimize.BFGS())
    if "xtol" in answer.status:  # PORT calls this "false convergence", and claims nothing.
        return replace(answer, success=False, status="the radius collapsed")
    return answer


def _default_and_tight(
    name: str, what: str, solve: Callable[[Options, Problem, Allowance], Answer], **tight: float
) -> tuple[Solver, Solver]:
    settings = ", ".join(f"{option} = {value:g}" for option, value in tight.items())
    constrained = solve in (_slsqp, _cobyqa)
    return (
        Solver(name, f"{what}.", partial(solve, {}), constrained),
        Solver(f"{name}-tight", f"{what}; {settings}.", partial(solve, tight), constrained),
    )


SOLVERS: tuple[Solver, ...] = (
    *_default_and_tight(
        "nelder-mead",
        "SciPy's Nelder-Mead simplex, which uses no gradient",
        partial(_direct_search, "Nelder-Mead"),
        xatol=1e-10,
        fatol=1e-12,
    ),
    *_default_and_tight(
        "bfgs",
        "SciPy's BFGS, on forward differences where there is no gradient",
        partial(_line_search, "BFGS"),
        gtol=1e-10,
    ),
    *_default_and_tight(
        "bfgs-central",
        "SciPy's BFGS, on central differences where there is no gradient",
        partial(_line_search, "BFGS", scheme="3-point"),
        gtol=1e-10,
    ),
    *_default_and_tight(
        "powell",
        "SciPy's version of Powell's conjugate directions, which uses no gradient",
        partial(_direct_search, "Powell"),
        xtol=1e-10,
        ftol=1e-12,
    ),
    *_default_and_tight(
        "slsqp",
        "SciPy's SLSQP (Kraft), sequential quadratic programming, on forward differences where "
        "there is no gradient",
        _slsqp,
        ftol=1e-12,
    ),
    *_default_and_tight(
        "cobyqa",
        "SciPy's COBYQA (Ragonneau and Zhang), a trust region on quadratic models of values alone",
        _cobyqa,
        final_tr_radius=1e-10,
    ),
    *_default_and_tight(
        "cg",
        "SciPy's Polak-Ribière conjugate gradient, on forward differences where there is no "
        "gradient",
        partial(_line_search, "CG"),
        gtol=1e-10,
    ),
    *_default_and_tight(
        "l-bfgs-b",
        "SciPy's L-BFGS-B, on forward differences where there is no gradient",
        _l_bfgs_b,
        ftol=1e-15,
        gtol=1e-10,
    ),
    *_default_and_tight(
        "l-bfgs-b-parallel",
        "A stand-in for R's optimParallel: SciPy's L-BFGS-B with the value and the gradient, or "
        "its central-difference points, evaluated together on the workers",
        _l_bfgs_b_parallel,
        ftol=1e-15,
        gtol=1e-10,
    ),
    *_default_and_tight(
        "nlminb-like",
        "A stand-in for R's nlminb, not PORT itself: SciPy's trust-constr with BFGS updates, a "
        "secant trust region",
        _trust_region,
        gtol=1e-12,
        xtol=1e-14,
        barrier_tol=1e-12,
    ),
)
SOLVERS += tuple(restarted(solver) for solver in SOLVERS if solver.name == "bfgs-central")
