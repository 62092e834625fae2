"""Levenberg-Marquardt steps with geodesic acceleration (Transtrum and Sethna 2012).

The damping starts at the largest squared singular value and is let down step by step. So the fit
first follows the steepest descent of relative changes, which seldom leaves the basin it is in, and
turns into Gauss-Newton only as the model earns trust.
"""

from dataclasses import dataclass

from marqlev.arrays import Array
from marqlev.gate import Point
from marqlev.path import SLACK, Step
from marqlev.robust.search import TRIALS, moved
from marqlev.squares.linear import Linear
from marqlev.squares.residuals import SquaresGate

import os

K = lambda n, d: float(os.environ.get(n, d))
RELAX, TIGHTEN = K("RELAX", 5), K("TIGHTEN", 3)
"""Factors on the damping after a step that was well predicted, and after one that failed."""
POOR, GOOD, EXACT = 0.25, K("GOOD", 0.5), K("EXACT", 0.02)
FEELER = 0.1
"""The share of a step at which the residuals' second derivative along it is sampled."""
MOST_ACCELERATION = K("MOST", 0.375)
"""Of the step: Transtrum and Sethna's limit of 0.75 on twice the correction."""
STRAIGHT = K("STRAIGHT", 1e-3)
"""A relative step this short is not worth bending."""
REJECT, EXTEND, FIRST, BOOST = K("REJECT", 0), K("EXTEND", 1), K("FIRST", 1), K("BOOST", 5)


@dataclass(frozen=True)
class Damping:
    value: float | None = None
    radius: float = 1.0
    """The largest relative change that a step may make."""
    relaxation: float = RELAX

    def after(self, step: Step, ratio: float, failures: int) -> "Damping":
        """The policy, told the real fall as a share of the predicted one."""
        radius = max(1.0, 2 * step.length)
        if ratio < POOR:
            return Damping(step.damping * TIGHTEN, radius)
        if failures or ratio < GOOD:
            return Damping(step.damping / K("AFTER", 1), radius)
        relaxation = self.relaxation * BOOST if abs(ratio - 1) < EXACT else RELAX
        return Damping(step.damping / relaxation, radius, relaxation)


def advance(gate: SquaresGate, linear: Linear, damping: Damping) -> Damping | None:
    """Raise the damping until a step lowers F. The gate keeps the point. None if no step does."""
    point, path = linear.point, linear.path
    step = path.step(FIRST / path.spread[0] if damping.value is None else damping.value)
    if step.length > damping.radius:
        step = path.within(damping.radius / SLACK)
    for failures in range(TRIALS):
        change = _accelerated(gate, linear, step)
        if change is not None:
            trial = moved(gate, point.x, change)
            if trial.value < point.value:
                if EXTEND:
                    _extend(gate, point, trial, step, damping.radius)
                return damping.after(step, (point.value - trial.value) / step.decrease, failures)
        shorter = path.step(step.damping * TIGHTEN)
        step = (
            shorter
            if shorter.length < K("SHORTER", 0.7) * step.length
            else path.within(0.5 * step.length)
        )
        if not step.decrease > linear.gauge.noise:
            break
    return None


def _accelerated(gate: SquaresGate, linear: Linear, step: Step) -> Array | None:
    """The step, bent by the residuals' second derivative along it, for one more evaluation."""
    if step.length < STRAIGHT or step.pinned:
        return step.change
    feeler = FEELER * step.change
    gate.point(linear.point.x + feeler)
    curving = (gate.latest - linear.residuals - feeler @ linear.columns) @ linear.basis
    correction = linear.path.solve(curving / FEELER**2, step.damping)
    if linear.path.length(correction) <= MOST_ACCELERATION * step.length:
        return step.change + correction
    return None if REJECT else step.change


def _extend(gate: SquaresGate, point: Point, trial: Point, step: Step, radius: float) -> None:
    """Go on doubling a step that left far more than it should have, as one down an exponential does."""
    if (
        trial.value < 0.5 * point.value
        and trial.value > K("LEFT", 3) * (point.value - step.decrease)
        and trial.value > 0.01 * point.value
    ):
        while 2 * (length := step.length) <= radius:
            step = step._replace(length=2 * length)
            further = moved(gate, point.x, 2 * (trial.x - point.x))
            if not further.value < 0.5 * trial.value:
                return
            trial = further
