"""The search: walk until the simplex collapses, look for evidence, and otherwise restart."""

import math
from dataclasses import replace
from itertools import count

import numpy as np

from marqlev.objective.arrays import TINY, Array
from marqlev.objective.gate import Point
from marqlev.simplex.chart import TOUCHING, Chart
from marqlev.simplex.constraints import Constraints
from marqlev.simplex.evidence import examine, runaways
from marqlev.simplex.moves import Simplex
from marqlev.simplex.region import Region
from marqlev.simplex.walk import POINT, OutOfIterations, Walk, lower
from marqlev.verdict.endings import Ending, Verdict, needless
from marqlev.verdict.stopping import FTOL

INFEASIBLE, TOLERANCE = "infeasible", "tolerance"
"""Reasons for a verdict that have a message of their own."""

EDGE = 0.5
"""Of each parameter's size, unless given. A small simplex loses its shape while it grows."""
SLACK = 10
"""Under a given tolerance, evidence disregards this many times the spread that met it."""
FINE_POINT = 1e-13
"""The size of a point once a check has failed."""
AT_ZERO, LAST_STEPS = 1e-3, 100
"""If a point's values still spread by this share of themselves, the simplex has found a minimum of
zero, where only rounding ends the relative gain. Newton steps cover that last stretch."""
PATIENCE = 2
"""Restarts in a row that gain nothing, one at each of the two scales, before the search ends."""
COARSE_POINT, LEG = TOUCHING / 10, 100
"""A simplex only crawls along a curved constraint. So it need only come this near, and it has this
many moves for each parameter before the constraints in its way are looked at again."""
WEIGHT_GROWTH, WEIGHTS = 10.0, 20
"""The l1 penalty's factor after an infeasible collapse, and how often it may apply."""


def default_scale(x: Array, otherwise: Array | float = 1.0) -> Array:
    return EDGE * np.where(x == 0, otherwise, np.abs(x))


class Search(Walk):
    def run(self, vertices: Array | None) -> Verdict:
        try:
            verdict = self._set_out(vertices) or self._converge()
        except OutOfIterations:
            verdict = Verdict(Ending.MAXITER, self.best())
        return replace(verdict, change=self.change)

    def best(self) -> Point:
        """Only a penalty lets the gate see points that are infeasible, and so may be too low."""
        region = self.region
        return region.unpenalised(self.simplex.best) if region.weight else region.gate.best

    def _set_out(self, vertices: Array | None) -> Verdict | None:
        region, x = self.region, self.region.gate.start
        if x.size and region.constraints:
            x = region.project(x if vertices is None else region.gate.inside(vertices[0]))
            if self.options.constraint_method == "penalty":
                self.region = region = region.penalising(x)
        if x.size and vertices is not None:
            self.simplex = Simplex.ordered(*region.visit(vertices, vertices.mean(axis=0)))
        else:
            self.begin(region.point(x), self.options.centre)
        best = self.simplex.best
        if (verdict := needless(best)) and not region.feasible(best.x):
            return Verdict(Ending.NO_DESCENT, best, reason=INFEASIBLE)
        return verdict

    def _converge(self) -> Verdict:
        first_scale, idle, examined = self.region.scale, 0, None
        for attempt in count():
            if not self._settle_feasibly(FINE_POINT if attempt else POINT):
                return Verdict(Ending.NO_DESCENT, self.best(), reason=INFEASIBLE)
            reached, idle = self.simplex.best, idle + 1
            if examined is None or lower(reached, examined):
                if examined is None or (abs(reached.x - examined.x) > POINT * first_scale).any():
                    idle = 0
                verdict, examined = self._examine(), reached
            if idle == PATIENCE or self._final(verdict, reached):
                break
            if lower(verdict.point, reached):  # One of the differences fell upon it.
                self.simplex = Simplex.of(reached := verdict.point)
            # The parameters may now be of quite other sizes than at the start, or only near zero.
            present = default_scale(reached.x, first_scale / EDGE)
            scale = present if attempt % 2 else np.maximum(present, first_scale)
            self.region = replace(self.region, scale=scale)
            self.restart(scale)
        loose = self.has_tolerance and verdict.ending is Ending.NO_DESCENT
        return replace(verdict, reason=TOLERANCE) if loose else verdict

    def _final(self, verdict: Verdict, reached: Point) -> bool:
        """Whether no restart is called for."""
        vanished = abs(verdict.point.value) < AT_ZERO * abs(reached.value)
        return (
            verdict.success
            or verdict.ending is Ending.RUNAWAY
            or (verdict.ending is Ending.UNIDENTIFIED and vanished)
            # A penalty's crease can collapse a simplex anywhere, so no tolerance is final there.
            or (self.has_tolerance and not self.region.weight)
        )

    def _examine(self) -> Verdict:
        point, values = self.region.unpenalised(self.simplex.best), self.simplex.values
        spread = np.ptp(values[values < math.inf]) / (abs(point.value) + TINY)
        gain, steps = FTOL, 0
        if self.has_tolerance:
            gain = max(FTOL, SLACK * spread)
        elif spread > AT_ZERO and self.is_point():
            steps = int(min(LAST_STEPS, self.moves_left))
        verdict = examine(self.region, self.journal, point, gain, steps)
        if not verdict.success and (gone := runaways(self.region, point, self.first_sizes)).any():
            return Verdict(Ending.RUNAWAY, verdict.point, suspects=gone)
        return verdict

    def _settle_feasibly(self, point_size: float) -> bool:
        """Bring the simplex to rest, and say whether that is at a feasible point."""
        slides = bool(self.region.constraints) and not self.has_tolerance
        for _ in range(WEIGHTS):
            self.point_size = COARSE_POINT if slides else point_size
            self.settle(LEG * self.region.scale.size if slides else math.inf)
            self.point_size, x = point_size, self.simplex.best.x
            if slides and self._slide(Chart(self.region, x)):
                return True
            if self.region.feasible(x):
                return True
            self.region = replace(self.region, weight=WEIGHT_GROWTH * self.region.weight)
            self.restarts += 1
            self.begin(self.region.point(self.region.project(x)))
        return False

    def _slide(self, chart: Chart) -> bool:
        """Walk on in the feasible set's own coordinates, unless the simplex is far from it."""
        if chart.distance > TOUCHING or (start := chart.gate.point(chart.start)).value == math.inf:
            return False
        region = Region(chart.gate, Constraints(), self.options, chart.scale)
        walk = Walk(region, chart.journal(self.journal), self.maxiter, self.rng)
        walk.point_size, walk.stagnations = self.point_size, self.stagnations
        try:
            walk.begin(start)
            walk.settle(2 * LEG * chart.start.size)
        finally:
            kept = walk.simplex.values < math.inf
            points = np.array([chart.point(y) for y in walk.simplex.points[kept]])
            self.simplex = Simplex(points, walk.simplex.values[kept])
            self.restarts, self.stagnations = self.restarts + walk.restarts + 1, walk.stagnations
        return True
