"""Choosing a step's length, with values of F alone."""

import math
from dataclasses import dataclass

import numpy as np

from marqlev.arrays import Array
from marqlev.gate import Gate, Point
from marqlev.path import SLACK, Path, Step

RETREAT, ADVANCE = 0.3, 2.0
"""Factors on the length after a trial that rises, and after one that falls."""
POOR, GOOD, BEYOND = 0.3, 0.7, 1.15
"""Ratios of the real fall to the predicted. A quartic gives 1.2 and an exponential 1.26."""
TRIALS = 60


@dataclass(frozen=True)
class Trust:
    """How long a step may be, as the largest relative change in a parameter."""

    reach: float = 1.0
    """The first length to try."""
    radius: float = 1.0
    """The most to try. Unchecked, a search leaps across poles into other valleys."""

    def after(self, length: float, *, damped: bool) -> "Trust":
        """Both grow with success; the radius falls back once long steps are no longer taken."""
        radius = max(1.0, ADVANCE * length)
        return Trust(min(radius, length if damped else max(self.reach, ADVANCE * length)), radius)


def moved(gate: Gate, x: Array, change: Array) -> Point:
    """The value at x + change. A step that was cut at a bound lands on it exactly."""
    target = x + change
    if gate.bounded:
        target = np.where(change == gate.lower - x, gate.lower, target)
        target = np.where(change == gate.upper - x, gate.upper, target)
    return gate.point(target) if np.isfinite(target).all() else Point(x, math.inf)


def search(
    gate: Gate, point: Point, path: Path, trust: Trust, noise: float, turn=None
) -> tuple[Point, Trust] | None:
    """Raise the damping until F falls, or lower it while F keeps falling. None if nothing falls."""

    def attempt(step: Step) -> Point:
        return moved(gate, point.x, step.change if turn is None else turn(step))

    step = path.within(trust.reach)
    best = attempt(step)
    if best.value >= point.value and turn is not None:
        turn = None
        best = attempt(step)
    retreated = False
    for _ in range(TRIALS):
        if best.value < point.value:
            break
        step, retreated = path.within(RETREAT * step.length), True
        if not step.decrease > noise:
            return None
        best = attempt(step)
    else:
        return None

    ratio = (point.value - best.value) / step.decrease if step.decrease > 0 else 1.0
    if ratio < POOR:
        shorter = path.within(step.length / ADVANCE)
        if (trial := attempt(shorter)).value < best.value:
            best, step = trial, shorter
    elif not retreated and ratio > (GOOD if step.damping else BEYOND):
        while SLACK * step.length < trust.radius:
            length = min(ADVANCE * step.length, trust.radius)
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
