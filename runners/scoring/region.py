"""The feasible region of a problem: what lies in it, and coordinates in which it is a box."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from runners.scoring.differences import EPS
from suites.case import Array, Problem

ROUNDING = 1e-12
"""How far outside a bound, relative to it, a point may lie and still count as on it."""
CLOSE = 0.1
"""An inequality within this many parameter sizes may yet prove active."""
INDEPENDENT = 1e-4
"""The least sine of the angle between a constraint's normal and those already chosen."""
INVERSIONS = 40
"""Iterations of Broyden's method, which needs under ten wherever a chart is of any use."""


@dataclass(frozen=True)
class Region:
    problem: Problem
    violation: float
    """The most by which a general constraint may be broken."""

    def within_bounds(self, points: Array) -> NDArray[np.bool_]:
        """For a point, or for each row of points."""
        finite = np.isfinite(points)
        if self.problem.bounds is not None:
            inside = np.clip(points, *self.problem.bounds)
            sizes = np.maximum(np.abs(inside), np.abs(self.problem.x0))
            finite &= np.abs(points - inside) <= ROUNDING * sizes
        return np.asarray(finite.all(axis=-1))

    def clipped(self, x: Array) -> Array:
        return x if self.problem.bounds is None else np.clip(x, *self.problem.bounds)

    def satisfies(self, x: Array) -> bool:
        """Whether `x` keeps the general constraints. Where one is undefined, it does not."""
        if not self.problem.constraints:
            return True
        try:
            values, equal = self.constraints(x)
        except (ArithmeticError, ValueError):
            return False
        return bool(np.all(np.where(equal, np.abs(values), -values) <= self.violation))

    def constraints(self, x: Array) -> tuple[Array, NDArray[np.bool_]]:
        """The value of every constraint, and which are equalities."""
        given = self.problem.constraints
        values = [np.ravel(each["fun"](x.copy(), *each.get("args", ()))) for each in given]
        equal = np.repeat([each["type"] == "eq" for each in given], list(map(len, values)))
        return np.concatenate(values, dtype=float), equal


class Chart:
    """Coordinates round a point, in which the constraints near it are plain bounds.

    The coordinates are the values of those constraints, and as many of the parameters as make up
    the number. An equality is then a coordinate fixed at zero, and an inequality one bounded below
    by zero. So a test for a minimum in a box also tests the multipliers' signs, and the curvature
    along the constraints.
    """

    def __init__(self, region: Region, x: Array) -> None:
        self._region, self._x = region, x
        x0 = np.asarray(region.problem.x0, dtype=float)
        self._sizes = np.maximum(np.abs(x), np.where(x0 == 0, 1.0, np.abs(x0)))
        lower, upper = region.problem.bounds or (np.full(x.size, -np.inf), np.full(x.size, np.inf))
        values, equal = region.constraints(x)

        normals = np.vstack([self._jacobian(), np.diag(self._sizes)])
        lengths = np.linalg.norm(normals, axis=1)
        room = np.concatenate([np.maximum(values, 0), np.minimum(x - lower, upper - x)]) / lengths
        room[: values.size][equal] = -1.0
        far = ~(room <= CLOSE)
        far[values.size :] = False  # A parameter can always serve.
        order = [k for k in np.argsort(room, kind="stable").tolist() if not far[k] and lengths[k]]
        self._chosen = chosen = _independent(normals / lengths[:, None], order)
        self._inverse = np.linalg.inv(normals[chosen])

        self.lower = np.concatenate([np.zeros(values.size), lower])[chosen]
        self.upper = np.concatenate([np.where(equal, 0.0, np.inf), upper])[chosen]
        self.sizes = lengths[chosen]
        self._here = self._coordinates(x)
        self.centre = np.clip(self._here, self.lower, self.upper)

    def point(self, coordinates: Array) -> Array | None:
        """The feasible point that has these coordinates, if Broyden's method finds one."""
        x, inverse, miss = self._x, self._inverse, self._here - coordinates
        for _ in range(INVERSIONS):
            step = -inverse @ miss
            x = x + self._sizes * step
            if np.all(np.abs(step) <= 8 * EPS * np.maximum(1, np.abs(x) / self._sizes)):
                break
            last, miss = miss, self._coordinates(x) - coordinates
            predicted = inverse @ (miss - last)
            if abs(step @ predicted) > EPS * (step @ step) > EPS**2.5:  # Else it is all rounding.
                inverse = inverse + np.outer(step - predicted, step @ inverse) / (step @ predicted)
        found = np.all(np.abs(miss) <= ROUNDING * self.sizes) and self._region.within_bounds(x)
        return self._region.clipped(x) if found and self._region.satisfies(x) else None

    def _coordinates(self, x: Array) -> Array:
        return np.concatenate([self._region.constraints(x)[0], x])[self._chosen]

    def _jacobian(self) -> Array:
        """Of the constraints, for a change of one size in each parameter."""
        columns = []
        for j, move in enumerate(np.diag(EPS ** (1 / 3) * self._sizes)):
            ahead, behind = (self._region.clipped(self._x + sign * move) for sign in (1, -1))
            change = self._region.constraints(ahead)[0] - self._region.constraints(behind)[0]
            columns.append(change * self._sizes[j] / (ahead[j] - behind[j] or 1.0))
        return np.transpose(columns)


def _independent(normals: Array, order: list[int]) -> list[int]:
    """The earliest of these unit vectors that span the space, by Gram and Schmidt."""
    chosen: list[int] = []
    basis: Any = np.zeros((0, normals.shape[1]))
    for k in order:
        rest = normals[k] - basis.T @ (basis @ normals[k])
        if (sine := np.linalg.norm(rest)) > INDEPENDENT:
            chosen.append(k)
            basis = np.vstack([basis, rest / sine])
    return chosen
