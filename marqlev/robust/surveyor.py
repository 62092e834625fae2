"""Models of F, each measured along the axes that the one before suggests."""

import math
from functools import partial

import numpy as np

from marqlev.arrays import TINY, Array, Mask
from marqlev.gate import Gate, Point
from marqlev.linalg import solve_positive
from marqlev.robust import cross, noise
from marqlev.robust.model import Model, updated
from marqlev.robust.probes import (
    CLEAR,
    LONGEST,
    SHORT,
    Gauge,
    Probes,
    by_gradients,
    by_hessian,
    by_values,
    placed,
    sized,
)

FIRST_LENGTH = 1e-4
"""The first relative difference, before anything is known."""
ROUNDS, SURVEY_ROUNDS = 5, 20
"""Resizings of an axis: carried over from the last model, and from nothing."""
SURVEY_REACH, ZERO_REACH = 10.0, 1e9
"""How far a survey looks along a parameter with no effect: in sizes, and from a start of zero."""
NOTABLE = 10.0
"""A factor by which a new measurement must differ from the old to be worth acting on."""
STALE = 30.0
"""Noise may scale with F, so it is measured again once F has changed by this factor."""
HEAVY, LEAST_CLEAR = 1e3, 30.0
"""Noise this far above rounding is heavy; then a bend may be as little as this many times it."""
PRESSED = 0.1
"""A slope below this share of its bend is too weak to hold a parameter on its bound."""


class Surveyor:
    """Keeps what is known beyond one model: the noise, and the size of each parameter."""

    def __init__(self, gate: Gate, start: Array) -> None:
        self.gate = gate
        self.least_sizes = np.abs(start)
        self.noise = 0.0
        """As measured, where that is notably above rounding error."""
        self.noise_taken_at = 0.0
        self.short = SHORT
        """Differences stay well within the lengths over which the model has been holding."""
        self.fine = False
        """Keep differences as short as the noise allows, since longer ones proved misleading."""
        self._gradient: tuple[Point, Array] | None = None

    def sizes(self, x: Array) -> Array:
        sizes = np.maximum(self.least_sizes, np.abs(x))
        return sizes if all(sizes.tolist()) else np.where(sizes > 0, sizes, 1.0)

    def gauge(self, point: Point, diagonal: Array | None) -> Gauge:
        stiffness = 0.0 if diagonal is None else float((diagonal * point.x).dot(point.x))
        rounding = noise.rounding(point.value, stiffness if stiffness < math.inf else 0.0)
        level = max(rounding, self.noise)
        balanced = 30 * math.cbrt(level) ** 2 * math.cbrt(abs(point.value))
        clear = CLEAR
        if self.noise > HEAVY * rounding:
            clear = min(max(math.cbrt(abs(point.value) / level), LEAST_CLEAR), CLEAR)
        aim = max(0.0 if self.fine else balanced, 10 * clear * level)
        return Gauge(self.sizes(point.x), level, aim, self.short, clear)

    def listen(self, point: Point, model: Model | None = None) -> bool:
        """Measure the noise, and say whether it is notably worse than was thought.

        With a model, also listen at the length of its differences, where ripples and jumps count.
        """
        weights = noise.zigzag(len(point.x))
        known = (model.gauge if model else self.gauge(point, None)).noise
        close = np.where(point.x != 0, np.abs(point.x), self.sizes(point.x))
        level = noise.measure(self.gate, point, noise.FINEST * close * weights)
        if model and level < NOTABLE * known:
            stride = weights @ model.axes / math.sqrt(len(weights)) / noise.ORDER
            level = max(level, noise.measure(self.gate, point, stride, widenings=2))
        notable = level > NOTABLE * noise.rounding(point.value, 0.0)
        self.noise, self.noise_taken_at = level * notable, abs(point.value)
        return self.noise > NOTABLE / 3 * known

    def survey(self, point: Point) -> Probes:
        """Differences along each parameter, assuming nothing. They also settle unknown sizes."""
        gauge = self.gauge(point, None)
        unknown = (self.least_sizes == 0) & (point.x == 0)
        reach = np.where(unknown, 1.0, np.maximum(SURVEY_REACH, 1 / gauge.sizes))
        sample = partial(by_values, self.gate, point)
        axes = np.diag(FIRST_LENGTH * gauge.sizes)
        # Where no size is known, no length is long.
        gauge = Gauge(np.where(unknown, ZERO_REACH, gauge.sizes), gauge.noise, gauge.aim)
        probes = sized(self.gate, point.x, sample, axes, gauge, SURVEY_ROUNDS, reach)
        lengths, bend = np.abs(probes.axes.diagonal()), np.abs(probes.bend)
        felt = np.isfinite(bend) & (
            np.maximum(bend, np.abs(probes.slope)) > CLEAR / 10 * gauge.noise
        )
        # A start of zero takes as its size the change that would matter as much as F itself.
        straight = bend < 3 * gauge.noise + TINY
        telling = np.maximum(np.sqrt(abs(point.value) / bend), np.abs(probes.slope) / bend)
        telling = np.where(straight, abs(point.value) / np.abs(probes.slope), telling)
        sizes = lengths * np.where(unknown, telling, 1 / LONGEST)
        self.least_sizes = np.maximum(self.least_sizes, np.where(felt & (sizes < np.inf), sizes, 0))
        return probes

    def afresh(self, point: Point, survey: Probes) -> Model:
        """A full model that owes nothing to earlier ones."""
        lengths = survey.axes.diagonal()
        diagonal = np.nan_to_num(np.abs(survey.bend) / lengths / lengths, posinf=0.0)
        gauge = self.gauge(point, diagonal)
        edge = self._near_bounds(point.x, np.abs(lengths))
        trusted = (gauge.lengths(survey.axes) <= LONGEST).all() and not self.gate.has_jac
        if trusted and gauge.aim < NOTABLE * self.gauge(point, None).aim:
            return self._model(point, gauge, survey, self._curvature(point, gauge, survey), edge, 0)
        axes = (
            survey.axes * gauge.correction(survey.axes, survey.bend, survey.slope, LONGEST)[:, None]
        )
        return self.along(point, gauge, np.where(np.isfinite(axes), axes, survey.axes), edge)

    def along(self, point: Point, gauge: Gauge, axes: Array, edge: Mask) -> Model:
        """A full model measured along these axes."""
        gate, x = self.gate, point.x
        if not gate.has_jac:
            sample = partial(by_values, gate, point)
        elif gate.has_hess:
            sample = partial(by_hessian, self._gradient_at(point), gate.hessian(x))
        else:
            sample = partial(by_gradients, gate, x, self._gradient_at(point))
        probes = sized(gate, x, sample, axes, gauge, ROUNDS)
        return self._model(point, gauge, probes, self._curvature(point, gauge, probes), edge, 0)

    def follow(self, old: Model, point: Point, *, full: bool) -> Model:
        """The model at a new point, in the whitened basis of the old one."""
        if (
            self.noise
            and not 1 / STALE < (abs(point.value) + TINY) / (self.noise_taken_at + TINY) < STALE
        ):
            self.listen(point)
        model = self._carried(old, point, full)
        # Rounding error was reckoned from the old curvature, which a long step can leave behind.
        for _ in range(ROUNDS):
            if NOTABLE * self.gauge(point, model.diagonal).noise >= model.gauge.noise:
                break
            model = self._carried(model, point, full)
        return model

    def _carried(self, old: Model, point: Point, full: bool) -> Model:
        gate, x = self.gate, point.x
        gauge = self.gauge(point, old.diagonal)
        axes, edge = self._whitened(old, x, gauge)
        if full or gate.has_hess:
            return self.along(point, gauge, axes, edge)
        if gate.has_jac:
            axes, central = placed(gate, x, axes)
            nothing = np.zeros(len(x))
            probes = Probes(axes, central, axes @ self._gradient_at(point), nothing, nothing)
        else:
            probes = sized(gate, x, partial(by_values, gate, point), axes, gauge, ROUNDS)
        bend = (
            None
            if gate.has_jac
            else np.maximum(np.abs(_finite(probes.bend)), gauge.clear * gauge.noise + TINY)
        )
        curvature = updated(old, x, probes.axes, _finite(probes.slope), bend)
        return self._model(point, gauge, probes, curvature, edge, old.age + 1)

    def complete(self, model: Model) -> Model:
        """The same model with its curvature measured in full."""
        if self.gate.has_jac:
            return self.follow(model, model.point, full=True)
        curvature = self._curvature(model.point, model.gauge, model.probes)
        return self._model(model.point, model.gauge, model.probes, curvature, model.held, 0)

    def _whitened(self, old: Model, x: Array, gauge: Gauge) -> tuple[Array, Mask]:
        """Principal axes at their ideal lengths. A parameter beside a bound has its own axis."""

        def ideal(axes: Array) -> Array:
            # These axes have a bend of 1.
            lengths = gauge.lengths(axes)
            short = np.maximum(gauge.short / lengths, math.sqrt(2 * gauge.clear * gauge.noise))
            factors = np.minimum(
                np.minimum(math.sqrt(gauge.aim) or np.inf, short), LONGEST / lengths
            )
            return axes * np.maximum(factors, 0)[:, None]

        if not self.gate.bounded:
            return ideal(old.frame.axes), old.held
        axes = ideal(np.diag(1 / np.sqrt(old.diagonal + TINY)))
        edge = self._near_bounds(x, axes.diagonal())
        axes[~edge] = ideal(old.frame_without(edge).axes)
        return axes, edge

    def _gradient_at(self, point: Point) -> Array:
        """The user's, taken once however many models are made at the point."""
        if self._gradient is None or self._gradient[0] is not point:
            self._gradient = point, self.gate.gradients((point.x,), 1)[0]
        return self._gradient[1]

    def _near_bounds(self, x: Array, lengths: Array) -> Mask:
        return np.minimum(x - self.gate.lower, self.gate.upper - x) <= lengths

    def _curvature(self, point: Point, gauge: Gauge, probes: Probes) -> Array:
        if probes.ahead.ndim == 2:
            return cross.from_gradients(self.gate, point, probes, gauge)
        if self.gate.has_hess:
            return probes.axes @ self.gate.hessian(point.x) @ probes.axes.T
        return cross.from_values(self.gate, point, probes, gauge)

    def _model(
        self, point: Point, gauge: Gauge, probes: Probes, curvature: Array, edge: Mask, age: int
    ) -> Model:
        undefined = ~np.isfinite(probes.slope + curvature.sum(axis=1))
        slope = probes.slope
        if undefined.any():
            slope, curvature = _finite(slope), _finite(curvature)
        held = edge
        if edge.any():
            rate = slope / probes.axes.diagonal()
            gap = np.where(rate > 0, point.x - self.gate.lower, self.gate.upper - point.x)
            firm = PRESSED * np.abs(curvature.diagonal()) + 10 * gauge.noise
            held = edge & (np.abs(slope) > firm) & (gap * np.abs(rate) <= 10 * gauge.noise)
            if held.any() and not held.all() and not age:
                held &= np.sign(slope) * _multipliers(slope, curvature, ~held) > firm
        return Model(point, gauge, probes.axes, slope, curvature, held, age, probes, undefined)


def _multipliers(slope: Array, curvature: Array, free: Mask) -> Array:
    """The slopes after the free axes' Newton step. Where a flat valley ends, none is left."""
    step = solve_positive(curvature[np.ix_(free, free)], -slope[free])
    return slope if step is None else slope + curvature[:, free] @ step


def _finite(array: Array) -> Array:
    return np.where(np.isfinite(array), array, 0.0)
