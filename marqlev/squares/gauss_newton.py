"""The least-squares loop.

The Gauss-Newton model is cheap and goes far, but it cannot tell a minimum from a saddle, and it
converges slowly when the residuals are large. So where it stops, a `certificate` is sought. Failing
that, the robust method takes over in the basis that J has whitened: it finishes the descent if need
be, and judges the point.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from marqlev.arrays import TINY, Array
from marqlev.gate import Point
from marqlev.robust.descent import Descent, polished
from marqlev.robust.goal import AT_FLAT_ZERO, NOISE_MARGIN, Goal
from marqlev.robust.surveyor import Surveyor
from marqlev.robust.trail import Trail
from marqlev.squares.certificate import certify
from marqlev.squares.damping import Damping, accelerated, advance
from marqlev.squares.jacobian import Differencer
from marqlev.squares.linear import Linear, linearise
from marqlev.squares.residuals import SquaresGate
from marqlev.verdict import Ending, Thresholds, Verdict

import os

DEBUG = os.environ.get("DEBUG")
SLOW, SLOW_STEPS = 1e-6, 4
"""After this many steps in a row that gain under this share of F, the full Hessian is worth its cost."""
BLIND_STEPS = 3


@dataclass(frozen=True)
class Options:
    ftol: float
    xtol: float
    gtol: float
    initial_step: float
    x_scale: Array | None


def descend(gate: SquaresGate, trail: Trail, options: Options) -> Verdict:
    point = trail.points[0]
    surveyor = Surveyor(gate, point.x if options.x_scale is None else options.x_scale)
    differencer = Differencer(gate, surveyor)
    damping: Damping | None = Damping(radius=options.initial_step)
    slow, blind, listened, central = 0, 0, False, False
    while True:
        residuals = gate.recall(point)
        columns = differencer.columns(point.x, residuals, central=central)
        gauge = surveyor.gauge(point, 2 * differencer.norms**2)
        linear = linearise(gate, point, gauge, residuals, columns)
        newton = linear.path.newton
        reason = _met(options, linear, differencer.norms)
        if DEBUG:
            print(
                "GN",
                len(trail.points),
                gate.nfev,
                f"F={point.value:.12g} pred={linear.path.newton.decrease:.2g} len={linear.path.newton.length:.2g} {damping}",
                point.x[:5],
                reason,
            )
        if not reason and (cut := trail.cut(surveyor.least_sizes, trail.change.gain)):
            return Verdict(cut[0], gate.best, linear.gradient, suspects=cut[1], change=trail.change)
        done = reason or slow >= SLOW_STEPS or _vanishing(linear)
        if not done and (damping := advance(gate, linear, damping or Damping())):
            trail.append(point := gate.best)
            slow = slow + 1 if trail.change.gain < SLOW * point.value else 0
            del columns, linear  # They are as large as the data.
            continue

        # A tolerance that was met still stands: the evidence then reaches as far as the step.
        loose = reason in ("xtol", "gtol")
        goal = Goal(Thresholds(), max(options.ftol, loose * newton.decrease / (point.value + TINY)))
        if verdict := _certified(gate, linear, trail, goal):
            break
        # Differences that show nothing, or that mislead, may be lost in noise or in their own error.
        if not listened and not (done and differencer.norms.all()) and surveyor.listen(point):
            listened = True
        elif not central and not gate.has_jac:
            slow, central = SLOW_STEPS // 2, True
        elif reason and blind < BLIND_STEPS and (further := _blind_step(gate, linear, trail)):
            point, blind = further, blind + 1
        else:
            model = surveyor.follow(linear.as_model(), point, full=True)
            verdict = Descent(surveyor, model, trail, goal).run()
            break

    del columns, linear
    if not verdict.success:
        return verdict
    residuals = gate.recall(verdict.point, keep=True)
    columns = differencer.columns(verdict.point.x, residuals, central=True)
    gradient = 2 * columns @ residuals
    return replace(verdict, gradient=gradient, reason=reason or "ftol", jacobian=columns.T)


def _met(options: Options, linear: Linear, norms: Array) -> str:
    """The first tolerance that holds, if any. They are those of MINPACK, on the undamped step."""
    (x, value), newton = linear.point, linear.path.newton
    if newton.decrease <= options.ftol * value:
        return "ftol"
    if options.xtol and (np.abs(newton.change) <= options.xtol * np.abs(x)).all():
        return "xtol"
    if options.gtol:
        cosines = np.abs(linear.gradient) / (2 * norms * math.sqrt(value) + TINY)
        if (cosines[~linear.held] <= options.gtol).all():
            return "gtol"
    return "precision" if newton.decrease <= NOISE_MARGIN * linear.gauge.noise else ""


def _vanishing(linear: Linear) -> bool:
    """Whether the steps have died away with a parameter's approach to zero, where no tolerance bites."""
    newton = linear.path.newton
    return newton.length <= AT_FLAT_ZERO and bool(
        (np.abs(newton.change) > 0.1 * np.abs(linear.point.x)).any()
    )


def _blind_step(gate: SquaresGate, linear: Linear, trail: Trail) -> Point | None:
    """In a sharply curved valley the residuals can still steer when their sum shows no more gain."""
    change = accelerated(gate, linear, linear.path.newton)
    point = polished(gate, trail, linear.point, change, linear.gauge.noise)
    return None if point is linear.point else point


def _certified(gate: SquaresGate, linear: Linear, trail: Trail, goal: Goal) -> Verdict | None:
    point, noise = linear.point, linear.gauge.noise
    # The whole Hessian may promise a few times what Gauss-Newton did.
    enough = 10 * max(goal.ftol * point.value, NOISE_MARGIN * noise)
    certificate = certify(gate, linear) if linear.path.newton.decrease <= enough else None
    if certificate is None or certificate.decrease > enough:
        return None
    point = polished(gate, trail, point, certificate.change, noise)
    rdm = 2 * certificate.decrease / len(linear.path.axes)
    return Verdict(Ending.OPTIMUM, point, rdm=rdm, change=trail.change)
