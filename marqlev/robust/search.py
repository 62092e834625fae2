"""Choosing a step's length, with values of F alone."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from marqlev.calculus.differences import CLEAR, Scales
from marqlev.calculus.path import ADVANCE, SLACK, TRIALS, Path, Step, moved
from marqlev.objective.arrays import Array
from marqlev.objective.gate import Gate, Point

RETREAT, LEAST_RETREAT = 0.3, 0.1
"""Factors on the length after a trial that rises: where no parabola fits, and the least."""
POOR, GOOD, BEYOND = 0.3, 0.7, 1.15
"""Ratios of the real fall to the predicted. A quartic gives 1.2 and an exponential 1.26."""
FAR_BEYOND = 1.5
"""The ratio at which a parabola has its vertex at twice the step."""
DEAR = 8
"""Where a model takes more calls than this, a nearly exact line search is worth its one or two."""

Acceleration = Callable[[Step], Array | None]
"""A second-order correction to a step, or None if there is no trustworthy one."""


@dataclass(frozen=True)
class TrustRegion:
    """How long a step may be, as the largest relative change in a parameter."""

    reach: float = 1.0
    """The first length to try."""
    radius: float = 1.0
    """The most to try. Unchecked, a search leaps across poles into other valleys."""

    def after(self, length: float, *, damped: bool) -> "TrustRegion":
        """Both grow with success; the radius falls back once long steps are no longer taken."""
        radius = max(1.0, ADVANCE * length)
        return TrustRegion(
            min(radius, length if damped else max(self.reach, ADVANCE * length)), radius
        )


@dataclass
class Search:
    """Raises the damping until F falls, then adjusts the length for as long as that should pay."""

    gate: Gate
    point: Point
    path: Path
    trust: TrustRegion
    noise: float
    accelerate: Acceleration | None
    price: int
    """The calls that the next model will take, against which one more trial is weighed."""
    measured: bool
    """The model's curvature is F's own, so that a surprise says something of higher terms."""

    def run(self) -> tuple[Point, TrustRegion] | None:
        """The lowest point found and the next trust region, or None if nothing falls."""
        first = self.path.within(self.trust.reach)
        if (found := self._backtrack(first)) is None:
            return None
        best, step = found
        ratio = (self.point.value - best.value) / step.decrease if step.decrease > 0 else 1.0
        dear, untouched = self.price > DEAR, step is first
        if dear and untouched and not step.damping and ratio < FAR_BEYOND:
            best, step = self._interpolate(best, step)
        elif dear and ratio < POOR:
            best, step = self._lower(best, step, self.path.within(step.length / ADVANCE))
        elif untouched and ratio > (
            GOOD if step.damping else BEYOND if self.measured else FAR_BEYOND
        ):
            best, step = self._extrapolate(best, step)
        return best, self.trust.after(step.length, damped=step.damping > 0)

    def _attempt(self, step: Step) -> Point:
        correction = self.accelerate(step) if self.accelerate and not step.pinned else None
        change = step.change if correction is None else step.change + correction
        return moved(self.gate, self.point.x, change)

    def _lower(self, best: Point, step: Step, other: Step) -> tuple[Point, Step]:
        trial = self._attempt(other)
        return (trial, other) if trial.value < best.value else (best, step)

    def _parabola(self, trial: Point, step: Step) -> tuple[float, float]:
        """Its vertex as a multiple of the step, and what that gains over the trial."""
        excess = trial.value - self.point.value - step.slope
        if not (step.slope < 0 < excess < math.inf):
            return RETREAT, 0.0
        vertex = -step.slope / 2 / excess
        return vertex, excess * (vertex - 1) ** 2

    def _backtrack(self, step: Step) -> tuple[Point, Step] | None:
        for _ in range(TRIALS):
            if (trial := self._attempt(step)).value < self.point.value:
                return trial, step
            step = self.path.within(
                max(self._parabola(trial, step)[0], LEAST_RETREAT) * step.length
            )
            if not step.decrease > self.noise:
                break
        return None

    def _interpolate(self, best: Point, step: Step) -> tuple[Point, Step]:
        """Try the vertex, if it promises more for one call than the step gave for each of its."""
        vertex, gain = self._parabola(best, step)
        fall = self.point.value - best.value
        if (
            gain * self.price > fall > CLEAR * self.noise
            and vertex * step.length < self.trust.radius
        ):
            return self._lower(best, step, step.stretched(vertex))
        return best, step

    def _extrapolate(self, best: Point, step: Step) -> tuple[Point, Step]:
        while 0 < SLACK**2 * step.length < self.trust.radius:
            length = min(ADVANCE * step.length, self.trust.radius / SLACK)
            longer = (
                self.path.within(length) if step.damping else step.stretched(length / step.length)
            )
            if not longer.length > step.length:
                break
            best, step = self._lower(best, step, longer)
            as_promised = self.point.value - best.value < BEYOND * step.decrease
            if step is not longer or (step is self.path.newton and as_promised):
                break
        return best, step


def escape(
    gate: Gate, point: Point, direction: Array, scales: Scales, worth: float
) -> Point | None:
    """Follow negative curvature off a saddle, to the lower side, for as long as F falls.

    It goes beyond the parameters' sizes only while a gain not yet `worth` having is gathering pace.
    """
    best = min((moved(gate, point.x, sign * direction) for sign in (1, -1)), key=lambda p: p.value)
    if not best.value < point.value - scales.noise:
        return None
    while True:
        gain, far = point.value - best.value, scales.lengths((best.x - point.x)[None])[0] >= 1
        if far and gain > worth:
            return best
        trial = moved(gate, point.x, (best.x - point.x) / RETREAT)
        if not trial.value < (point.value - gain / RETREAT if far else best.value):
            return best
        best = trial
