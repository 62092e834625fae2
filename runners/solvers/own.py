"""marqlev's own methods as solvers."""

import hashlib
from functools import partial
from typing import Any

import marqlev
from runners.solver import Allowance, Answer, Declined, Solver
from runners.solvers.limits import bounded, up_to_budget
from runners.solvers.restarts import RESTARTS
from suites.case import Problem


def answer_of(result: marqlev.Result, allowance: Allowance) -> Answer:
    details: dict[str, Any] = {
        "criteria": {name: criterion.value for name, criterion in result.criteria.items()},
        "suspects": list(result.suspects),
        "trace": [iteration.fun for iteration in result.history],
    }
    if allowance.detailed:
        iterates = b"".join(iteration.x.tobytes() for iteration in result.history)
        details["iterates"] = hashlib.sha256(iterates).hexdigest()[:16]
        details["batches"] = [list(batch) for batch in result.batches]
    return Answer(result.x, result.success, str(result.status), result.nit, result.stderr, details)


def _robust(problem: Problem, allowance: Allowance, restarts: int = 0) -> Answer:
    options: dict[str, Any] = {
        # With restarts, each run keeps to the problem's limit, to leave budget for the next.
        "maxiter": (problem if restarts else up_to_budget(problem, allowance)).maxiter,
        "workers": allowance.workers,
        "restarts": restarts,
        "seed": allowance.seed,
    }
    result: marqlev.Result
    if problem.residuals is not None:
        result = marqlev.least_squares(
            problem.residuals,
            problem.x0,
            jac=problem.residual_jac,
            bounds=problem.bounds,
            **options,
        )
    else:
        pairs = None if problem.bounds is None else list(zip(*problem.bounds, strict=True))
        result = marqlev.minimize(problem.fun, problem.x0, jac=problem.jac, bounds=pairs, **options)
    return answer_of(result, allowance)


def _classic(problem: Problem, allowance: Allowance) -> Answer:
    if bounded(problem):
        raise Declined("the published algorithm has no bounds")
    result = marqlev.minimize(
        problem.fun,
        problem.x0,
        jac=problem.jac,
        method="classic",
        maxiter=problem.maxiter,
        workers=allowance.workers,
    )
    return answer_of(result, allowance)


SOLVERS = (
    Solver(
        "marqlev",
        "marqlev's robust method at its defaults; least_squares where a problem offers residuals.",
        _robust,
    ),
    Solver(
        "marqlev-restarts",
        f"marqlev with up to {RESTARTS} restarts after a run without success, all counted.",
        partial(_robust, restarts=RESTARTS),
    ),
    Solver(
        "marqlev-classic",
        "The published marqLevAlg algorithm with its default thresholds, on the plain objective.",
        _classic,
    ),
)
