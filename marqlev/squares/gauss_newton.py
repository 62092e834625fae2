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
from marqlev.robust.descent import Descent, polished
from marqlev.robust.goal import AT_FLAT_ZERO, NOISE_MARGIN, Goal
from marqlev.robust.surveyor import Surveyor
from marqlev.robust.trail import Trail
from marqlev.squares.certificate import certify
from marqlev.squares.damping import Damping, advance
from marqlev.squares.jacobian import Differencer
from marqlev.squares.linear import Linear, linearise
from marqlev.squares.residuals import SquaresGate
from marqlev.verdict import Ending, Thresholds, Verdict

import os

DEBUG = os.environ.get("DEBUG")
SLOW, SLOW_STEPS = 1e-6, 4
"""After this many steps in a row that gain under this share of F, the full Hessian is worth its cost."""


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
    slow, listened = 0, False
    while True:
        residuals = gate.recall(point)
        columns = differencer.columns(point.x, residuals)
        linear = linearise(
            gate, point, surveyor.gauge(point, 2 * differencer.norms**2), residuals, columns
        )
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
        done = reason or slow == SLOW_STEPS or linear.path.newton.length <= AT_FLAT_ZERO * 1e-3
        damping = None if done else advance(gate, linear, damping or Damping())
        if damping:
            trail.append(point := gate.best)
            slow = slow + 1 if trail.change.gain < SLOW * point.value else 0
            del columns, linear  # They are as large as the data.
            continue
        # Differences that show nothing, or that mislead, may have been lost in noise.
        if listened or (done and differencer.norms.all()) or not surveyor.listen(point):
            break
        listened = True

    # A tolerance that was met still stands: the evidence then reaches as far as the Newton step.
    loose = reason in ("xtol", "gtol")
    ftol = max(options.ftol, loose * linear.path.newton.decrease / (point.value + TINY))
    verdict = _judge(gate, surveyor, linear, trail, Goal(Thresholds(), ftol))
    del columns, linear
    if not verdict.success:
        return verdict
    residuals = gate.recall(verdict.point, keep=True)
    columns = differencer.columns(verdict.point.x, residuals, central=True)
    return replace(
        verdict, gradient=2 * columns @ residuals, reason=reason or "ftol", jacobian=columns.T
    )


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


def _judge(
    gate: SquaresGate, surveyor: Surveyor, linear: Linear, trail: Trail, goal: Goal
) -> Verdict:
    point, noise = linear.point, linear.gauge.noise
    # The whole Hessian may promise a few times what Gauss-Newton did.
    enough = 10 * max(goal.ftol * point.value, NOISE_MARGIN * noise)
    certificate = certify(gate, linear) if linear.path.newton.decrease <= enough else None
    if DEBUG:
        print(certificate)
    if certificate and certificate.decrease <= enough:
        point = polished(gate, trail, point, certificate.change, noise)
        rdm = 2 * certificate.decrease / len(linear.path.axes)
        return Verdict(Ending.OPTIMUM, point, rdm=rdm, change=trail.change)
    model = surveyor.follow(linear.as_model(), point, full=True)
    return Descent(surveyor, model, trail, goal).run()
