"""The feasible set's own coordinates near a point.

They are as many of the parameters as the active constraints leave free, and the margin of each
active inequality. The other parameters follow by Newton's method. In these coordinates the
constraints are plain bounds.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import scipy

from marqlev.objective.arrays import EPS, Array
from marqlev.objective.gate import Gate, Point
from marqlev.objective.journal import Journal
from marqlev.objective.parameters import Parameters
from marqlev.simplex.constraints import independent_rows, slopes, unit_rows
from marqlev.simplex.region import Region
from marqlev.workers import Evaluator

TOUCHING = 1e-3
"""A bound or an inequality this near, in units of the region's scale, may be active."""
NEWTON_STEPS = 30
SOLVED = 1e-12
"""Newton's method runs until rounding stops it. It has failed if its steps are longer than this."""
ON_BOUND = 1e-8
"""Weighs a parameter on a bound, so that it is the last to be solved for."""


class Chart(Evaluator):
    """The objective as a function of the coordinates, behind a `gate` of its own."""

    def __init__(self, region: Region, x: Array) -> None:
        self.region, self.x = region, x
        outer, scale = region.gate, region.scale
        h, g = region.constraints(x)
        normals = slopes(self._constraints, x, scale, outer.lower, outer.upper)
        steepness = np.linalg.norm(normals, axis=1)
        self.far = np.append(np.zeros(h.size), g) > TOUCHING * steepness
        near = np.flatnonzero(~self.far)
        self.rows = near[independent_rows(normals[near])]
        self.active = self.rows[self.rows >= h.size]

        room = np.minimum(x - outer.lower, outer.upper - x) / scale
        weighted = unit_rows(normals[self.rows]) * np.where(room > TOUCHING, 1, ON_BOUND)
        pivots = (
            scipy.linalg.qr(weighted, mode="r", pivoting=True)[1]
            if self.rows.size
            else np.arange(x.size)
        )
        self.solved, self.kept = pivots[: self.rows.size], np.sort(pivots[self.rows.size :])
        self.inverse = np.linalg.pinv(unit_rows(normals[self.rows])[:, self.solved])
        self.steepness = steepness[self.rows]

        breaches = np.concatenate(region.constraints.breaches(x))[self.rows]
        self.distance = float((breaches / self.steepness).max(initial=0))
        self.start = np.append(x[self.kept], np.maximum(g[self.active - h.size], 0))
        self.scale = np.append(scale[self.kept], steepness[self.active])
        coordinates = Parameters(
            names=tuple(map(str, range(self.start.size))),
            start=self.start,
            lower=np.append(outer.lower[self.kept], np.zeros(self.active.size)),
            upper=np.append(outer.upper[self.kept], np.full(self.active.size, np.inf)),
            free=np.ones(self.start.size, dtype=bool),
            as_dict=False,
        )
        self.gate = Gate(self, ["fun"], coordinates, None)
        self._points: dict[bytes, Array | None] = {}

    def _constraints(self, x: Array) -> Array:
        return np.concatenate(self.region.constraints(x))

    def point(self, y: Array) -> Array:
        """The parameters at coordinates that have a finite value."""
        x = self._points[y.tobytes()] if y.tobytes() in self._points else self._solve(y)
        assert x is not None
        return x

    def _solve(self, y: Array) -> Array | None:
        """Newton's method with Broyden's updates, in units of the scale. None if infeasible."""
        scale, inverse, x = self.region.scale[self.solved], self.inverse, self.x.copy()
        x[self.kept] = y[: self.kept.size]
        target = np.append(np.zeros(self.rows.size - self.active.size), y[self.kept.size :])
        error = (self._constraints(x)[self.rows] - target) / self.steepness
        for _ in range(NEWTON_STEPS):
            trial, step = x.copy(), -inverse @ error
            trial[self.solved] += scale * step
            trial = self.region.gate.inside(trial)
            left = (self._constraints(trial)[self.rows] - target) / self.steepness
            if not left @ left < error @ error:
                break
            if step @ step > EPS:  # A shorter secant is mostly rounding error.
                change = inverse @ (left - error)
                inverse = inverse + np.outer(step - change, step @ inverse) / (step @ change)
            x, error = trial, left
        reached = np.linalg.norm(error) <= SOLVED * (1 + np.linalg.norm(x / self.region.scale))
        # Within `feasibility` of an inequality lie values that no later chart could match.
        clear = not self.far.any() or (self._constraints(x)[self.far] >= 0).all()
        return x if reached and clear and self.region.feasible(x) else None

    def map(self, name: str, points: Iterable[Any], size: int) -> Iterator[float]:
        places = [self._points.setdefault(y.tobytes(), self._solve(y)) for y in points]
        feasible = [x for x in places if x is not None]
        values = iter(self.region.gate.values(feasible, len(feasible)))
        return iter([np.inf if x is None else next(values) for x in places])

    def journal(self, outer: Journal) -> Journal:
        return _Translated(self, outer)


class _Translated(Journal):
    """Records moves in a chart's coordinates as moves of the parameters."""

    def __init__(self, chart: Chart, outer: Journal) -> None:
        self.chart, self.outer, self.history = chart, outer, outer.history

    def record(self, point: Point, nfev: int) -> None:
        moved = Point(self.chart.point(point.x), point.value)
        self.outer.record(moved, self.chart.region.gate.nfev)
