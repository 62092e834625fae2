"""The robust method's loop."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from marqlev.calculus.builder import ModelBuilder
from marqlev.calculus.differences import SHORT
from marqlev.calculus.model import Model
from marqlev.calculus.path import Path
from marqlev.calculus.scaling import NOTABLE
from marqlev.objective.arrays import TINY, Array, Mask
from marqlev.objective.gate import Gate, Point
from marqlev.robust.acceleration import geodesic_acceleration
from marqlev.robust.kinks import KinkBounds
from marqlev.robust.open_bounds import OpenBounds
from marqlev.robust.search import Search, TrustRegion, escape
from marqlev.verdict.audit import wrong_derivatives
from marqlev.verdict.diagnosis import Symptoms, diagnose
from marqlev.verdict.endings import Change, Ending, Verdict
from marqlev.verdict.evidence import Evidence, Violation, inspect
from marqlev.verdict.horizon import cross_horizon
from marqlev.verdict.iterates import Iterates, final_step
from marqlev.verdict.obstacles import NEARBY, kinks, plunges
from marqlev.verdict.runaway import escaped, termination
from marqlev.verdict.stopping import (
    AT_ZERO,
    NOISE_MARGIN,
    StoppingTest,
    at_flat_zero,
    nearly_exact,
    rdm,
)

SMALL = 4
"""Up to this many parameters, a full Hessian costs about as much as two more gradients."""
CLOSING = 0.7
"""While gains shrink by this factor, the final Hessian is near, and a routine one can wait."""
SCORED = 10
"""Further updates to allow where scores renew the curvature: most such fits end within these."""
STAGNATION = 8
"""Steps in a row without a gain worth the name, after which the descent is stuck."""
CHORD_STEPS = 3
"""Steps within which an exact fit must arrive after its certificate, or go without it."""
WHITENINGS = 3
"""Each can cure a condition number of about 1e6, so this many exhaust double precision."""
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
    next_look: int = 0
    """The iteration before which no obstacle is looked for again."""
    certificate: tuple[float, int] | None = None
    """For an exact fit: the decrease that a model on trial promised, and the iteration of that."""

    def __post_init__(self) -> None:
        self.open_bounds, self.kinks = OpenBounds(self.builder), KinkBounds(self.gate)

    def run(self) -> Verdict:
        """Descend. An optimum that a kink holds is none: go on across it, or name it."""
        try:
            while (verdict := self._descend()).success:
                sizes, noise = self.model.scales.sizes, self.model.scales.noise
                if not (pressed := self.kinks.pressed(verdict.point.x, sizes)).any():
                    break
                if not (across := self.kinks.cross(verdict.point, sizes, NOISE_MARGIN * noise)):
                    return self._verdict(Ending.KINK, pressed)
                self._start_afresh(across)
            return verdict
        finally:
            self.kinks.release(*self.kinks.moved)

    def _descend(self) -> Verdict:
        """Step while that helps; then prove a minimum, repair the model, or say what is wrong."""
        while True:
            path = self._path(self.model.slope)
            near = self.stopping.near(self.model, path)
            if self._approach_open_bound(path):
                continue
            if self._certified(path):
                return self._converged(self.model.slope, flat=False)
            if not (near and self.stopping.thresholds.admit(self.iterates.change)):
                if verdict := self._terminate(path):
                    return verdict
                if self._obstructed(path):
                    if verdict := self._find_plunge():
                        return verdict
                    if self._bound_kink():
                        continue
                if self._certify_exact_fit(path) or self._take_step(path):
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
            if not (self._move_to_best() or (diagnosis[0] is Ending.KINK and self._bound_kink())):
                return self._verdict(*diagnosis)

    def _terminate(self, path: Path) -> Verdict | None:
        end = termination(
            self.builder, self.iterates, self.model.scales.noise, path.newton.decrease
        )
        return end and self._verdict(*(self._audit_derivatives() or end))

    def _cross_horizon(self) -> None:
        def run_aside(iterates: Iterates) -> Verdict:
            start = iterates.points[0]
            builder = ModelBuilder(self.gate, start.x)
            model = builder.from_scratch(start)
            return Descent(self.gate, builder, model, iterates, self.stopping).run()

        if point := cross_horizon(self.builder, self.iterates, run_aside):
            self.iterates.append(point)
            self._start_afresh(point)

    def _obstructed(self, path: Path) -> bool:
        """Whether it is time to ask why only tiny steps succeed, though the model promises more."""
        iteration = len(self.iterates.points)
        collapsed = self.trust.reach < min(NEARBY, path.newton.length / NOTABLE)
        if due := collapsed and iteration >= self.next_look:
            self.next_look = iteration + max(STAGNATION, iteration // 2)
        return due

    def _find_plunge(self) -> Verdict | None:
        """Edges at zero are left to the diagnosis, since an optimum may lie at any scale."""
        point, noise = self.model.point, self.stopping.negligible(self.model)
        suspects = plunges(self.gate, point, np.abs(point.x), noise)
        return self._verdict(Ending.UNBOUNDED, suspects) if suspects.any() else None

    def _bound_kink(self) -> bool:
        """A kink in several parameters at once may run across them, and then no bound fits it."""
        x, scales = self.model.point.x, self.model.scales
        places = kinks(self.gate, self.model.point, scales.sizes, scales.noise)
        if alone := np.isfinite(places).sum() == 1:
            j = int(np.nanargmax(places))
            self._start_afresh(self.kinks.place(x, j, places[j], scales.sizes[j]))
        return bool(alone)

    def _start_afresh(self, point: Point) -> None:
        self.builder.short, self.builder.fine, self.repairs = SHORT, False, None
        self.builder.estimate_noise(point)
        self.model = self.builder.from_scratch(point)
        self.previous, self.trust, self.stagnant = None, TrustRegion(), 0

    def _approach_open_bound(self, path: Path) -> bool:
        """Newton's step ends on a bound, or one holds a parameter: see whether F exists there."""
        model, limits = self.model, self.open_bounds.limits
        if path.room is None or self.iterates.spent or self.previous is None:
            return False
        negligible, x = self.stopping.negligible(model), model.point.x
        for upper, room in zip((False, True), path.room, strict=True):
            pressing = (model.gradient < 0) == upper
            for j in np.flatnonzero(
                pressing & ((path.newton.change == room) | (room == 0))
            ).tolist():
                limit = limits.get((j, upper), x[j] + room[j])
                if limit is None or (
                    room[j] == 0 and abs(model.gradient[j] * (x[j] - limit)) <= negligible
                ):
                    continue
                end = self.open_bounds.approach(model.point, j, upper, negligible)
                if end is not None and end is not model.point:
                    self._move(end, full=False)
                    return True
        return False

    def _certify_exact_fit(self, path: Path) -> bool:
        """Where F vanishes, try the model early: its Hessian then serves the last steps."""
        if self.certificate or not nearly_exact(self.model, path):
            return False
        if self._measure_hessian():
            return True
        evidence = inspect(self.gate, self.model, path.newton.decrease)
        sound = evidence.violation is None and self.model.frame.downhill is None
        self.certificate = (
            path.newton.decrease,
            len(self.iterates.points) if sound else -CHORD_STEPS,
        )
        return False

    @property
    def _within_certificate(self) -> bool:
        iteration = len(self.iterates.points)
        return self.certificate is not None and iteration <= self.certificate[1] + CHORD_STEPS

    def _certified(self, path: Path) -> bool:
        return (
            self.certificate is not None
            and self._within_certificate
            and self.stopping.contracted(self.model, path, self.certificate[0])
            and self.stopping.thresholds.admit(self.iterates.change)
            and not self._bettered(2 * path.newton.decrease)
        )

    def _measure_hessian(self) -> bool:
        """No verdict rests on quasi-Newton updates."""
        if updated := self.model.age > 0:
            self.model = self.builder.complete(self.model)
        return updated

    def _confirm_minimum(self, path: Path, near: bool) -> Verdict | None:
        flat, decrease = at_flat_zero(self.model, path), path.newton.decrease
        self.evidence = inspect(self.gate, self.model, decrease * near, flat_zero=flat)
        if near and self.evidence.violation is None and not self._bettered(2 * decrease):
            return self._converged(self.evidence.slope, flat)
        return None

    def _audit_derivatives(self) -> tuple[Ending, Mask] | None:
        """At each new sign of trouble, suspect the user's derivatives first."""
        if self.audited is self.model.point:
            return None
        start = () if self.audited else self.iterates.points[:1]
        self.audited = self.model.point
        # At the far end of a runaway, differences span whatever ripples F has.
        far = escaped(self.gate, self.iterates).any()
        return wrong_derivatives(self.builder, start if far else (self.model.point, *start))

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
        price = 1 if self.gate.has_jac else len(model.axes) + 1
        noise, measured = model.scales.noise, model.age == 0
        found = Search(
            self.gate, model.point, path, self.trust, noise, accelerate, price, measured
        ).run()
        if found is None:
            self.iterates.change = Change(0.0, 0.0)
            return False
        point, self.trust = found
        self.builder.short = min(SHORT, WITHIN_REACH * self.trust.reach)
        self._move(point, full=self._hessian_due(model.point.value - point.value))
        self._cross_horizon()
        return True

    def _hessian_due(self, gain: float) -> bool:
        """Once updates have cost as much as a Hessian would, unless they are closing in."""
        age, size = self.model.age, len(self.model.axes)
        if self._within_certificate:
            return False
        if (self.gate.has_jac and size <= SMALL) or (
            age and gain <= self.stopping.negligible(self.model)
        ):
            return True
        if self.model.differences.scores is not None:
            age -= SCORED
        closing = gain < CLOSING * self.iterates.change.gain and age < size + SMALL
        return age + 1 >= size / 2 and not closing

    def _leave_saddle(self) -> bool:
        model, scales = self.model, self.model.scales
        if model.frame.downhill is None or self.iterates.spent or self.stagnant >= 2 * STAGNATION:
            return False
        negligible = self.stopping.negligible(model)
        found = escape(self.gate, model.point, model.frame.downhill, scales, NOTABLE * negligible)
        if found is None or model.point.value - found.value <= negligible:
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
            and self.model.scales.noise > TINY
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
            yield builder.from_scratch(self.model.point)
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

    def _converged(self, slope: Array, flat: bool) -> Verdict:
        """Take the last Newton step, which the evidence has just made more exact."""
        gate, model = self.gate, self.model
        path = self._path(slope)
        point, change = model.point, path.newton.change
        if model.held.any():
            bound = np.where(model.gradient > 0, gate.lower, gate.upper)
            change = np.where(model.held, bound - point.x, change)
        point = final_step(gate, self.iterates, point, change, model.scales.noise)
        # A held parameter that could not land on its bound is as near as F allows.
        for bounds, pressed in ((gate.lower, model.gradient > 0), (gate.upper, model.gradient < 0)):
            bounds[model.held & pressed] = point.x[model.held & pressed]
        on_bound = (point.x == gate.lower) | (point.x == gate.upper)
        # The last step may have been taken on the model's word, while F was lower by rounding.
        if (gate.best.x == point.x)[on_bound].all():
            point = gate.best
        axes = model.frame_without(on_bound).axes
        return Verdict(
            Ending.FLAT_OPTIMUM if flat else Ending.OPTIMUM,
            point,
            model.gradient_at(point.x) + model.dual @ (slope - model.slope),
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
