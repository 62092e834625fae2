"""Why a point is not a checked minimum, and which parameters are at fault: see `RULES`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from marqlev.calculus.builder import NOTABLE, ModelBuilder
from marqlev.calculus.differences import CLEAR, SHORT, STRETCH, by_values, placed
from marqlev.calculus.model import Model
from marqlev.objective.arrays import TINY, Array, Mask
from marqlev.objective.gate import Gate, Point
from marqlev.verdict.endings import Ending
from marqlev.verdict.evidence import Evidence, Violation
from marqlev.verdict.iterates import LEVEL, NOTHING, Iterates
from marqlev.verdict.stopping import FTOL

MAIN, TRACE = 0.3, 0.01
"""Shares of a direction: enough to make a suspect, and enough if the effect on F is as large."""
ACROSS_KINK = 1e-6
"""A relative length that reaches over a kink which has stalled the descent."""
OUTWARD, INWARD = 4.0, 1e-3
"""Factors on a suspect: two more doublings, and nearly back to zero."""
NO_CURVATURE = (Violation.FLAT, Violation.DEGENERATE, Violation.ILL_CONDITIONED)
MIMICKED_BY_NOISE = (Violation.DEGENERATE, Violation.ILL_CONDITIONED, Violation.NONSTATIONARY)


@dataclass
class Symptoms:
    """Where a descent has stopped. Each test gives the suspects, or None if it does not hold."""

    builder: ModelBuilder
    model: Model
    evidence: Evidence
    iterates: Iterates

    @cached_property
    def suspects(self) -> Mask:
        return _movers(self.model, self.evidence.directions)

    @property
    def nothing(self) -> float:
        return NOTHING * abs(self.iterates.points[0].value)

    def grown_for_no_gain(self) -> Mask | None:
        grown = self.iterates.growing(self.builder.typical, LEVEL)
        if (grown & self.suspects).any():
            return grown & self.suspects
        return _some(grown) if not self.suspects.any() or self.model.point.value == 0 else None

    def underflowed(self) -> Mask | None:
        """One long step can carry a separated likelihood to zero, leaving no record of growth."""
        point = self.model.point
        grown = np.abs(point.x) > 2 * np.abs(self.iterates.points[0].x)
        vanished = abs(point.value) <= self.nothing and grown.any()
        return (
            grown
            if vanished and _open_outward(self.builder.gate, point, grown, self.nothing)
            else None
        )

    def hidden_by_noise(self) -> Mask | None:
        """Close to an exact fit, mere rounding can be heavy beside F: that does not count."""
        noisy = self.model.scales.clear < CLEAR and self.model.scales.noise > self.nothing
        return self.suspects if noisy and self.evidence.violation in MIMICKED_BY_NOISE else None

    def flat_outward_only(self) -> Mask | None:
        gate, point, noise = self.builder.gate, self.model.point, CLEAR * self.model.scales.noise
        flat = self.evidence.violation in NO_CURVATURE
        return self.suspects if flat and _open_outward(gate, point, self.suspects, noise) else None

    def flat(self) -> Mask | None:
        return self.suspects if self.evidence.violation in NO_CURVATURE else None

    def undefined(self) -> Mask | None:
        return self.suspects if self.evidence.violation is Violation.UNDEFINED else None

    def level(self) -> Mask | None:
        """Long axes along which F changes by less than the tolerance, whatever shape that has."""
        model = self.model
        effect = np.abs(model.slope) + np.abs(model.curvature.diagonal())
        long = model.scales.lengths(model.axes) > SHORT / 2
        level = long & ~model.held & (effect < NOTABLE * FTOL * abs(model.point.value))
        return _movers(model, model.axes[level]) if level.any() else None

    def kinked(self) -> Mask | None:
        """Parameters whose second difference grows like its length, and not like the square."""
        if self.evidence.violation is Violation.NONSMOOTH:
            return self.suspects
        gate, point, scales = self.builder.gate, self.model.point, self.model.scales
        axes, central = placed(gate, point.x, np.diag(ACROSS_KINK * scales.sizes), 2 * STRETCH)
        inner, outer = (by_values(gate, point, k * axes, central).second for k in (1, STRETCH))
        return _some((inner > CLEAR * scales.noise) & (np.abs(outer / inner - STRETCH) < 1))


RULES: tuple[tuple[Callable[[Symptoms], Mask | None], Ending], ...] = (
    # At the far end of a runaway, F is also flat, and its rounding may look like noise.
    (Symptoms.grown_for_no_gain, Ending.RUNAWAY),
    (Symptoms.underflowed, Ending.RUNAWAY),
    # Under heavy noise, no shape that follows can be believed.
    (Symptoms.hidden_by_noise, Ending.NOISY),
    (Symptoms.flat_outward_only, Ending.RUNAWAY),
    (Symptoms.flat, Ending.UNIDENTIFIED),
    (Symptoms.undefined, Ending.UNDEFINED_NEARBY),
    # A kink too slight to matter is a level direction.
    (Symptoms.level, Ending.UNIDENTIFIED),
    (Symptoms.kinked, Ending.KINK),
)
"""A test and its ending, which holds the status and the message. The first that holds is taken."""


def diagnose(symptoms: Symptoms) -> tuple[Ending, Mask | None]:
    for test, ending in RULES:
        if (suspects := test(symptoms)) is not None:
            return ending, suspects
    return Ending.NO_DESCENT, None


def _some(mask: Mask) -> Mask | None:
    return mask if mask.any() else None


def _movers(model: Model, directions: Array) -> Mask:
    """The parameters that the directions move, by relative change or by effect on F."""

    def shares(weights: Array) -> Array:
        parts = np.abs(directions * weights)
        return parts / (parts.max(axis=1, keepdims=True) + TINY)

    relative, effect = shares(1 / model.scales.sizes), shares(np.sqrt(model.diagonal))
    return np.asarray(((relative > MAIN) | ((relative > TRACE) & (effect > TRACE))).any(axis=0))


def _open_outward(gate: Gate, point: Point, suspects: Mask, nothing: float) -> bool:
    """Whether scaling the suspects up costs nothing, while scaling them down does."""
    x, value = point
    scaled = np.array([np.where(suspects, factor * x, x) for factor in (OUTWARD, INWARD)])
    if (gate.inside(scaled[0]) != scaled[0]).any():
        return False
    outward, inward = gate.values(scaled, 2) - value
    return bool(outward <= nothing < inward)
