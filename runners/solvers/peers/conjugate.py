"""Nonlinear conjugate gradients with Armijo backtracking, as the fitdistrplus vignette states them.

With g the gradient, d the last direction and y the change in g along it, the next direction is
-g + beta d. Beale-Sorenson adds a third term, along the first direction of the cycle. A cycle
starts from steepest descent and lasts as many steps as there are parameters.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from runners.solver import Allowance, Answer, Declined, Solver
from runners.solvers.limits import bounded, up_to_budget
from runners.solvers.peers.scipy_local import CENTRAL_STEP
from suites.case import Array, Problem

GRADIENT_TOLERANCE = 1e-5
"""On the largest entry: the default of SciPy's gradient methods, beside which these are shown."""
SUFFICIENT_DECREASE = 1e-4
BACKTRACK = 0.2
GROWTH = 2.0
"""A search starts this much beyond the last accepted length, so that lengths can recover."""


@dataclass(frozen=True)
class Step:
    """A direction that was searched, with the gradient before and after."""

    direction: Array
    before: Array
    after: Array

    @property
    def change(self) -> Array:
        return self.after - self.before


def fletcher_reeves(cycle: Sequence[Step]) -> Array:
    last = cycle[-1]
    return (last.after @ last.after) / (last.before @ last.before) * last.direction - last.after


def polak_ribiere(cycle: Sequence[Step]) -> Array:
    last = cycle[-1]
    return (last.after @ last.change) / (last.before @ last.before) * last.direction - last.after


def beale_sorenson(cycle: Sequence[Step]) -> Array:
    gradient = cycle[-1].after
    terms = [cycle[-1], cycle[0]] if len(cycle) > 1 else cycle
    weighted = [(gradient @ s.change) / (s.direction @ s.change) * s.direction for s in terms]
    return np.sum(weighted, axis=0) - gradient


def _central_gradient(fun: Callable[[Array], float], x: Array) -> Array:
    steps = CENTRAL_STEP * np.maximum(1, np.abs(x))
    return np.array([fun(x + shift) - fun(x - shift) for shift in np.diag(steps)]) / (2 * steps)


def backtrack(
    fun: Callable[[Array], float], x: Array, direction: Array, value: float, slope: float, t: float
) -> tuple[float, float] | None:
    """A length that meets Armijo's condition, and the value there; None if none moves x."""
    while not (reached := fun(x + t * direction)) < value + SUFFICIENT_DECREASE * t * slope:
        t *= BACKTRACK
        if np.array_equal(x + t * direction, x):
            return None
    # Directions stay conjugate only after a nearly exact search, so try the parabola's vertex.
    bend = reached - value - t * slope
    if bend > 0:
        vertex = -slope * t**2 / (2 * bend)
        if (there := fun(x + vertex * direction)) < reached:
            return vertex, there
    return t, reached


@np.errstate(all="ignore")
def conjugate_gradients(
    update: Callable[[Sequence[Step]], Array], problem: Problem, allowance: Allowance
) -> Answer:
    if bounded(problem):
        raise Declined("Conjugate gradients take no bounds.")
    problem = up_to_budget(problem, allowance)
    jac = problem.jac or partial(_central_gradient, problem.fun)
    x, length = problem.x0, 1.0
    value, gradient = problem.fun(x), jac(x)
    cycle: list[Step] = []
    for nit in range(problem.maxiter):
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            return Answer(x, False, "not finite", nit)
        if np.abs(gradient).max() <= GRADIENT_TOLERANCE:
            return Answer(x, True, "small gradient", nit)
        direction = update(cycle) if 0 < len(cycle) < x.size else None
        if direction is None or not -np.inf < direction @ gradient < 0:
            direction, cycle = -gradient, []
        slope = float(direction @ gradient)
        found = backtrack(problem.fun, x, direction, value, slope, GROWTH * length)
        if found is None:
            if not cycle:
                return Answer(x, False, "no descent", nit)
            cycle = []
            continue
        length, value = found
        x = x + length * direction
        cycle.append(Step(direction, gradient, jac(x)))
        gradient = cycle[-1].after
    return Answer(x, False, "maxiter", problem.maxiter)


SOLVERS = tuple(
    Solver(
        f"cg-{update.__name__.replace('_', '-')}",
        f"Conjugate gradients with the {authors} update and Armijo backtracking, written for this "
        "comparison after the description of R's optim.",
        partial(conjugate_gradients, update),
    )
    for update, authors in [
        (fletcher_reeves, "Fletcher-Reeves"),
        (polak_ribiere, "Polak-Ribière"),
        (beale_sorenson, "Beale-Sorenson"),
    ]
)
