"""The robust method's loop."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from marqlev.arrays import Array, Mask
from marqlev.gate import Gate, Point
from marqlev.path import Path
from marqlev.robust.diagnosis import diagnose, wrong_derivatives
from marqlev.robust.evidence import Doubt, Finding, inspect
from marqlev.robust.goal import AT_ZERO, NOISE_MARGIN, Goal, at_flat_zero, rdm
from marqlev.robust.model import Model
from marqlev.robust.probes import SHORT
from marqlev.robust.search import Trust, escape, moved, search
from marqlev.robust.surveyor import NOTABLE, Surveyor
from marqlev.robust.trail import Trail
from marqlev.robust.turn import turn_from
from marqlev.verdict import Change, Ending, Verdict

SMALL = 4
"""Up to this many parameters, a full Hessian costs less than a second gradient: always take it."""
CLOSING = 0.5
"""While gains shrink by this factor, the final Hessian is near, and a routine one can wait."""
CREEP = 8
"""Steps in a row without a gain worth the name, after which the descent is stuck."""
WHITENINGS = 3
WITHIN_REACH = 0.03
"""Differences should span at most this share of the steps over which the model holds."""


class Descent:
    def __init__(self, surveyor: Surveyor, model: Model, trail: Trail, goal: Goal) -> None:
        self.gate, self.surveyor, self.trail, self.goal = surveyor.gate, surveyor, trail, goal
        self.model = model
        self.previous: Model | None = None
        self.audited: Point | None = None
        self.trust = Trust()
        self.creeping = 0
        self.remedies = self._remedies()
        self.finding = Finding(Doubt.SLOPING, model.axes[:0], model.slope)

    def run(self) -> Verdict:
        """Step while that helps; then prove a minimum, mend the model, or say what is wrong."""
        trail = self.trail
        while True:
            model, path = self.model, self._path(self.model.slope)
            near = self.goal.near(model, path)
            settled = near and self.goal.thresholds.admit(trail.change)
            if not settled:
                if cut := trail.cut(self.surveyor.least_sizes, path.newton.decrease):
                    return self._verdict(*(self._audit() or cut))
                if self.creeping < CREEP and self._step(path):
                    continue
            if model.age:
                self.model = self.surveyor.complete(model)
                continue
            if self._escape():
                continue

            flat = at_flat_zero(model, path)
            self.finding = inspect(self.gate, model, path.newton.decrease * near, flat_zero=flat)
            if near and self.finding.doubt is None and not self._bettered(2 * path.newton.decrease):
                return self._converged(flat)
            if fault := self._audit():
                return self._verdict(*fault)
            if self._take_best() or self._mend():
                continue
            diagnosis = diagnose(self.surveyor, model, self.finding, trail)
            if not self._take_best():
                return self._verdict(*diagnosis)

    def _audit(self) -> tuple[Ending, Mask] | None:
        """At each new sign of trouble, suspect the user's derivatives first."""
        if self.audited is self.model.point:
            return None
        self.audited = self.model.point
        return wrong_derivatives(self.surveyor, (self.model.point, self.trail.points[0]))

    def _mend(self) -> bool:
        if mended := next(self.remedies, None):
            self.model, self.previous, self.trust, self.creeping = mended, None, Trust(), 0
        return mended is not None

    def _take_best(self) -> bool:
        moving = self._bettered() and not self.trail.spent and self.creeping < 2 * CREEP
        if moving:
            self._move(self.gate.best, full=True)
        return moving

    def _path(self, slope: Array) -> Path:
        model, frame = self.model, self.model.frame
        room = self.gate.room(model.point.x)
        return Path(frame.axes, frame.spread, frame.mix @ slope, model.gauge.sizes, room)

    def _step(self, path: Path) -> bool:
        model = self.model
        turn = turn_from(self.previous, model, path)
        found = search(self.gate, model.point, path, self.trust, model.gauge.noise, turn)
        if found is None:
            self.trail.change = Change(0.0, 0.0)
            return False
        point, self.trust = found
        self.surveyor.short = min(SHORT, WITHIN_REACH * self.trust.reach)
        size, gain = len(point.x), model.point.value - point.value
        closing = gain < CLOSING * self.trail.change.gain and model.age < size
        self._move(point, full=size <= SMALL or (model.age + 1 >= size / 2 and not closing))
        return True

    def _escape(self) -> bool:
        model, gauge = self.model, self.model.gauge
        if model.frame.downhill is None or self.trail.spent or self.creeping >= 2 * CREEP:
            return False
        found = escape(self.gate, model.point, model.frame.downhill, gauge.sizes, gauge.noise)
        if found is None or model.point.value - found.value <= self.goal.negligible(model):
            return False
        self._move(found, full=True)
        return True

    def _bettered(self, expected: float = 0.0) -> bool:
        """Whether some difference fell upon a point clearly lower than expected."""
        gain = self.model.point.value - self.gate.best.value
        return gain > expected + NOTABLE * self.goal.negligible(self.model)

    def _move(self, point: Point, *, full: bool) -> None:
        self.trail.append(point)
        length = np.abs((point.x - self.model.point.x) / self.model.gauge.sizes).max()
        if self.trail.change.gain > NOTABLE * self.goal.negligible(self.model) and length > AT_ZERO:
            self.creeping, self.remedies = 0, self._remedies()
        else:
            self.creeping += 1
        self.previous, self.model = self.model, self.surveyor.follow(self.model, point, full=full)

    def _remedies(self) -> Iterator[Model]:
        """Models to go on with, each rid of one possible cause of the doubt."""
        surveyor = self.surveyor

        def whitened() -> Iterator[Model]:
            for _ in range(WHITENINGS):
                if self.finding.doubt is not Doubt.SKEWED:
                    return
                yield surveyor.follow(self.model, self.model.point, full=True)

        # The tolerance stopped the descent outside the region where F is quadratic.
        decrease = self._path(self.model.slope).newton.decrease
        within_tolerance = (
            NOISE_MARGIN * self.model.gauge.noise < decrease <= self.goal.negligible(self.model)
        )
        if within_tolerance and self.finding.doubt is not Doubt.SKEWED:
            self.goal = replace(self.goal, ftol=0.0)
            yield self.model
        yield from whitened()
        # The objective is noisier than was thought.
        for _ in range(2):
            if not surveyor.listen(self.model.point, self.model):
                break
            yield surveyor.afresh(self.model.point, surveyor.survey(self.model.point))
            yield from whitened()
        # The differences are too long.
        if self.finding.doubt is not Doubt.FLAT and not surveyor.fine:
            surveyor.fine = True
            yield surveyor.follow(self.model, self.model.point, full=True)
            yield from whitened()
        # The basis, or a parameter's size, is a relic of somewhere else.
        sizes = surveyor.sizes(self.model.point.x)
        survey = surveyor.survey(self.model.point)
        resized = (surveyor.sizes(self.model.point.x) > 2 * sizes).any()
        if resized or self._bettered() or self.finding.doubt not in (Doubt.FLAT, Doubt.SOFT):
            yield surveyor.afresh(self.model.point, survey)
            yield from whitened()

    def _converged(self, flat: bool) -> Verdict:
        """Take the last Newton step, which the evidence has just made more exact."""
        gate, model = self.gate, self.model
        path = self._path(self.finding.slope)
        point, change = model.point, path.newton.change
        if model.held.any():
            bound = np.where(model.gradient > 0, gate.lower, gate.upper)
            change = np.where(model.held, bound - point.x, change)
        point = polished(gate, self.trail, point, change, model.gauge.noise)
        axes = model.frame_without(
            model.held | (point.x == gate.lower) | (point.x == gate.upper)
        ).axes
        return Verdict(
            Ending.FLAT_OPTIMUM if flat else Ending.OPTIMUM,
            point,
            model.gradient_at(point.x) + model.dual @ (self.finding.slope - model.slope),
            None if flat else axes.T @ axes,
            rdm=rdm(path),
            change=self.trail.change,
        )

    def _verdict(self, ending: Ending, suspects: Mask | None = None) -> Verdict:
        model, best = self.model, self.gate.best
        known = ending is Ending.MAXITER and model.frame.downhill is None
        distance = rdm(self._path(model.slope)) if known else math.nan
        gradient = model.gradient_at(best.x)
        return Verdict(ending, best, gradient, None, suspects, distance, self.trail.change)


def polished(gate: Gate, trail: Trail, point: Point, change: Array, noise: float) -> Point:
    """The point after a last Newton step, whose gain may well be too small for F to show."""
    if trail.spent or (point.x + change == point.x).all() or gate.nfev >= gate.maxfev:
        return point
    last = moved(gate, point.x, change)
    if last.value > min(point.value + 3 * noise, trail.points[0].value):
        return point
    trail.append(last)
    return last
