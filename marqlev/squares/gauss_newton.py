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
from marqlev.robust.diagnosis import wrong_derivatives
from marqlev.robust.goal import AT_FLAT_ZERO, NOISE_MARGIN, Goal
from marqlev.robust.probes import CLEAR
from marqlev.robust.surveyor import Surveyor
from marqlev.robust.trail import Trail
from marqlev.squares.certificate import certify
from marqlev.squares.damping import Damping, accelerated, advance
from marqlev.squares.jacobian import Differencer
from marqlev.squares.linear import Linear, linearise
from marqlev.squares.residuals import SquaresGate
from marqlev.verdict import Ending, Thresholds, Verdict

SLOW, SLOW_STEPS = 1e-6, 4
"""After so many steps in a row that gain under this share of F, a full Hessian pays."""
BLIND_STEPS = 3
"""Steps that may be taken on the word of the residuals, when their sum shows no more gain."""


@dataclass(frozen=True)
class Options:
    ftol: float
    xtol: float
    gtol: float
    initial_step: float
    x_scale: Array | None


class GaussNewton:
    def __init__(self, gate: SquaresGate, trail: Trail, options: Options) -> None:
        self.gate, self.trail, self.options = gate, trail, options
        start = trail.points[0].x
        self.surveyor = Surveyor(gate, start if options.x_scale is None else options.x_scale)
        self.differencer = Differencer(gate, self.surveyor)
        self.damping: Damping | None = Damping(radius=options.initial_step)
        self.central = self.listened = False
        self.slow = self.blind = 0

    def run(self) -> Verdict:
        while (verdict := self._iterate()) is None:
            pass
        if not verdict.success:
            return verdict
        residuals = self.gate.recall(verdict.point, keep=True)
        rows = self.differencer.columns(verdict.point, residuals, central=True).rows
        return replace(verdict, gradient=2 * (rows @ residuals), jacobian=rows.T)

    def _iterate(self) -> Verdict | None:
        """One Jacobian, and the step or the verdict that follows from it."""
        gate, trail, point = self.gate, self.trail, self.trail.points[-1]
        residuals = gate.recall(point)
        columns = self.differencer.columns(point, residuals, central=self.central)
        gauge = self.surveyor.gauge(point, 2 * columns.norms * columns.norms)
        linear = linearise(gate, point, gauge, residuals, columns)
        reason = _met(self.options, linear)
        if not reason and (cut := trail.cut(self.surveyor.least_sizes, trail.change.gain)):
            ending, suspects = wrong_derivatives(self.surveyor, (point, trail.points[0])) or cut
            return Verdict(ending, gate.best, linear.gradient, None, suspects, change=trail.change)

        done = bool(reason) or self.slow >= SLOW_STEPS or _vanishing(linear)
        if not done:
            self.damping = advance(gate, linear, self.damping or Damping())
            if self.damping:
                trail.append(gate.best)
                self.slow = self.slow + 1 if trail.change.gain < SLOW * gate.best.value else 0
                return None

        # A tolerance that was met still stands: the evidence then reaches as far as the step.
        promised = linear.path.newton.decrease / (point.value + TINY)
        goal = Goal(Thresholds(), max(self.options.ftol, promised * (reason in ("xtol", "gtol"))))
        verdict = _certified(gate, linear, trail, goal)
        if verdict is None and not self._mend(linear, done, reason):
            model = self.surveyor.follow(linear.as_model(), point, full=True)
            verdict = Descent(self.surveyor, model, trail, goal).run()
        return verdict and replace(verdict, reason=reason or "ftol")

    def _mend(self, linear: Linear, done: bool, reason: str) -> bool:
        """Remove one possible cause of a stop without a certificate, if one is left."""
        # Differences that show nothing, or that mislead, may be lost in noise.
        if not self.listened and not (done and linear.columns.norms.all()):
            self.listened = True
            if self.surveyor.listen(linear.point):
                return True
        if not self.central and not self.gate.has_jac:
            self.central, self.slow = True, SLOW_STEPS // 2
            return True
        # In a sharply curved valley, a gain too small to see may still be a long way off.
        newton, noise = linear.path.newton, linear.gauge.noise
        if self.blind == BLIND_STEPS or not (reason or newton.decrease <= CLEAR * noise):
            return False
        self.blind += 1
        change = accelerated(self.gate, linear, newton)
        return polished(self.gate, self.trail, linear.point, change, noise) is not linear.point


def _met(options: Options, linear: Linear) -> str:
    """The first tolerance that holds, if any. They are those of MINPACK, on the undamped step."""
    (x, value), newton = linear.point, linear.path.newton
    if newton.decrease <= options.ftol * value:
        return "ftol"
    if options.xtol and (np.abs(newton.change) <= options.xtol * np.abs(x)).all():
        return "xtol"
    if options.gtol:
        cosines = np.abs(linear.gradient) / (2 * linear.columns.norms * math.sqrt(value) + TINY)
        if (cosines[~linear.held] <= options.gtol).all():
            return "gtol"
    return "precision" if newton.decrease <= NOISE_MARGIN * linear.gauge.noise else ""


def _vanishing(linear: Linear) -> bool:
    """Whether the steps have died away as a parameter nears zero, where no tolerance bites."""
    newton = linear.path.newton
    return newton.length <= AT_FLAT_ZERO and bool(
        (np.abs(newton.change) > 0.1 * np.abs(linear.point.x)).any()
    )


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
