"""Models of F, each measured along the axes that the one before suggests."""

import math
from functools import partial

import numpy as np

from marqlev.calculus import cross, noise
from marqlev.calculus.differences import (
    CLEAR,
    LONGEST,
    SHORT,
    Differences,
    Scales,
    by_gradients,
    by_hessian,
    by_values,
    placed,
    sized,
)
from marqlev.calculus.linalg import solve_positive
from marqlev.calculus.model import Model, updated
from marqlev.objective.arrays import TINY, Array, Mask
from marqlev.objective.gate import Gate, Point

FIRST_LENGTH = 1e-4
"""The first relative difference, before anything is known."""
ROUNDS, FIRST_ROUNDS = 5, 20
"""Resizings of an axis: carried over from the last model, and from nothing."""
FIRST_REACH, ZERO_REACH = 10.0, 1e9
"""The longest difference along a parameter with no effect: in sizes, and from a start of zero."""
NOTABLE = 10.0
"""A factor by which a new measurement must differ from the old to be worth acting on."""
BALANCE = 30.0
"""The factor on noise^(2/3) F^(1/3), the second difference that best serves a central gradient."""
STALE = 30.0
"""Noise may scale with F, so it is measured again once F has changed by this factor."""
HEAVY, LEAST_CLEAR = 1e3, 30.0
"""Noise this far above rounding is heavy; then a difference need be only this many times it."""
PRESSED = 0.1
"""A slope below this share of its second difference cannot hold a parameter on its bound."""


class ModelBuilder:
    """Keeps what is known beyond one model: the noise, and the size of each parameter."""

    def __init__(self, gate: Gate, start: Array) -> None:
        self.gate = gate
        self.typical = np.abs(start)
        self.noise = 0.0
        """As measured, where that is notably above rounding error."""
        self.noise_taken_at = 0.0
        self.short = SHORT
        """Differences stay well within the lengths over which the model has been holding."""
        self.fine = False
        """Keep differences as short as the noise allows, since longer ones proved misleading."""
        self._gradient: tuple[Point, Array] | None = None

    def sizes(self, x: Array) -> Array:
        sizes = np.maximum(self.typical, np.abs(x))
        return sizes if all(sizes.tolist()) else np.where(sizes > 0, sizes, 1.0)

    def scales(self, point: Point, diagonal: Array | None) -> Scales:
        stiffness = 0.0 if diagonal is None else float((diagonal * point.x).dot(point.x))
        rounding = noise.rounding(point.value, stiffness if stiffness < math.inf else 0.0)
        level = max(rounding, self.noise)
        balanced = BALANCE * math.cbrt(level) ** 2 * math.cbrt(abs(point.value))
        clear = CLEAR
        if self.noise > HEAVY * rounding:
            clear = min(max(math.cbrt(abs(point.value) / level), LEAST_CLEAR), CLEAR)
        target = max(0.0 if self.fine else balanced, 10 * clear * level)
        return Scales(self.sizes(point.x), level, target, self.short, clear)

    def estimate_noise(self, point: Point, model: Model | None = None) -> bool:
        """Measure the noise, and say whether it is notably worse than was thought.

        With a model, also measure it over the length of its differences, to catch ripples.
        """
        weights = noise.zigzag(len(point.x))
        known = (model.scales if model else self.scales(point, None)).noise
        close = np.where(point.x != 0, np.abs(point.x), self.sizes(point.x))
        level = noise.measure(self.gate, point, noise.FINEST * close * weights)
        if model and level < NOTABLE * known:
            stride = weights @ model.axes / math.sqrt(len(weights)) / noise.ORDER
            level = max(level, noise.measure(self.gate, point, stride, widenings=2))
        notable = level > NOTABLE * noise.rounding(point.value, 0.0)
        self.noise, self.noise_taken_at = level * notable, abs(point.value)
        return self.noise > NOTABLE / 3 * known

    def coordinatewise(self, point: Point) -> Differences:
        """Differences along each parameter, assuming nothing. They also settle unknown sizes."""
        scales = self.scales(point, None)
        unknown = (self.typical == 0) & (point.x == 0)
        reach = np.where(unknown, 1.0, np.maximum(FIRST_REACH, 1 / scales.sizes))
        sample = partial(by_values, self.gate, point)
        axes = np.diag(FIRST_LENGTH * scales.sizes)
        # Where no size is known, no length is long.
        scales = Scales(np.where(unknown, ZERO_REACH, scales.sizes), scales.noise, scales.target)
        differences = sized(self.gate, point.x, sample, axes, scales, FIRST_ROUNDS, reach)
        lengths, second = np.abs(differences.axes.diagonal()), np.abs(differences.second)
        effective = np.isfinite(second) & (
            np.maximum(second, np.abs(differences.slope)) > CLEAR / 10 * scales.noise
        )
        # A start of zero takes as its size the change that would matter as much as F itself.
        straight = second < 3 * scales.noise + TINY
        telling = np.maximum(np.sqrt(abs(point.value) / second), np.abs(differences.slope) / second)
        telling = np.where(straight, abs(point.value) / np.abs(differences.slope), telling)
        sizes = lengths * np.where(unknown, telling, 1 / LONGEST)
        self.typical = np.maximum(self.typical, np.where(effective & (sizes < np.inf), sizes, 0))
        return differences

    def from_scratch(self, point: Point, first: Differences) -> Model:
        """A full model that owes nothing to earlier ones."""
        lengths = first.axes.diagonal()
        diagonal = np.nan_to_num(np.abs(first.second) / lengths / lengths, posinf=0.0)
        scales = self.scales(point, diagonal)
        edge = self._near_bounds(point.x, np.abs(lengths))
        trusted = (scales.lengths(first.axes) <= LONGEST).all() and not self.gate.has_jac
        if trusted and scales.target < NOTABLE * self.scales(point, None).target:
            return self._model(point, scales, first, self._curvature(point, scales, first), edge, 0)
        axes = (
            first.axes * scales.correction(first.axes, first.second, first.slope, LONGEST)[:, None]
        )
        return self.along(point, scales, np.where(np.isfinite(axes), axes, first.axes), edge)

    def along(self, point: Point, scales: Scales, axes: Array, edge: Mask) -> Model:
        """A full model measured along these axes."""
        gate, x = self.gate, point.x
        if not gate.has_jac:
            sample = partial(by_values, gate, point)
        elif gate.has_hess:
            sample = partial(by_hessian, self._gradient_at(point), gate.hessian(x))
        else:
            sample = partial(by_gradients, gate, x, self._gradient_at(point))
        differences = sized(gate, x, sample, axes, scales, ROUNDS)
        return self._model(
            point, scales, differences, self._curvature(point, scales, differences), edge, 0
        )

    def update(self, old: Model, point: Point, *, full: bool) -> Model:
        """The model at a new point, in the whitened basis of the old one."""
        if (
            self.noise
            and not 1 / STALE < (abs(point.value) + TINY) / (self.noise_taken_at + TINY) < STALE
        ):
            self.estimate_noise(point)
        model = self._carried(old, point, full)
        # Rounding error was reckoned from the old curvature, which a long step can leave behind.
        for _ in range(ROUNDS):
            if NOTABLE * self.scales(point, model.diagonal).noise >= model.scales.noise:
                break
            model = self._carried(model, point, full)
        return model

    def _carried(self, old: Model, point: Point, full: bool) -> Model:
        gate, x = self.gate, point.x
        scales = self.scales(point, old.diagonal)
        axes, edge = self._whitened(old, x, scales)
        if full or gate.has_hess:
            return self.along(point, scales, axes, edge)
        if gate.has_jac:
            axes, central = placed(gate, x, axes)
            nothing = np.zeros(len(x))
            differences = Differences(
                axes, central, axes @ self._gradient_at(point), nothing, nothing
            )
        else:
            differences = sized(gate, x, partial(by_values, gate, point), axes, scales, ROUNDS)
        second = (
            None
            if gate.has_jac
            else np.maximum(np.abs(_finite(differences.second)), scales.clear * scales.noise + TINY)
        )
        curvature = updated(old, x, differences.axes, _finite(differences.slope), second)
        return self._model(point, scales, differences, curvature, edge, old.age + 1)

    def complete(self, model: Model) -> Model:
        """The same model with its curvature measured in full."""
        if self.gate.has_jac:
            return self.update(model, model.point, full=True)
        curvature = self._curvature(model.point, model.scales, model.differences)
        return self._model(model.point, model.scales, model.differences, curvature, model.held, 0)

    def _whitened(self, old: Model, x: Array, scales: Scales) -> tuple[Array, Mask]:
        """Principal axes at their ideal lengths. A parameter beside a bound has its own axis."""

        def ideal(axes: Array) -> Array:
            # These axes have a second difference of 1.
            lengths = scales.lengths(axes)
            short = np.maximum(scales.short / lengths, math.sqrt(2 * scales.clear * scales.noise))
            factors = np.minimum(
                np.minimum(math.sqrt(scales.target) or np.inf, short), LONGEST / lengths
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

    def _curvature(self, point: Point, scales: Scales, differences: Differences) -> Array:
        if differences.ahead.ndim == 2:
            return cross.from_gradients(self.gate, point, differences, scales)
        if self.gate.has_hess:
            return differences.axes @ self.gate.hessian(point.x) @ differences.axes.T
        return cross.from_values(self.gate, point, differences, scales)

    def _model(
        self,
        point: Point,
        scales: Scales,
        differences: Differences,
        curvature: Array,
        edge: Mask,
        age: int,
    ) -> Model:
        undefined = ~np.isfinite(differences.slope + curvature.sum(axis=1))
        slope = differences.slope
        if undefined.any():
            slope, curvature = _finite(slope), _finite(curvature)
        held = edge
        if edge.any():
            rate = slope / differences.axes.diagonal()
            gap = np.where(rate > 0, point.x - self.gate.lower, self.gate.upper - point.x)
            firm = PRESSED * np.abs(curvature.diagonal()) + 10 * scales.noise
            held = edge & (np.abs(slope) > firm) & (gap * np.abs(rate) <= 10 * scales.noise)
            if held.any() and not held.all() and not age:
                held &= np.sign(slope) * _multipliers(slope, curvature, ~held) > firm
        return Model(
            point, scales, differences.axes, slope, curvature, held, age, differences, undefined
        )


def _multipliers(slope: Array, curvature: Array, free: Mask) -> Array:
    """The slopes after the free axes' Newton step. Where a flat valley ends, none is left."""
    step = solve_positive(curvature[np.ix_(free, free)], -slope[free])
    return slope if step is None else slope + curvature[:, free] @ step


def _finite(array: Array) -> Array:
    return np.where(np.isfinite(array), array, 0.0)
