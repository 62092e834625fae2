"""The scorer's own gradient and Hessian, from values alone."""

from collections.abc import Callable

import numpy as np

from suites.case import Array

EPS = float(np.finfo(float).eps)
BEND = EPS**0.5
"""The second difference, relative to the value, that balances rounding and truncation."""
FIRST_STEP, LONGEST_STEP = EPS**0.25, 1e-2
"""In parameter sizes. The longest is taken where the function hardly bends."""
SHORTEST_STEP = 1e4 * EPS
"""Relative to the parameter, so that a step keeps four digits."""


def quadratic(
    fun: Callable[[Array], float],
    x: Array,
    value: float,
    sizes: Array,
    bounds: tuple[Array, Array],
    negligible: float,
) -> tuple[Array, Array]:
    """The gradient and Hessian at `x`, in about n² + 3n calls, none of them outside the bounds."""
    lower, upper = bounds
    axes = np.eye(x.size)
    free = np.flatnonzero(lower < upper).tolist()

    def at(point: Array) -> float:
        return fun(np.clip(point, lower, upper))

    def step_along(j: int) -> float:
        """One over which the function bends as much as is wanted."""
        wanted = BEND * abs(value) + negligible
        longest = min(LONGEST_STEP * sizes[j], (upper[j] - lower[j]) / 2)
        step = min(FIRST_STEP * sizes[j], longest)
        for _ in range(4):
            shift = np.clip(x[j], lower[j] + step, upper[j] - step) - x[j]
            ends = at(x + (shift + step) * axes[j]) + at(x + (shift - step) * axes[j])
            bend = abs(ends - 2 * (at(x + shift * axes[j]) if shift else value))
            factor = np.sqrt(np.divide(wanted, bend)) if np.isfinite(bend) and wanted else 1e-2
            last, step = step, min(max(step * factor, SHORTEST_STEP * abs(x[j])), longest)
            if last / 10 < step < 10 * last:
                break
        return float((x[j] + step) - x[j])

    steps = np.zeros(x.size)
    steps[free] = [step_along(j) for j in free]
    centre = np.clip(x, lower + steps, upper - steps)
    middle = value if np.array_equal(centre, x) else at(centre)
    moves = np.diag(steps)
    gradient, bends = np.zeros(x.size), np.zeros((x.size, x.size))
    for place, j in enumerate(free):
        ahead, behind = at(centre + moves[j]) - middle, at(centre - moves[j]) - middle
        gradient[j], bends[j, j] = (ahead - behind) / (2 * steps[j]), ahead + behind
        for k in free[:place]:
            both = moves[j] + moves[k]
            together = (at(centre + both) - middle) + (at(centre - both) - middle)
            bends[j, k] = bends[k, j] = (together - bends[j, j] - bends[k, k]) / 2
    steps[steps == 0] = 1.0
    hessian = bends / steps / steps[:, None]
    return gradient + hessian @ (x - centre), hessian
