"""Levenberg-Marquardt steps with geodesic acceleration (Transtrum and Sethna 2012).

The damping starts near the largest squared singular value and is let down step by step. So the fit
first follows the steepest descent of relative changes, which seldom leaves the basin it is in, and
turns into Gauss-Newton only as the model earns trust. (Searching down the damping at once, as the
robust method does, jumps to wherever the linear parameters make the others harmless: often zero.)
A short undamped step is tried first, and stands only if it keeps its promise, as from a fair start.
"""

from typing import NamedTuple

from marqlev.calculus.path import ADVANCE, SLACK, TRIALS, Step, moved
from marqlev.objective.arrays import TINY, Array
from marqlev.objective.gate import Point
from marqlev.squares.linear import Linear
from marqlev.squares.residuals import SquaresGate
from marqlev.verdict.stopping import NOISE_MARGIN

FIRST = 0.1
"""The first damping, as a share of the largest eigenvalue of the model."""
RELAX, TIGHTEN = 10.0, 3.0
"""Divides the damping after a step that went well; multiplies it after one that failed."""
POOR, CLOSE, EXACT = 0.25, 0.1, 0.02
"""The real fall as a share of the predicted one: too little; and two degrees of nearness to 1."""
FEELER = 0.1
"""The share of a step at which the residuals' second derivative along it is sampled."""
MOST_ACCELERATION = 0.375
"""Of the step: Transtrum and Sethna's limit of 0.75 on twice the correction."""
STRAIGHT = 1e-3
"""A relative step this short is not worth bending."""
FAITHFUL = 0.25
"""A real fall within this share of the predicted one keeps the model's promise."""
BOLD = 0.5
"""The longest undamped step that is tried first. One of length 1 could take a parameter to zero."""
STEEP = 0.8
"""A step that leaves less than this share of F may be on its way down an exponential."""


class Damping(NamedTuple):
    value: float | None = None
    radius: float = 1.0
    """The largest relative change that a step may make."""
    relaxation: float = 1.0
    trusted: bool = True
    """The model kept its last promise."""

    def after(self, step: Step, ratio: float, failures: int) -> "Damping":
        """The policy, told the real fall as a share of the predicted one."""
        radius = max(1.0, ADVANCE * step.length)
        if failures:
            return Damping(step.damping, radius, trusted=False)
        if ratio < POOR:
            # Left as it is, the damping would let the steps zigzag across a valley for ever.
            return Damping(step.damping * TIGHTEN, radius, trusted=False)
        if abs(ratio - 1) > FAITHFUL:
            return Damping(step.damping / RELAX, radius, RELAX, trusted=False)
        # While the model keeps its promises, the damping is let down faster and faster.
        relaxation = RELAX * self.relaxation
        return Damping(step.damping / relaxation, radius, relaxation)


def advance(gate: SquaresGate, linear: Linear, damping: Damping) -> Damping | None:
    """Raise the damping until a step lowers F. The gate keeps the point. None if no step does."""
    point, path = linear.point, linear.path
    value = FIRST / (float(path.spread[0]) + TINY) if damping.value is None else damping.value
    if damping.trusted and path.newton.length <= min(BOLD, damping.radius):
        before = gate.best
        ratio = _ratio(point, _attempt(gate, linear, path.newton), path.newton)
        if abs(ratio - 1) < FAITHFUL and gate.best.value < point.value:
            # Any damping above the least eigenvalue has just proved needless.
            least = min(value, 1 / float(path.spread[-1]))
            return damping.after(path.newton._replace(damping=least), ratio, 0)
        gate.best = before
    step = path.step(value)
    # A step so damped that its gain would be lost in noise could prove nothing.
    limited = step.length > damping.radius or step.decrease < NOISE_MARGIN * linear.scales.noise
    if limited:
        step = path.within(damping.radius / SLACK)
    failures = 0
    while not (trial := _attempt(gate, linear, step)).value < point.value:
        shorter = path.step(step.damping * TIGHTEN)
        # Between singular values that are far apart, more damping changes nothing.
        step = shorter if shorter.length < 0.7 * step.length else path.within(step.length / 2)
        failures += 1
        if failures == TRIALS or not step.decrease > linear.scales.noise:
            return None
    ratio = _ratio(point, trial, step)
    if limited and not failures and damping.value is not None:
        # Only the radius held this step back, and the model has earned a larger one.
        while abs(ratio - 1) < CLOSE and step.damping:
            longer = path.within(ADVANCE**2 * step.length)
            if not (further := _attempt(gate, linear, longer)).value < trial.value:
                break
            step, trial, ratio = longer, further, _ratio(point, further, longer)
    if abs(ratio - 1) > EXACT and _extended(
        gate, point, trial, damping.radius / (step.length + TINY)
    ):
        return Damping()  # Everything was measured too far back to be of use.
    return damping.after(step, ratio, failures)


def _attempt(gate: SquaresGate, linear: Linear, step: Step) -> Point:
    change = step.change if step.length < STRAIGHT else accelerated(gate, linear, step)
    return moved(gate, linear.point.x, change)


def _ratio(point: Point, trial: Point, step: Step) -> float:
    return (point.value - trial.value) / step.decrease if step.decrease else 1.0


def accelerated(gate: SquaresGate, linear: Linear, step: Step) -> Array:
    """The step, bent by the residuals' second derivative along it, for one more evaluation."""
    if step.pinned:
        return step.change
    feeler = FEELER * step.change
    gate.point(linear.point.x + feeler)
    curving = gate.latest - linear.residuals
    curving -= feeler.dot(linear.columns.rows)
    correction = linear.path.solve(linear.slopes(curving) / FEELER**2, step.damping)
    small = linear.path.length(correction) <= MOST_ACCELERATION * step.length
    return step.change + correction if small else step.change


def _extended(gate: SquaresGate, point: Point, trial: Point, most: float) -> bool:
    """Lengthen a step, up to `most` times, while F falls steeply. True if that gained much."""
    first, last = trial, point
    while trial.value < STEEP * last.value and (most := most / ADVANCE) >= 1:
        last, trial = trial, moved(gate, point.x, ADVANCE * (trial.x - point.x))
    return RELAX * gate.best.value < first.value
