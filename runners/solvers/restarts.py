"""For any solver, the restarts that `marqlev-restarts` has: as many, and drawn by the same rule."""

from dataclasses import replace
from functools import partial

import numpy as np

from runners.solver import Allowance, Answer, Solver
from suites.case import Array, Problem

RESTARTS = 8
CANDIDATES = 16
"""Starts drawn for each restart, of which the lowest is used."""
DECADES = (-2.0, 0.5)
"""The powers of ten that rescale an entry of the first start."""
SAME_VALUE = 1e-9
"""Results this close, relatively, are level, and the one with a claim is the better."""


def restarted(solver: Solver) -> Solver:
    return Solver(
        f"{solver.name}-restarts",
        f"The solver {solver.name} with up to {RESTARTS} restarts after a run without success, "
        "all counted.",
        partial(_with_restarts, solver),
    )


@np.errstate(all="ignore")
def _with_restarts(solver: Solver, problem: Problem, allowance: Allowance) -> Answer:
    """The lowest answer. Each run keeps to the problem's limits, to leave budget for the next."""
    each = replace(allowance, budget=None)
    kept = solver.solve(problem, each)
    if kept.success:
        return kept
    random, lowest = np.random.default_rng(allowance.seed), _value(problem, kept.x)
    for _ in range(RESTARTS):
        latest = solver.solve(replace(problem, x0=_next_start(problem, random)), each)
        value = _value(problem, latest.x)
        margin = SAME_VALUE * abs(value) + np.finfo(float).tiny if latest.success else 0.0
        if value - margin < lowest:
            kept, lowest = latest, value
        if kept.success:
            break
    return kept


def _value(problem: Problem, x: Array) -> float:
    value = float(problem.fun(x.copy())) if np.isfinite(x).all() else np.inf
    return value if np.isfinite(value) else np.inf


def _next_start(problem: Problem, random: np.random.Generator) -> Array:
    """The best of a batch made by flipping the signs and rescaling the entries of the start."""
    x0, shape = problem.x0, (CANDIDATES, problem.x0.size)
    sizes = np.where(x0 == 0, 1.0, abs(x0))
    starts = sizes * random.choice([-1.0, 1.0], shape) * 10 ** random.uniform(*DECADES, shape)
    if problem.bounds is not None:
        lower, upper = problem.bounds
        low = np.where(np.isfinite(lower), lower, x0 - abs(starts))
        high = np.where(np.isfinite(upper), upper, x0 + abs(starts))
        redrawn = low + (high - low) * random.random(shape)
        starts = np.where((lower <= starts) & (starts <= upper), starts, redrawn).clip(lower, upper)
    best: Array = min(starts, key=partial(_value, problem))
    return best
