"""Saying why a point is not a checked minimum, and which parameters are at fault."""

from collections.abc import Sequence

import numpy as np

from marqlev.arrays import TINY, Array, Mask
from marqlev.gate import Gate, Point
from marqlev.robust import cross
from marqlev.robust.evidence import Doubt, Finding
from marqlev.robust.goal import FTOL
from marqlev.robust.model import Model
from marqlev.robust.probes import CLEAR, SHORT, STRETCH, Probes, by_values, placed
from marqlev.robust.surveyor import NOTABLE, Surveyor
from marqlev.robust.trail import LEVEL, NOTHING, Trail
from marqlev.verdict import Ending

MAIN, TRACE = 0.3, 0.01
"""Shares of a direction: enough to make a suspect, and enough if the effect on F is as large."""
ACROSS_KINK = 1e-6
"""A relative length that reaches over a kink which has stalled the descent."""
OUTWARD, INWARD = 4.0, 1e-3


def diagnose(
    surveyor: Surveyor, model: Model, finding: Finding, trail: Trail
) -> tuple[Ending, Mask | None]:
    gate = surveyor.gate
    suspects = _movers(model, finding.directions)
    runaways = trail.growing(surveyor.least_sizes, LEVEL)
    if (runaways & suspects).any():
        return Ending.RUNAWAY, runaways & suspects
    if runaways.any() and (not suspects.any() or model.point.value == 0):
        return Ending.RUNAWAY, runaways
    # One long step can carry a separated likelihood to underflow, leaving no trail of growth.
    nothing = NOTHING * abs(trail.points[0].value)
    if abs(model.point.value) <= nothing:
        grown = np.abs(model.point.x) > 2 * np.abs(trail.points[0].x)
        if grown.any() and _open_outward(gate, model.point, grown, nothing):
            return Ending.RUNAWAY, grown
    # Close to an exact fit, mere rounding can be heavy beside F.
    noisy = model.gauge.clear < CLEAR and model.gauge.noise > nothing
    if noisy and finding.doubt in (Doubt.SOFT, Doubt.SKEWED, Doubt.SLOPING):
        return Ending.NOISY, suspects
    if finding.doubt in (Doubt.FLAT, Doubt.SOFT, Doubt.SKEWED):
        outward = _open_outward(gate, model.point, suspects, CLEAR * model.gauge.noise)
        return Ending.RUNAWAY if outward else Ending.UNIDENTIFIED, suspects
    if finding.doubt is Doubt.UNDEFINED:
        return Ending.UNDEFINED_NEARBY, suspects
    if (level := _level(model)).any():
        return Ending.UNIDENTIFIED, _movers(model, model.axes[level])
    if finding.doubt is Doubt.SHARP:
        return Ending.KINK, suspects
    kinked = _kinked(gate, model)
    return (Ending.KINK, kinked) if kinked.any() else (Ending.NO_DESCENT, None)


def _level(model: Model) -> Mask:
    """Long axes along which F changes by less than the tolerance, whatever shape that has."""
    effect = np.abs(model.slope) + np.abs(model.curvature.diagonal())
    long = model.gauge.lengths(model.axes) > SHORT / 2
    return long & ~model.held & (effect < NOTABLE * FTOL * abs(model.point.value))


def _kinked(gate: Gate, model: Model) -> Mask:
    """Parameters whose second difference grows like its length, and not like the square."""
    axes, central = placed(
        gate, model.point.x, np.diag(ACROSS_KINK * model.gauge.sizes), 2 * STRETCH
    )
    inner, outer = (by_values(gate, model.point, k * axes, central).bend for k in (1, STRETCH))
    return (inner > CLEAR * model.gauge.noise) & (np.abs(outer / inner - STRETCH) < 1)


def _movers(model: Model, directions: Array) -> Mask:
    """The parameters that the directions move, by relative change or by effect on F."""

    def shares(weights: Array) -> Array:
        parts = np.abs(directions * weights)
        return parts / (parts.max(axis=1, keepdims=True) + TINY)

    relative, effect = shares(1 / model.gauge.sizes), shares(np.sqrt(model.diagonal))
    return np.asarray(((relative > MAIN) | ((relative > TRACE) & (effect > TRACE))).any(axis=0))


def _open_outward(gate: Gate, point: Point, suspects: Mask, nothing: float) -> bool:
    """Whether scaling the suspects up costs nothing, while scaling them down does."""
    x, value = point
    scaled = np.array([np.where(suspects, factor * x, x) for factor in (OUTWARD, INWARD)])
    if (gate.inside(scaled[0]) != scaled[0]).any():
        return False
    outward, inward = gate.values(scaled, 2) - value
    return bool(outward <= nothing < inward)


def wrong_derivatives(surveyor: Surveyor, points: Sequence[Point]) -> tuple[Ending, Mask] | None:
    """Compare the user's derivatives with differences, at the end and at the start.

    The start is needed because a gradient wrong by a factor is right where it vanishes.
    """
    gate = surveyor.gate
    wrong_jac, wrong_hess = np.zeros((2, len(gate.start)), dtype=bool)
    for point in points if gate.has_jac or gate.has_hess else ():
        referee = Surveyor(gate, surveyor.least_sizes)
        referee.listen(point)
        probes = referee.survey(point)
        lengths = probes.axes.diagonal()
        noise = CLEAR * referee.gauge(point, np.abs(probes.bend) / lengths**2).noise
        if gate.has_jac:
            claimed = gate.gradients((point.x,), 1)[0] * lengths
            slack = 1e-3 * np.abs(probes.slope) + np.abs(probes.bend) + noise
            wrong_jac |= ~(np.abs(claimed - probes.slope) <= slack) & np.isfinite(slack)
        if gate.has_hess:
            wrong_hess |= _wrong_hessian(gate, point, probes, noise)
    if wrong_jac.any():
        return Ending.WRONG_JAC, wrong_jac
    return (Ending.WRONG_HESS, wrong_hess) if wrong_hess.any() else None


def _wrong_hessian(gate: Gate, point: Point, probes: Probes, noise: float) -> Mask:
    measured = cross.from_values(gate, point, probes)
    claimed = probes.axes @ gate.hessian(point.x) @ probes.axes.T
    roots = np.sqrt(np.abs(probes.bend))
    slack = 0.05 * roots * roots[:, None] + noise
    return np.asarray((~(np.abs(claimed - measured) <= slack) & np.isfinite(measured)).any(axis=0))
