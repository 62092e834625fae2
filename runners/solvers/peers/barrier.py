"""Bounds for solvers that take none, by an adaptive logarithmic barrier like R's `constrOptim`.

With s(x) the distances to the finite bounds, each round minimises

    F(x) + mu sum(s(x) - s(c) - s(c) log(s(x) / s(c)))

from the last answer c. The barrier and its slope vanish at c, so it leaves no bias at the end and
mu need not shrink.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from runners import solvers
from runners.solver import Allowance, Answer, Declined, Solver
from suites.case import Array, Problem

WEIGHT = 1e-4
ROUNDS = 100
SETTLED = 1e-5
"""The relative change in a round below which the rounds end."""

INNER = ("bfgs", "nelder-mead", "cg-fletcher-reeves", "cg-polak-ribiere", "cg-beale-sorenson")


@dataclass(frozen=True)
class Barrier:
    """One round's objective. The distances to the bounds are `normals @ x - offsets`."""

    problem: Problem
    normals: Array
    offsets: Array
    centre: Array

    def slack(self, x: Array) -> Array:
        return self.normals @ x - self.offsets

    def fun(self, x: Array) -> float:
        slack, anchor = self.slack(x), self.slack(self.centre)
        if not np.all(slack > 0):
            return np.inf
        barrier = np.sum(slack - anchor - anchor * np.log(slack / anchor))
        return self.problem.fun(x) + WEIGHT * float(barrier)

    def jac(self, x: Array) -> Array:
        assert self.problem.jac is not None
        slack = self.slack(x)
        if not np.all(slack > 0):
            return np.full(x.size, np.nan)
        return self.problem.jac(x) + WEIGHT * (1 - self.slack(self.centre) / slack) @ self.normals

    def unbounded(self) -> Problem:
        jac = self.jac if self.problem.jac else None
        return replace(self.problem, fun=self.fun, jac=jac, x0=self.centre, bounds=None)


def with_barrier(inner: str, problem: Problem, allowance: Allowance) -> Answer:
    if problem.bounds is None:
        raise Declined("A barrier needs bounds.")
    identity = np.eye(problem.x0.size)
    offsets = np.concatenate([problem.bounds[0], -problem.bounds[1]])
    finite = np.isfinite(offsets)
    barrier = Barrier(
        problem, np.vstack([identity, -identity])[finite], offsets[finite], problem.x0
    )
    if not np.all(barrier.slack(problem.x0) > 0):
        raise Declined("A barrier needs a start strictly inside the bounds.")
    value, nit = problem.fun(problem.x0), 0
    for _ in range(ROUNDS):
        answer = solvers.available()[inner].solve(barrier.unbounded(), allowance)
        nit += answer.nit or 0
        before, value = value, barrier.fun(answer.x)
        if not np.isfinite(value):
            return Answer(barrier.centre, False, "left the bounds", nit)
        if abs(value - before) <= SETTLED * (1e-3 + abs(value)):
            return Answer(answer.x, answer.success, answer.status, nit)
        barrier = replace(barrier, centre=answer.x)
    return Answer(barrier.centre, False, "barrier rounds", nit)


SOLVERS = tuple(
    Solver(
        f"{inner}-barrier",
        f"The solver {inner} inside an adaptive logarithmic barrier, a stand-in for R's "
        "constrOptim.",
        partial(with_barrier, inner),
    )
    for inner in INNER
)
