"""The robust method's loop."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from marqlev.calculus.builder import NOTABLE, ModelBuilder
from marqlev.calculus.differences import SHORT
from marqlev.calculus.model import Model
from marqlev.calculus.path import Path
from marqlev.objective.arrays import Array, Mask
from marqlev.objective.gate import Gate, Point
from marqlev.robust.acceleration import geodesic_acceleration
from marqlev.robust.search import TrustRegion, escape, search
from marqlev.verdict.audit import wrong_derivatives
from marqlev.verdict.diagnosis import Symptoms, diagnose
from marqlev.verdict.endings import Change, Ending, Verdict
from marqlev.verdict.evidence import Evidence, Violation, inspect
from marqlev.verdict.iterates import Iterates, final_step
from marqlev.verdict.stopping import AT_ZERO, NOISE_MARGIN, StoppingTest, at_flat_zero, rdm

SMALL = 4
"""Up to this many parameters, a full Hessian costs less than a second gradient: always take it."""
CLOSING = 0.5
"""While gains shrink by this factor, the final Hessian is near, and a routine one can wait."""
STAGNATION = 8
"""Steps in a row without a gain worth the name, after which the descent is stuck."""
WHITENINGS = 3
WITHIN_REACH = 0.03
"""Differences should span at most this share of the steps over which the model holds."""


@dataclass
class Descent:
    gate: Gate
    builder: ModelBuilder
    model: Model
    iterates: Iterates
    stopping: StoppingTest
    previous: Model | None = None
    trust: TrustRegion = field(default_factory=TrustRegion)
    stagnant: int = 0
    """Steps in a row without a notable gain."""
    evidence: Evidence = field(init=False)
    repairs: Iterator[Model] | None = None
    """Those not yet tried since the last notable gain."""
    audited: Point | None = None

    def run(self) -> Verdict:
        """Step while that helps; then prove a minimum, repair the model, or say what is wrong."""
        while True:
            path = self._path(self.model.slope)
            near = self.stopping.near(self.model, path)
            if not (near and self.stopping.thresholds.admit(self.iterates.change)):
                if ending := self.iterates.termination(self.builder.typical, path.newton.decrease):
                    return self._verdict(*(self._audit_derivatives() or ending))
                if self._take_step(path):
                    continue
            if self._measure_hessian() or self._leave_saddle():
                continue
            if verdict := self._confirm_minimum(path, near):
                return verdict
            if fault := self._audit_derivatives():
                return self._verdict(*fault)
            if self._move_to_best() or self._repair_model():
                continue
            diagnosis = diagnose(Symptoms(self.builder, self.model, self.evidence, self.iterates))
            if not self._move_to_best():
                return self._verdict(*diagnosis)

    def _measure_hessian(self) -> bool:
        """No verdict rests on quasi-Newton updates."""
        if updated := self.model.age > 0:
            self.model = self.builder.complete(self.model)
        return updated

    def _confirm_minimum(self, path: Path, near: bool) -> Verdict | None:
        flat, decrease = at_flat_zero(self.model, path), path.newton.decrease
        self.evidence = inspect(self.gate, self.model, decrease * near, flat_zero=flat)
        if near and self.evidence.violation is None and not self._bettered(2 * decrease):
            return self._converged(flat)
        return None

    def _audit_derivatives(self) -> tuple[Ending, Mask] | None:
        """At each new sign of trouble, suspect the user's derivatives first."""
        if self.audited is self.model.point:
            return None
        self.audited = self.model.point
        return wrong_derivatives(self.builder, (self.model.point, self.iterates.points[0]))

    def _repair_model(self) -> bool:
        self.repairs = self.repairs or self._repairs()
        if model := next(self.repairs, None):
            self.model, self.previous, self.trust, self.stagnant = model, None, TrustRegion(), 0
        return model is not None

    def _move_to_best(self) -> bool:
        moving = self._bettered() and not self.iterates.spent and self.stagnant < 2 * STAGNATION
        if moving:
            self._move(self.gate.best, full=True)
        return moving

    def _path(self, slope: Array) -> Path:
        model, frame = self.model, self.model.frame
        room = self.gate.room(model.point.x)
        return Path(frame.axes, frame.spread, frame.mix @ slope, model.scales.sizes, room)

    def _take_step(self, path: Path) -> bool:
        if self.stagnant >= STAGNATION:
            return False
        model = self.model
        accelerate = geodesic_acceleration(self.previous, model, path)
        found = search(self.gate, model.point, path, self.trust, model.scales.noise, accelerate)
        if found is None:
            self.iterates.change = Change(0.0, 0.0)
            return False
        point, self.trust = found
        self.builder.short = min(SHORT, WITHIN_REACH * self.trust.reach)
        size, gain = len(point.x), model.point.value - point.value
        closing = gain < CLOSING * self.iterates.change.gain and model.age < size
        self._move(point, full=size <= SMALL or (model.age + 1 >= size / 2 and not closing))
        return True

    def _leave_saddle(self) -> bool:
        model, scales = self.model, self.model.scales
        if model.frame.downhill is None or self.iterates.spent or self.stagnant >= 2 * STAGNATION:
            return False
        found = escape(self.gate, model.point, model.frame.downhill, scales.sizes, scales.noise)
        if found is None or model.point.value - found.value <= self.stopping.negligible(model):
            return False
        self._move(found, full=True)
        return True

    def _bettered(self, expected: float = 0.0) -> bool:
        """Whether some difference fell upon a point clearly lower than expected."""
        gain = self.model.point.value - self.gate.best.value
        return gain > expected + NOTABLE * self.stopping.negligible(self.model)

    def _move(self, point: Point, *, full: bool) -> None:
        self.iterates.append(point)
        length = np.abs((point.x - self.model.point.x) / self.model.scales.sizes).max()
        if (
            self.iterates.change.gain > NOTABLE * self.stopping.negligible(self.model)
            and length > AT_ZERO
        ):
            self.stagnant, self.repairs = 0, None
        else:
            self.stagnant += 1
        self.previous, self.model = self.model, self.builder.update(self.model, point, full=full)

    def _repairs(self) -> Iterator[Model]:
        """Models to go on with, each rid of one possible cause of the violation."""
        builder = self.builder

        def whitened() -> Iterator[Model]:
            for _ in range(WHITENINGS):
                if self.evidence.violation is not Violation.ILL_CONDITIONED:
                    return
                yield builder.update(self.model, self.model.point, full=True)

        # The tolerance stopped the descent outside the region where F is quadratic.
        decrease = self._path(self.model.slope).newton.decrease
        within_tolerance = (
            NOISE_MARGIN * self.model.scales.noise
            < decrease
            <= self.stopping.negligible(self.model)
        )
        if within_tolerance and self.evidence.violation is not Violation.ILL_CONDITIONED:
            self.stopping = replace(self.stopping, ftol=0.0)
            yield self.model
        yield from whitened()
        # The objective is noisier than was thought.
        for _ in range(2):
            if not builder.estimate_noise(self.model.point, self.model):
                break
            yield builder.from_scratch(self.model.point, builder.coordinatewise(self.model.point))
            yield from whitened()
        # The differences are too long.
        if self.evidence.violation is not Violation.FLAT and not builder.fine:
            builder.fine = True
            yield builder.update(self.model, self.model.point, full=True)
            yield from whitened()
        # The basis, or a parameter's size, is a relic of somewhere else.
        sizes = builder.sizes(self.model.point.x)
        first = builder.coordinatewise(self.model.point)
        resized = (builder.sizes(self.model.point.x) > 2 * sizes).any()
        if (
            resized
            or self._bettered()
            or self.evidence.violation not in (Violation.FLAT, Violation.DEGENERATE)
        ):
            yield builder.from_scratch(self.model.point, first)
            yield from whitened()

    def _converged(self, flat: bool) -> Verdict:
        """Take the last Newton step, which the evidence has just made more exact."""
        gate, model = self.gate, self.model
        path = self._path(self.evidence.slope)
        point, change = model.point, path.newton.change
        if model.held.any():
            bound = np.where(model.gradient > 0, gate.lower, gate.upper)
            change = np.where(model.held, bound - point.x, change)
        point = final_step(gate, self.iterates, point, change, model.scales.noise)
        axes = model.frame_without(
            model.held | (point.x == gate.lower) | (point.x == gate.upper)
        ).axes
        return Verdict(
            Ending.FLAT_OPTIMUM if flat else Ending.OPTIMUM,
            point,
            model.gradient_at(point.x) + model.dual @ (self.evidence.slope - model.slope),
            None if flat else axes.T @ axes,
            rdm=rdm(path),
            change=self.iterates.change,
        )

    def _verdict(self, ending: Ending, suspects: Mask | None = None) -> Verdict:
        model, best = self.model, self.gate.best
        known = ending is Ending.MAXITER and model.frame.downhill is None
        distance = rdm(self._path(model.slope)) if known else math.nan
        gradient = model.gradient_at(best.x)
        return Verdict(ending, best, gradient, None, suspects, distance, self.iterates.change)
