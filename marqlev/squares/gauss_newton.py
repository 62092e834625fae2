"""The least-squares loop.

The Gauss-Newton model is cheap and goes far, but it cannot tell a minimum from a saddle, and it
converges slowly when the residuals are large. So where it stops, a `certificate` is sought. Failing
that, the robust method takes over in the basis that J has whitened: it finishes the descent if need
be, and judges the point.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from marqlev import robust
from marqlev.calculus.builder import ModelBuilder
from marqlev.calculus.differences import CLEAR, Scales
from marqlev.objective.arrays import TINY, Array
from marqlev.objective.gate import Point
from marqlev.squares.certificate import FEW, certify
from marqlev.squares.damping import STRAIGHT, Damping, accelerated, advance
from marqlev.squares.jacobian import Differencer
from marqlev.squares.linear import Linear, linearise
from marqlev.squares.residuals import SquaresGate
from marqlev.verdict.audit import wrong_derivatives
from marqlev.verdict.endings import Ending, Thresholds, Verdict
from marqlev.verdict.horizon import cross_horizon
from marqlev.verdict.iterates import Iterates, final_step
from marqlev.verdict.runaway import termination
from marqlev.verdict.stopping import AT_FLAT_ZERO, NOISE_MARGIN, StoppingTest

SLOW, SLOW_STEPS = 1e-6, 4
"""After so many steps in a row that gain under this share of F, a full Hessian pays."""
CRAWL, CRAWL_LENGTH = 1e-2, 1e-3
"""A step is slow too if it keeps under this share of Newton's promise, and is this short."""
WIDEST = 1e12
"""The most that a parameter's size may be worth, in units of the residuals or the model's terms."""
BLIND_STEPS = 3
"""Steps that may be taken on the word of the residuals, when their sum shows no more gain."""


@dataclass(frozen=True)
class Options:
    ftol: float
    xtol: float
    gtol: float
    initial_step: float
    x_scale: Array | None


@dataclass
class GaussNewton:
    gate: SquaresGate
    iterates: Iterates
    options: Options
    central: bool = False
    noise_estimated: bool = False
    slow: int = 0
    blind: int = 0
    promised: float = 0.0
    """The gain that the model before this one expected of its undamped step."""

    def __post_init__(self) -> None:
        start, options = self.iterates.points[0].x, self.options
        self.builder = ModelBuilder(
            self.gate, start if options.x_scale is None else options.x_scale
        )
        self.differencer = Differencer(self.gate, self.builder)
        self.damping: Damping | None = Damping(radius=options.initial_step)

    def run(self) -> Verdict:
        """Step while that helps; then certify the point, repair the model, or hand over."""
        while True:
            linear = self._linearise()
            reason = _met(self.options, linear)
            if not reason and (verdict := self._terminate(linear)):
                return verdict
            done = bool(reason) or self.slow >= SLOW_STEPS or _vanishing(linear)
            if not done and self._take_step(linear):
                if self._arriving(linear):
                    linear = linear.carried(self.gate, self.iterates.points[-1])
                    stopping = _stopping_test(self.options, linear, "ftol")
                    if verdict := _certified(self.gate, linear, self.iterates, stopping):
                        return self._conclude(verdict, "ftol")
                del linear  # Or two Jacobians would be held at once.
                continue
            stopping = _stopping_test(self.options, linear, reason)
            verdict = _certified(self.gate, linear, self.iterates, stopping)
            if verdict or not self._repair(linear, done, reason):
                return self._conclude(verdict or self._hand_over(linear, stopping), reason)

    def _linearise(self) -> Linear:
        point = self.iterates.points[-1]
        residuals = self.gate.recall(point)
        columns = self.differencer.columns(point, residuals, central=self.central)
        scales = self.builder.scales(point, 2 * columns.norms * columns.norms)
        if columns.norms.dot(scales.sizes) > WIDEST * math.sqrt(point.value):
            scales = _narrowed(scales, point, columns.norms)
        return linearise(self.gate, point, scales, residuals, columns)

    def _terminate(self, linear: Linear) -> Verdict | None:
        iterates = self.iterates
        if not (
            end := termination(self.builder, iterates, linear.scales.noise, iterates.change.gain)
        ):
            return None
        ending, suspects = (
            wrong_derivatives(self.builder, (linear.point, iterates.points[0])) or end
        )
        return Verdict(
            ending, self.gate.best, linear.gradient, None, suspects, change=iterates.change
        )

    def _take_step(self, linear: Linear) -> bool:
        self.damping = advance(self.gate, linear, self.damping or Damping())
        if self.damping is None:
            return False
        self.iterates.append(best := self.gate.best)
        self.slow = self.slow + 1 if _slow(linear, best) else 0
        if point := cross_horizon(self.builder, self.iterates, self._run_aside):
            self.iterates.append(point)
            self.slow = 0
        return True

    def _arriving(self, linear: Linear) -> bool:
        """Whether the promises shrink so fast that the step just taken should be the last.

        A new J would then only say so, and the certificate measures its own. With many parameters,
        a certificate sought in vain would cost more than that saves.
        """
        point, newton = self.iterates.points[-1], linear.path.newton
        before, self.promised = self.promised, newton.decrease
        return (
            before > 0
            and newton.decrease * (newton.decrease / before) < self.options.ftol * point.value
            and len(point.x) <= FEW
            and not newton.pinned
            and linear.path.length(point.x - linear.point.x) < STRAIGHT
        )

    def _run_aside(self, iterates: Iterates) -> Verdict:
        aside = GaussNewton(self.gate, iterates, self.options)
        aside.damping = self.damping
        return aside.run()

    def _hand_over(self, linear: Linear, stopping: StoppingTest) -> Verdict:
        model = self.builder.update(linear.as_model(), linear.point, full=True)
        return robust.resume(self.builder, model, self.iterates, stopping)

    def _conclude(self, verdict: Verdict, reason: str) -> Verdict:
        if not verdict.success:
            return verdict
        residuals = self.gate.recall(verdict.point, keep=True)
        rows = self.differencer.columns(verdict.point, residuals, central=True).rows
        return replace(
            verdict, gradient=2 * (rows @ residuals), jacobian=rows.T, reason=reason or "ftol"
        )

    def _repair(self, linear: Linear, done: bool, reason: str) -> bool:
        """Remove one possible cause of a stop without a certificate, if one is left."""
        # Differences that show nothing, or that mislead, may be lost in noise.
        if not self.noise_estimated and not (done and linear.columns.norms.all()):
            self.noise_estimated = True
            if self.builder.estimate_noise(linear.point):
                return True
        if not self.central and not self.gate.has_jac:
            self.central, self.slow = True, SLOW_STEPS // 2
            return True
        # In a sharply curved valley, a gain too small to see may still be a long way off.
        newton, noise = linear.path.newton, linear.scales.noise
        if self.blind == BLIND_STEPS or not (reason or newton.decrease <= CLEAR * noise):
            return False
        self.blind += 1
        change = accelerated(self.gate, linear, newton)
        return final_step(self.gate, self.iterates, linear.point, change, noise) is not linear.point


def _narrowed(scales: Scales, point: Point, norms: Array) -> Scales:
    """Cut the size of a parameter that has shrunk so far that its column would drown the rest."""
    here = np.abs(point.x)
    signal = max(math.sqrt(point.value), float((norms * here).max()))
    most = np.maximum(here, WIDEST * signal / norms) if signal else np.inf
    return scales._replace(sizes=np.minimum(scales.sizes, most))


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
    return "precision" if newton.decrease <= NOISE_MARGIN * linear.scales.noise else ""


def _slow(linear: Linear, reached: Point) -> bool:
    """Whether a step gained next to nothing, or crawled as it does along a kink."""
    (x, value), path = linear.point, linear.path
    gain = value - reached.value
    return gain < SLOW * reached.value or (
        gain < CRAWL * path.newton.decrease and path.length(reached.x - x) < CRAWL_LENGTH
    )


def _stopping_test(options: Options, linear: Linear, reason: str) -> StoppingTest:
    """A tolerance that was met still stands: the evidence then reaches as far as the step."""
    promised = linear.path.newton.decrease / (linear.point.value + TINY)
    return StoppingTest(Thresholds(), max(options.ftol, promised * (reason in ("xtol", "gtol"))))


def _vanishing(linear: Linear) -> bool:
    """Whether the steps have died away as a parameter nears zero, where no tolerance bites."""
    newton = linear.path.newton
    return newton.length <= AT_FLAT_ZERO and bool(
        (np.abs(newton.change) > 0.1 * np.abs(linear.point.x)).any()
    )


def _certified(
    gate: SquaresGate, linear: Linear, iterates: Iterates, stopping: StoppingTest
) -> Verdict | None:
    point, noise = linear.point, linear.scales.noise
    # The whole Hessian may promise a few times what Gauss-Newton did.
    enough = 10 * max(stopping.ftol * point.value, NOISE_MARGIN * noise)
    certificate = certify(gate, linear) if linear.path.newton.decrease <= enough else None
    if certificate is None or certificate.decrease > enough:
        return None
    point = final_step(gate, iterates, point, certificate.change, noise)
    rdm = 2 * certificate.decrease / len(linear.path.axes)
    return Verdict(Ending.OPTIMUM, point, rdm=rdm, change=iterates.change)
