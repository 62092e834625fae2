"""Levenberg-Marquardt with geodesic acceleration, and then the robust method for the verdict.

With r the residuals and J their Jacobian, the sum of squares F has the gradient 2 J'r, and 2 J'J
stands in for its Hessian. That model is cheap and goes far, but it cannot tell a minimum from a
saddle, and it converges slowly when the residuals are large. So wherever it stops, the robust method
takes over in the basis that J has whitened: it finishes the descent if need be, and judges the point.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from marqlev.arrays import EPS, TINY, Array, Mask
from marqlev.gate import Point
from marqlev.linalg import svd
from marqlev.path import SLACK, Path, Step
from marqlev.robust.descent import Descent
from marqlev.robust.goal import AT_FLAT_ZERO, FTOL, NOISE_MARGIN, Goal
from marqlev.robust.model import Model
from marqlev.robust.probes import Gauge, Probes
from marqlev.robust.search import Trust, Turn, search
from marqlev.robust.surveyor import Surveyor
from marqlev.robust.trail import Trail
from marqlev.squares.jacobian import Differencer
from marqlev.squares.residuals import SquaresGate
from marqlev.verdict import Ending, Thresholds, Verdict

import os

K = lambda n, d: float(os.environ.get(n, d))
DEBUG = K("DEBUG", 0)
FIRST = K("FIRST", 1)
SLOW, SLOW_STEPS = K("SLOW", 1e-6), 3
"""After this many steps in a row that gain under this share of F, the full Hessian is worth its cost."""
FEELER = 0.1
"""The share of a step at which the residuals' second derivative along it is sampled."""
MOST_ACCELERATION = K("MOST", 0.375)
"""Of the step: Transtrum and Sethna's (2012) limit of 0.75 on twice the correction."""
STRAIGHT = K("STRAIGHT", 1e-3)
"""A relative step this short is not worth bending."""


@dataclass(frozen=True)
class Options:
    ftol: float
    xtol: float
    gtol: float
    initial_step: float | None
    x_scale: Array | None


@dataclass(frozen=True)
class Linearisation:
    path: Path
    basis: Array
    """U of the SVD, times the square root of 2: it takes residuals to slopes along the path's axes."""
    gradient: Array


def descend(gate: SquaresGate, trail: Trail, options: Options) -> Verdict:
    point = trail.points[0]
    surveyor = Surveyor(gate, point.x if options.x_scale is None else options.x_scale)
    differencer = Differencer(gate, surveyor)
    trust, slow, listened = None, 0, False
    while True:
        residuals = gate.recall(point)
        columns = differencer.columns(point.x, residuals)
        gauge = surveyor.gauge(point, 2 * differencer.norms**2)
        linear = _linearise(gate, point.x, residuals, columns, gauge.sizes)
        path = linear.path
        reason = _met(options, point, linear, differencer.norms, gauge)
        if DEBUG:
            print(
                "GN",
                len(trail.points),
                gate.nfev,
                f"F={point.value:.12g} pred={path.newton.decrease:.2g} len={path.newton.length:.2g} {trust}",
                point.x[:5],
                reason,
            )
        if trail.spent and not reason:
            return Verdict(Ending.MAXITER, gate.best, linear.gradient, change=trail.change)
        if (runaways := trail.runaways(surveyor.least_sizes, trail.change.gain)).any():
            break
        found = None
        if not reason and slow < SLOW_STEPS and path.newton.length > AT_FLAT_ZERO:
            trust = trust or _first_trust(path, options.initial_step)
            turn = _geodesic(gate, point.x, residuals, columns, linear)
            found = search(gate, point, path, trust, gauge.noise, turn)
        if found is None:
            # Differences that show nothing, or that mislead, may have been lost in noise.
            suspicious = not differencer.norms.all() if reason else slow < SLOW_STEPS
            if suspicious and not listened and (listened := True) and surveyor.listen(point):
                continue
            break
        point, trust = gate.best, found[1]
        trail.append(point)
        slow = slow + 1 if trail.change.gain < SLOW * point.value else 0
        del columns, linear, turn  # They are as large as the data.

    if runaways.any():
        return Verdict(
            Ending.RUNAWAY, gate.best, linear.gradient, None, runaways, change=trail.change
        )
    # A tolerance that was met still stands: the evidence then reaches as far as the Newton step.
    ftol = max(
        options.ftol, 4 * path.newton.decrease / (point.value + TINY) * (reason in ("xtol", "gtol"))
    )
    model = surveyor.follow(_as_model(gate, point, columns, linear, gauge), point, full=True)
    del columns, linear
    verdict = Descent(surveyor, model, trail, Goal(Thresholds(), ftol)).run()
    if not verdict.success:
        return verdict
    x = verdict.point.x
    columns = differencer.columns(x, gate.recall(verdict.point, keep=True), central=True)
    return replace(verdict, reason=reason or "ftol", jacobian=columns.T)


def _linearise(
    gate: SquaresGate, x: Array, residuals: Array, columns: Array, sizes: Array
) -> Linearisation:
    gradient = 2 * (columns @ residuals)
    if not gate.bounded:
        return _factorised(residuals, columns, sizes, gradient, None, None)
    held = np.where(gradient > 0, x == gate.lower, (x == gate.upper) & (gradient < 0))
    return _factorised(residuals, columns, sizes, gradient, ~held, (gate.lower - x, gate.upper - x))


def _factorised(
    residuals: Array,
    columns: Array,
    sizes: Array,
    gradient: Array,
    free: Mask | None,
    room: tuple[Array, Array] | None,
) -> Linearisation:
    scaled = columns * sizes[:, None]
    left, values, right = svd((scaled if free is None else scaled[free]).T)
    if free is not None:
        right = right @ np.eye(len(sizes))[free]
    # Below this floor a singular value is rounding error, and its direction must not draw the step.
    floor = EPS * values.max(initial=0) + math.sqrt(TINY)
    roots = math.sqrt(2) * np.maximum(values, floor)
    left *= 2 * values / roots
    path = Path(right * sizes / roots[:, None], roots**-2, residuals @ left, sizes, room)
    return Linearisation(path, left, gradient)


def _met(options: Options, point: Point, linear: Linearisation, norms: Array, gauge: Gauge) -> str:
    """The first tolerance that holds, if any. They are those of MINPACK, on the undamped step."""
    newton = linear.path.newton
    if newton.decrease <= options.ftol * point.value:
        return "ftol"
    if options.xtol and (np.abs(newton.change) <= options.xtol * np.abs(point.x)).all():
        return "xtol"
    if (
        options.gtol
        and (np.abs(linear.gradient) <= options.gtol * 2 * norms * math.sqrt(point.value)).all()
    ):
        return "gtol"
    return "precision" if newton.decrease <= NOISE_MARGIN * gauge.noise else ""


def _first_trust(path: Path, initial_step: float | None) -> Trust:
    """Unless told otherwise, start with a damping near the largest squared singular value."""
    if initial_step is not None:
        return Trust(initial_step / SLACK, initial_step / SLACK)
    return Trust(reach=min(1.0, path.step(FIRST / path.spread[0]).length))


def _geodesic(
    gate: SquaresGate, x: Array, residuals: Array, columns: Array, linear: Linearisation
) -> Turn:
    """Bend each step by the residuals' second derivative along it, for one more evaluation."""
    path = linear.path

    def turn(step: Step) -> Array | None:
        if step.length < STRAIGHT:
            return None
        feeler = FEELER * step.change
        gate.point(x + feeler)
        curving = (gate.latest - residuals - feeler @ columns) @ linear.basis / FEELER**2
        correction = path.solve(curving, step.damping)
        return correction if path.length(correction) <= MOST_ACCELERATION * step.length else None

    return turn


def _as_model(
    gate: SquaresGate, point: Point, columns: Array, linear: Linearisation, gauge: Gauge
) -> Model:
    """The Gauss-Newton model over all the parameters, in the basis where it is the identity."""
    size, path = len(point.x), linear.path
    if len(path.axes) < size:
        padded = np.pad(columns, ((0, 0), (0, max(0, size - columns.shape[1]))))
        path = _factorised(
            np.zeros(padded.shape[1]), padded, gauge.sizes, linear.gradient, None, None
        ).path
    none, ones = np.zeros(size, dtype=bool), np.ones(size)
    probes = Probes(path.axes, none, path.slopes, ones, ones)
    return Model(point, gauge, path.axes, path.slopes, np.eye(size), none, 1, probes, none)
