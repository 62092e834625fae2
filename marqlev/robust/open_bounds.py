"""Optima on a bound at which F is undefined, such as a dispersion of zero.

No step can land there. So the gap is closed by decades, until what is left to gain is negligible or
lost in noise, and the gate's bound moves in to that point. It is then a bound like any other.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from marqlev.calculus.differences import CLEAR
from marqlev.calculus.model import Model
from marqlev.calculus.path import Path
from marqlev.calculus.scaling import Scaling
from marqlev.objective.arrays import EPS, Array, Mask
from marqlev.objective.gate import Point
from marqlev.verdict.obstacles import shifted

DECADE = 0.1
"""What each trial leaves of the gap."""
REGULAR = 0.3
"""Towards a limit, gains shrink by a steady factor. A change in it by this share may be noise."""
SHRINKING, PATIENCE = 0.7, 3
"""Gains that fail to shrink by this factor for so many decades are not approaching a limit."""


@dataclass
class OpenBounds:
    scaling: Scaling
    limits: dict[tuple[int, bool], float | None] = field(default_factory=dict)
    """By parameter and side (upper or not): the user's bound, or None if no approach is needed."""

    def next_point(self, model: Model, path: Path, negligible: float) -> Point | None:
        """Where Newton's step ends on a bound, or one holds a parameter, see whether F exists."""
        x = model.point.x
        for upper, room in zip((False, True), path.room or (), strict=False):
            pressing = (model.gradient < 0) == upper
            reached = pressing & ((path.newton.change == room) | (room == 0))
            for j in np.flatnonzero(reached).tolist():
                if (limit := self.limits.get((j, upper), x[j] + room[j])) is None:
                    continue
                if room[j] == 0 and abs(model.gradient[j] * (x[j] - limit)) <= negligible:
                    continue
                end = self._approach(model.point, j, upper, negligible)
                if end is not None and end is not model.point:
                    return end
        return None

    def as_given(self, bounds: Array, upper: Mask) -> Array:
        """These bounds, each on the side stated, where the user put them."""
        given = (self.limits.get(key) for key in enumerate(upper.tolist()))
        return np.array([bounds[j] if limit is None else limit for j, limit in enumerate(given)])

    def _approach(self, point: Point, j: int, upper: bool, negligible: float) -> Point | None:
        """The point on the new bound, if the user's is open and F falls all the way to it."""
        gate = self.scaling.gate
        bounds = gate.upper if upper else gate.lower
        if (j, upper) not in self.limits:
            undefined = self._with(point, j, bounds[j]).value == math.inf
            self.limits[j, upper] = float(bounds[j]) if undefined else None
        if (limit := self.limits[j, upper]) is None:
            return None
        working, bounds[j] = bounds[j], limit
        end = self._walk(point, j, upper, limit, negligible)
        bounds[j] = working if end is None else end.x[j]
        # Whatever seemed lower beyond the bound is noise.
        gate.retreat(end or point)
        return end

    def _with(self, point: Point, j: int, entry: float) -> Point:
        return self.scaling.gate.point(shifted(point.x, j, entry))

    def _walk(
        self, point: Point, j: int, upper: bool, limit: float, negligible: float
    ) -> Point | None:
        gain, factor, steady = math.nan, math.nan, 0
        finest = EPS * max(self.scaling.sizes(point.x)[j], abs(limit)) / DECADE
        while steady < PATIENCE:
            if abs(point.x[j] - limit) <= finest or gain <= negligible:
                return point
            trial = self._with(point, j, limit + DECADE * (point.x[j] - limit))
            shrinkage = (point.value - trial.value) / gain
            if factor < SHRINKING and not abs(shrinkage / factor - 1) < REGULAR:
                self.scaling.estimate_noise(trial if trial.value < math.inf else point)
                drowned = gain <= CLEAR * self.scaling.noise
                self.scaling.estimate_noise(point)
                if drowned:
                    self.limits[j, upper] = None
                    return point
            if not trial.value < point.value:
                break
            steady = steady + 1 if shrinkage > SHRINKING else 0
            point, gain, factor = trial, point.value - trial.value, shrinkage
        return None
