"""marqlev, told how an objective is made. No rival can use that, so these are named apart."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import marqlev
from runners.solver import Allowance, Answer, Declined, Solver
from runners.solvers.own import answer_of
from suites.case import Array, Problem


def _fit(problem: Problem, allowance: Allowance, fun: Any, **structure: Any) -> Answer:
    result = marqlev.minimize(
        fun,
        problem.x0,
        bounds=None if problem.bounds is None else list(zip(*problem.bounds, strict=True)),
        maxiter=problem.maxiter,
        workers=allowance.workers,
        seed=allowance.seed,
        **structure,
    )
    return answer_of(result, allowance)


def _terms(problem: Problem, allowance: Allowance) -> Answer:
    if problem.terms is None:
        raise Declined("the problem does not give its terms")
    return _fit(problem, allowance, problem.terms, jac=problem.jac, terms=True)


def total(terms: Callable[[Array, Any], Array], x: Array, piece: Any) -> float:
    """Added up in the worker, so that one number travels."""
    return float(terms(x, piece).sum())


def _parts(problem: Problem, allowance: Allowance) -> Answer:
    if (parts := problem.parts) is None:
        raise Declined("the problem is not split into parts")
    fun = partial(total, parts.terms)
    answer = _fit(problem, allowance, fun, jac=parts.jac, parts=parts.pieces)
    return replace(answer, details={**answer.details, "parts": len(parts.pieces)})


SOLVERS = (
    Solver(
        "marqlev-terms",
        "marqlev given each observation's term of the objective, not just their sum.",
        _terms,
    ),
    Solver(
        "marqlev-parts",
        "marqlev given the objective in parts, which share out even a single point among workers; "
        "a pass over all of them counts as one call.",
        _parts,
    ),
)
