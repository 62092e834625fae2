"""Why a point is not a checked minimum, and which parameters are at fault: see `RULES`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from marqlev.calculus.builder import ModelBuilder
from marqlev.calculus.differences import CLEAR, SHORT
from marqlev.calculus.model import Model
from marqlev.calculus.scaling import NOTABLE
from marqlev.objective.arrays import TINY, Array, Mask
from marqlev.verdict.endings import Ending
from marqlev.verdict.evidence import Evidence, Violation
from marqlev.verdict.iterates import Iterates
from marqlev.verdict.obstacles import kinks, plunges
from marqlev.verdict.runaway import LEVEL, runaways
from marqlev.verdict.stopping import FTOL

MAIN, TRACE = 0.3, 0.01
"""Shares of a direction: enough to make a suspect, and enough if the effect on F is as large."""
BISECTIONS = 40
"""Of a step, to tell a jump from a steep descent."""
EXACT_FIT = 1e-24
"""The share of its first value at which F is only the rounding of an exact fit."""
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

    def unbounded_at_edge(self) -> Mask | None:
        gate = self.builder.gate
        sizes = np.maximum(np.abs(gate.best.x), np.abs(self.iterates.points[0].x))
        return _some(plunges(gate, gate.best, sizes, FTOL * abs(gate.best.value)))

    def dropped_to_zero(self) -> Mask | None:
        """F is exactly zero here, and got there by a jump: every term of a sum has gone."""
        gate, inside = self.builder.gate, self.model.point
        outside = next((point for point in self.iterates.points[::-1] if point.value), None)
        if inside.value or outside is None or self.evidence.violation not in NO_CURVATURE:
            return None
        height, crossed = abs(outside.value), np.sign(inside.x) != np.sign(outside.x)
        for _ in range(BISECTIONS):
            middle = gate.point((inside.x + outside.x) / 2)
            inside, outside = (inside, middle) if middle.value else (middle, outside)
        if abs(outside.value) < max(LEVEL * height, FTOL * self._first_value):
            return None
        return crossed if crossed.any() else self.suspects

    def running_away(self) -> Mask | None:
        flat = self.suspects & (self.evidence.violation in NO_CURVATURE)
        grown = runaways(self.builder, self.iterates, self.model.scales.noise, LEVEL, flat)
        if (grown & self.suspects).any():
            return grown & self.suspects
        return _some(grown) if not self.suspects.any() or self._exact else None

    def hidden_by_noise(self) -> Mask | None:
        """Close to an exact fit, mere rounding can be heavy beside F: that does not count."""
        scales = self.model.scales
        noisy = scales.clear < CLEAR and scales.noise > EXACT_FIT * self._first_value
        return self.suspects if noisy and self.evidence.violation in MIMICKED_BY_NOISE else None

    @property
    def _first_value(self) -> float:
        return abs(self.iterates.points[0].value)

    @property
    def _exact(self) -> bool:
        return abs(self.model.point.value) <= EXACT_FIT * self._first_value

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
        """Parameters whose slope jumps, by more than the tolerance can hide."""
        point, scales = self.model.point, self.model.scales
        noise = max(scales.noise, FTOL * abs(point.value) / CLEAR)
        return _some(np.isfinite(kinks(self.builder.gate, point, scales.sizes, noise)))

    def nonsmooth(self) -> Mask | None:
        return self.suspects if self.evidence.violation is Violation.NONSMOOTH else None


RULES: tuple[tuple[Callable[[Symptoms], Mask | None], Ending], ...] = (
    # A fall that is no true descent explains whatever shape is found at its end.
    (Symptoms.unbounded_at_edge, Ending.UNBOUNDED),
    (Symptoms.dropped_to_zero, Ending.SKIPPED_NAN),
    # At the far end of a runaway, F is also flat, and its rounding may look like noise.
    (Symptoms.running_away, Ending.RUNAWAY),
    # Under heavy noise, no shape that follows can be believed.
    (Symptoms.hidden_by_noise, Ending.NOISY),
    # Beside a kink, the curvature that a model finds means nothing.
    (Symptoms.kinked, Ending.KINK),
    (Symptoms.flat, Ending.UNIDENTIFIED),
    (Symptoms.undefined, Ending.UNDEFINED_NEARBY),
    # A kink too slight to matter is a level direction.
    (Symptoms.level, Ending.UNIDENTIFIED),
    (Symptoms.nonsmooth, Ending.KINK),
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
