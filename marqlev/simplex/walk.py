"""One simplex on its way down, with the restarts that keep it in shape."""

import math
from dataclasses import dataclass

import numpy as np

from marqlev.objective.arrays import EPS, Array
from marqlev.objective.gate import Point
from marqlev.objective.journal import Journal
from marqlev.simplex.moves import Simplex, transform
from marqlev.simplex.region import Region
from marqlev.simplex.shapes import around
from marqlev.verdict.endings import Change
from marqlev.verdict.runaway import ESCAPE

LEVEL = 1e-12
"""A relative spread of values that counts as none: a hundredth of what evidence disregards."""
POINT = 1e-9
"""A simplex this small against the region's scale is a point."""
ROUNDING = 8 * EPS
VISIBLE = 100
"""A validation's edges are at least this many times those of a point, or it would end at once."""


class OutOfIterations(Exception):
    pass


def lower(point: Point, than: Point) -> bool:
    return point.value < than.value - LEVEL * abs(than.value)


@dataclass
class Walk:
    """`simplex` is always the current one, however the fit is cut short."""

    region: Region
    journal: Journal
    maxiter: float
    rng: np.random.Generator
    restarts: int = 0
    stagnations: int = 0

    def __post_init__(self) -> None:
        region, self.options = self.region, self.region.options
        self.has_tolerance = self.options.xtol is not None or self.options.ftol is not None
        self.simplex = Simplex.of(Point(region.gate.start, math.inf))
        self.change, self.point_size = Change(), POINT
        self.first_sizes = np.maximum(np.abs(region.gate.start), region.scale)
        self.horizon = ESCAPE * self.first_sizes

    @property
    def moves_left(self) -> float:
        return self.maxiter - len(self.journal.history)

    def begin(self, point: Point, centre: bool = False) -> None:
        self.simplex, region = Simplex.of(point), self.region
        if point.value < math.inf:
            self.simplex = around(region, point, region.scale, self.options.shape, self.rng, centre)

    def restart(self, edge: Array) -> None:
        self.restarts += 1
        self.simplex = around(self.region, self.simplex.best, edge, self.options.shape, self.rng)

    def settle(self, moves: float = math.inf) -> None:
        """Go down until the simplex collapses, or for so many moves."""
        until = len(self.journal.history) + moves
        if self._descend(until) and self.options.validate and self._refuted():
            self._descend(until)

    def _descend(self, until: float) -> bool:
        """Whether it came to rest."""
        unchanged = 0
        while not self._collapsed():
            if len(self.journal.history) >= until or self._astray():
                return False
            before = self.simplex.values[0]
            moved = self._iterate()
            unchanged = 0 if self.simplex.values[0] < before else unchanged + 1
            if not moved or self._degenerate() or self._stagnant(unchanged):
                # Each restart without progress is smaller, or they could go on for ever.
                self.restart(self._edge_to(1) * (0.5 if unchanged else 1))
                unchanged = 0
        return True

    def _iterate(self) -> bool:
        if self.moves_left <= 0:
            raise OutOfIterations
        before, by = self.simplex, self.options.coefficients(self.simplex.dimension)
        after = transform(before, self.region.visit, by, self.options)
        if after is not None:
            self.simplex = after
            if after.values[0] < before.values[0]:
                self.change = Change.between(before.best, after.best)
        self.journal.record(self.region.unpenalised(self.simplex.best), self.region.gate.nfev)
        return after is not None

    def _refuted(self) -> bool:
        """Whether a regular simplex around the answer soon finds a lower point."""
        tentative = self.simplex
        if not tentative.dimension:
            return False
        least = VISIBLE * self.point_size * self.region.scale
        edge = np.maximum(self._edge_to(-1), least)
        self.simplex = around(self.region, tentative.best, edge, "regular", self.rng, centre=True)
        self.restarts += 1
        for _ in range(2 * self.simplex.dimension):
            self._iterate()
            if lower(self.simplex.best, tentative.best):
                return True
        self.simplex = tentative
        return False

    def _edge_to(self, vertex: int) -> Array:
        points, scale = self.simplex.points, self.region.scale
        return scale * np.linalg.norm((points[vertex] - points[0]) / scale)

    def _resolution(self) -> Array:
        size = (
            (self.options.xtol or 0) if self.has_tolerance else self.point_size * self.region.scale
        )
        return size + ROUNDING * np.abs(self.simplex.points[0])

    def _collapsed(self) -> bool:
        values = self.simplex.values
        level = (self.options.ftol or 0) if self.has_tolerance else LEVEL * abs(values[0])
        return values[-1] - values[0] <= level or self.is_point()

    def is_point(self) -> bool:
        return not (np.abs(self.simplex.edges) > self._resolution()).any()

    def _astray(self) -> bool:
        x = self.simplex.points[0]
        return bool((np.abs(x) > self.horizon).any()) or self.region.astray(x)

    def _degenerate(self) -> bool:
        limit = self.options.degeneracy
        return limit > 0 and self.simplex.sharpest_angle(self.region.scale) < limit

    def _stagnant(self, unchanged: int) -> bool:
        patience, most = self.options.stagnation, self.options.stagnation_restarts
        stagnant = patience is not None and unchanged >= patience and self.stagnations != most
        self.stagnations += stagnant
        return stagnant
