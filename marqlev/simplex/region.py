"""Where a candidate vertex lands, given the bounds and the constraints, and what it is worth."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import scipy

from marqlev.objective.arrays import Array
from marqlev.objective.gate import Gate, Point
from marqlev.simplex.constraints import (
    RANK_TOLERANCE,
    Constraints,
    independent_rows,
    slopes,
    unit_rows,
)
from marqlev.simplex.options import SimplexOptions

EXACT = 1e-6
"""Of `feasibility`. Projecting only larger breaches would leave steps in the objective."""
LEASH = 10
"""In units of the constraints' range over the first simplex."""
SLSQP_OPTIONS = {"ftol": 1e-14, "maxiter": 50}


@dataclass(frozen=True)
class Region:
    gate: Gate
    constraints: Constraints
    options: SimplexOptions
    scale: Array
    """The unit of distance for each parameter."""
    weight: float = 0.0
    """Of the l1 penalty."""
    leash: float = np.inf
    """A violation beyond which the penalty is plainly too light."""

    def visit(self, candidates: Array, origin: Array) -> tuple[Array, Array]:
        points = self.gate.inside(candidates)
        if not self.constraints:
            return points, self.gate.values(points, len(points))
        points = np.array([self._mend(point, origin) for point in points])
        values = np.array([self._surcharge(point) for point in points])
        if (admitted := values < np.inf).any():
            values[admitted] += self.gate.values(points[admitted], int(admitted.sum()))
        return points, values

    def point(self, x: Array) -> Point:
        (landed,), (value,) = self.visit(x[None], x)
        return Point(landed, float(value))

    def feasible(self, x: Array) -> bool:
        return self.constraints.violation(x) <= self.options.feasibility

    def astray(self, x: Array) -> bool:
        return self.leash < np.inf and self.constraints.violation(x) > self.leash

    def penalising(self, x: Array) -> Self:
        """With a penalty that is as steep near x as the objective, whatever their units."""
        points = self.gate.inside(x + np.vstack([np.diag(self.scale), -np.diag(self.scale)]))
        admitted = [p for p in points if not np.any(self.breaches(p)[1] > self.options.feasibility)]
        values = self.gate.values(admitted, len(admitted))
        margins = np.array([np.concatenate(self.constraints(point)) for point in points])
        rise, run = _range(values), _range(margins - np.median(margins, axis=0))
        return replace(self, weight=rise / run, leash=LEASH * run)

    def unpenalised(self, point: Point) -> Point:
        if not self.weight or point.value == np.inf:
            return point
        return Point(point.x, point.value - self._surcharge(point.x))

    def breaches(self, x: Array) -> tuple[Array, Array]:
        """Those that `constraint_method` deals with, and those that are simply refused."""
        equal, unequal = self.constraints.breaches(x)
        if self.options.soft_inequalities:
            return equal, unequal
        return np.concatenate([equal, unequal]), np.empty(0)

    def _mend(self, x: Array, origin: Array) -> Array:
        options = self.options
        if options.constraint_method == "search":
            return self.project(x, inequalities=not options.soft_inequalities)
        if options.constraint_method == "backtrack":
            for _ in range(options.backtrack_tries):
                if np.all(self.breaches(x)[0] <= options.feasibility):
                    break
                x = self.gate.inside(origin + options.backtrack_factor * (x - origin))
        return x

    def _surcharge(self, x: Array) -> float:
        handled, refused = self.breaches(x)
        if np.any(refused > self.options.feasibility) or np.any(handled == np.inf):
            return np.inf
        if self.options.constraint_method == "penalty":
            return self.weight * float(handled.sum())
        return np.inf if np.any(handled > self.options.feasibility) else 0.0

    def project(self, x: Array, inequalities: bool = True) -> Array:
        """The nearest point that meets the constraints, as far as SLSQP finds one."""
        equal, unequal = self.constraints.breaches(x)
        broken = np.concatenate([equal, unequal]) if inequalities else equal
        if np.all(broken <= EXACT * self.options.feasibility):
            return x
        from scipy.optimize import Bounds, minimize

        def moved(u: Array) -> Array:
            return self.gate.inside(x + self.scale * u)

        # SLSQP fails on dependent equalities.
        kept = independent_rows(self.normals(x)) if equal.size > 1 else slice(None)
        conditions: list[Any] = [
            {"type": "eq", "fun": lambda u: self.constraints(moved(u))[0][kept]}
        ]
        if inequalities:
            conditions.append({"type": "ineq", "fun": lambda u: self.constraints(moved(u))[1]})
        nearest = minimize(
            lambda u: (u @ u / 2, u),
            np.zeros(x.size),
            jac=True,
            method="SLSQP",
            bounds=Bounds((self.gate.lower - x) / self.scale, (self.gate.upper - x) / self.scale),
            constraints=conditions,
            options=SLSQP_OPTIONS,
        )
        return moved(nearest.x) if np.isfinite(nearest.x).all() else x

    def normals(self, x: Array) -> Array:
        return slopes(
            lambda y: self.constraints(y)[0], x, self.scale, self.gate.lower, self.gate.upper
        )

    def directions(self, x: Array) -> Array:
        """Orthonormal rows, in units of `scale`, that span the moves which the equalities allow."""
        if self.options.constraint_method == "penalty" or not self.constraints(x)[0].size:
            return np.eye(x.size)
        return scipy.linalg.null_space(unit_rows(self.normals(x)), rcond=RANK_TOLERANCE).T


def _range(values: Array) -> float:
    finite = values[np.isfinite(values)]
    return float(np.ptp(finite) or 1) if finite.size else 1.0
