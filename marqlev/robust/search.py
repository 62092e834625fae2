"""Choosing a step's length, with values of F alone."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from marqlev.calculus.path import ADVANCE, SLACK, TRIALS, Path, Step, moved
from marqlev.objective.arrays import Array
from marqlev.objective.gate import Gate, Point

RETREAT = 0.3
"""The factor on the length after a trial that rises."""
POOR, GOOD, BEYOND = 0.3, 0.7, 1.15
"""Ratios of the real fall to the predicted. A quartic gives 1.2 and an exponential 1.26."""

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


def search(
    gate: Gate,
    point: Point,
    path: Path,
    trust: TrustRegion,
    noise: float,
    accelerate: Acceleration | None = None,
) -> tuple[Point, TrustRegion] | None:
    """Raise the damping until F falls, or lower it while F keeps falling. None if nothing falls."""

    def attempt(step: Step) -> Point:
        correction = accelerate(step) if accelerate and not step.pinned else None
        return moved(gate, point.x, step.change if correction is None else step.change + correction)

    step = first = path.within(trust.reach)
    for _ in range(TRIALS):
        if (best := attempt(step)).value < point.value:
            break
        step = path.within(RETREAT * step.length)
        if not step.decrease > noise:
            return None
    else:
        return None

    ratio = (point.value - best.value) / step.decrease if step.decrease > 0 else 1.0
    if ratio < POOR:
        shorter = path.within(step.length / ADVANCE)
        if (trial := attempt(shorter)).value < best.value:
            best, step = trial, shorter
    elif step is first and ratio > (GOOD if step.damping else BEYOND):
        while 0 < SLACK**2 * step.length < trust.radius:
            length = min(ADVANCE * step.length, trust.radius / SLACK)
            if step.damping:
                longer = path.within(length)
            else:
                longer = step._replace(change=step.change * (length / step.length), length=length)
            if not longer.length > step.length or (trial := attempt(longer)).value >= best.value:
                break
            best, step = trial, longer
            if step is path.newton and point.value - best.value < BEYOND * step.decrease:
                break
    return best, trust.after(step.length, damped=step.damping > 0)


def escape(gate: Gate, point: Point, direction: Array, sizes: Array, noise: float) -> Point | None:
    """Follow negative curvature off a saddle, to the lower side, for as long as F falls."""
    best = min((moved(gate, point.x, sign * direction) for sign in (1, -1)), key=lambda p: p.value)
    if not best.value < point.value - noise:
        return None
    while np.abs((best.x - point.x) / sizes).max() < 1:
        trial = moved(gate, point.x, (best.x - point.x) / RETREAT)
        if trial.value >= best.value:
            break
        best = trial
    return best
