"""Profile-likelihood intervals and curves."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from marqlev.inference.branch import Branch
from marqlev.inference.crossing import Crossing
from marqlev.inference.fitted import (
    BetterOptimumWarning,
    Fitted,
    ProfileWarning,
    check_level,
    require_success,
    warn,
)
from marqlev.inference.surface import Node, Surface, open_surface
from marqlev.objective import checks
from marqlev.objective.arrays import Array
from marqlev.objective.parameters import listed

OPEN_REACH = 3.0
"""A curve follows an open side for this many times the distance at which a quadratic would end."""


class Curve(NamedTuple):
    x: Array
    """All the parameters, a row for each refit. NaN, but for the one held, where it failed."""
    fun: Array


def intervals(fit: Fitted, level: float, chosen: Iterable[int], given: Mapping[str, Any]) -> Array:
    """A row of (lower, upper) for each chosen parameter."""
    depth, chosen = _depth(fit, level), list(chosen)
    ends = np.column_stack([fit.x[chosen]] * 2)
    with open_surface(fit, given) as surface:
        for row, name in zip(ends, (fit.names[k] for k in chosen), strict=True):
            if name in surface.names and not surface.bettered:
                row[:] = [_end(surface, name, sign, depth) for sign in (-1, 1)]
        if surface.bettered:
            warn(_better(surface, "No interval about the old point is valid, so all are NaN."))
            ends[:] = np.nan
    return ends


def _depth(fit: Fitted, level: float) -> float:
    check_level(level)
    require_success(fit, "A profile")
    if fit._no_profile:
        raise ValueError(fit._no_profile)
    return fit._quantile((1 + level) / 2)


def _end(surface: Surface, name: str, sign: int, depth: float) -> float:
    end = Crossing(Branch(surface, surface.names.index(name), sign), depth).find()
    if end.trouble:
        warn(
            ProfileWarning(
                f"The {'upper' if sign > 0 else 'lower'} end for {name} was not found, so it is "
                f"NaN. The interval reaches at least {end.reached:.6g}. {end.trouble}"
            )
        )
    return end.value


def curves(
    fit: Fitted,
    chosen: Iterable[int],
    values: Any,
    level: float,
    points: int,
    given: Mapping[str, Any],
) -> list[Curve]:
    """At these values, or at `points` on each side as far as the interval of this level."""
    depth = _depth(fit, level)
    with open_surface(fit, given) as surface:
        found = [_curve(surface, index, values, depth, points) for index in chosen]
        if surface.bettered:
            warn(_better(surface, "The fit is only a local optimum."))
    return found


def _curve(surface: Surface, position: int, values: Any, depth: float, points: int) -> Curve:
    name = surface.fit.names[position]
    if name not in surface.names:
        raise ValueError(f"{name} is fixed, so it has no profile")
    index = surface.names.index(name)
    grid = _grid(surface, index, depth, points) if values is None else _read(surface, index, values)
    origin = surface.x[index]
    nodes = {origin: Node(surface.x, 0.0, None, True)}
    for sign in (-1, 1):
        branch = Branch(surface, index, sign)
        for value in sorted({*grid[sign * (grid - origin) > 0]}, key=lambda value: sign * value):
            nodes[value] = branch.at(abs(value - origin) / branch.scale)
    x, fun = np.full((len(grid), len(surface.fit.x)), np.nan), np.full(len(grid), np.nan)
    for row, node in enumerate(nodes[value] for value in grid):
        if node.checked:
            x[row], fun[row] = surface.parameters.expand(node.x), surface.objective(node.rise)
    x[:, position] = grid
    if failed := [value for value in grid if not nodes[value].checked]:
        warn(
            ProfileWarning(
                f"The refits with {name} at {listed([f'{value:.6g}' for value in failed])} failed, "
                f"so those rows are NaN. {nodes[failed[0]].failure}"
            )
        )
    return Curve(x, fun)


def _grid(surface: Surface, index: int, depth: float, points: int) -> Array:
    origin, sides = surface.x[index], []
    for sign in (-1, 1):
        branch = Branch(surface, index, sign)
        end = Crossing(branch, depth).find(past_better=True)
        last = end.reached
        if not math.isfinite(end.value):
            last = branch.value(OPEN_REACH * depth)
            if end.trouble and end.reached != origin:
                last = min(last, end.reached, key=lambda value: abs(value - origin))
        sides.append(np.linspace(origin, last, points + 1))
    return np.unique(sides)


def _read(surface: Surface, index: int, values: Any) -> Array:
    grid = np.atleast_1d(checks.reals("values", values))
    lower, upper = surface.gate.lower[index], surface.gate.upper[index]
    if grid.ndim != 1 or not (np.isfinite(grid) & (lower <= grid) & (grid <= upper)).all():
        raise ValueError(
            f"values must be finite numbers within the bounds of {surface.names[index]}, "
            f"{lower:g} and {upper:g}, not {values!r:.60}"
        )
    return grid


def _better(surface: Surface, consequence: str) -> BetterOptimumWarning:
    """The optimum that the lowest point seen leads to."""
    surface.polish()
    x, fun = surface.parameters.expand(surface.lowest.x), surface.objective(surface.lowest.rise)
    params = dict(zip(surface.fit.names, x.tolist(), strict=True))
    point = ", ".join(f"{name}={value:.8g}" for name, value in params.items())
    warning = BetterOptimumWarning(
        f"Profiling found a better optimum: the objective is {fun:.10g} at {point}, against the "
        f"fit's {surface.fit.fun:.10g}. {consequence} Fit again from the new point."
    )
    warning.x, warning.params, warning.fun = x, params, fun
    return warning
