"""Models of F, each measured along the axes that the one before suggests.

From values alone, a model costs m calls if its curvature is carried over, and m (m + 3) / 2 if that
is measured. The first kind can be completed to the second without wasting a call.
"""

import math
from collections import deque
from dataclasses import replace
from functools import partial

import numpy as np

from marqlev.calculus import cross
from marqlev.calculus.differences import (
    LONGEST,
    Differences,
    Scales,
    by_gradients,
    by_hessian,
    by_values,
    forward,
    placed,
    sized,
)
from marqlev.calculus.linalg import inverse, solve_positive
from marqlev.calculus.model import Model
from marqlev.calculus.scaling import NOTABLE, Scaling
from marqlev.calculus.secant import MEMORY, Secant, bfgs, guided, outer_product, with_diagonal
from marqlev.objective.arrays import TINY, Array, Mask
from marqlev.objective.gate import Gate, Point

ROUNDS = 5
"""Resizings of an axis that is carried over from the last model."""
FORWARD = 1 / 4
"""A forward difference's length against a central one's: it errs more, yet must serve as half."""
OVERSTATED = 1e3
"""A model that overstates the noise or the curvature by this factor is a relic, and is dropped."""
PRESSED = 0.1
"""A slope below this share of its second difference cannot hold a parameter on its bound."""


class ModelBuilder(Scaling):
    def __init__(self, gate: Gate, start: Array) -> None:
        super().__init__(gate, start)
        self._given: dict[str, tuple[Point, Array]] = {}
        self._secants: deque[Secant] = deque(maxlen=MEMORY)

    def first_guess(self, point: Point) -> Model:
        """A model with the diagonal of H, and the correlations of the scores if there are any."""
        first = self.coordinatewise(point, rough=True)
        scales, edge = self._surroundings(point, first)
        diagonal = np.maximum(np.abs(_finite(first.second)), scales.noise + TINY)
        outer = outer_product(first.scores)
        curvature = np.diag(diagonal) if outer is None else with_diagonal(outer, diagonal)
        return self._model(point, scales, first, curvature, edge, 1)

    def from_scratch(self, point: Point, first: Differences | None = None) -> Model:
        """A full model that owes nothing to earlier ones, from `coordinatewise` differences."""
        first = first or self.coordinatewise(point)
        scales, edge = self._surroundings(point, first)
        usable = (scales.lengths(first.axes) <= LONGEST).all() and not self.gate.has_jac
        if usable and scales.target < NOTABLE * self.scales(point, None).target:
            return self._measured(point, scales, first, edge)
        factors = scales.correction(first.axes, first.second, first.slope, LONGEST)
        axes = first.axes * factors[:, None]
        return self._along(point, scales, np.where(np.isfinite(axes), axes, first.axes), edge)

    def update(self, old: Model, point: Point, *, full: bool) -> Model:
        """The model at a new point, in the whitened basis of the old one."""
        self.revise_noise(old, point)
        model = self._carried(old, point, full)
        # Rounding error was reckoned from the old curvature, which a long step can leave behind.
        for _ in range(ROUNDS):
            scales = self.scales(point, model.diagonal)
            if NOTABLE * scales.noise >= model.scales.noise:
                break
            if OVERSTATED * scales.noise >= model.scales.noise:
                return replace(model, scales=scales)
            model = self._carried(model, point, full)
        return model

    def complete(self, model: Model) -> Model:
        """The same model with its curvature measured in full."""
        if self.gate.has_jac:
            return self.update(model, model.point, full=True)
        differences = self._central(model.point, model.scales, model.differences)
        return self._measured(model.point, model.scales, differences, model.held)

    def _surroundings(self, point: Point, first: Differences) -> tuple[Scales, Mask]:
        lengths = first.axes.diagonal()
        diagonal = np.nan_to_num(np.abs(first.second) / lengths / lengths, posinf=0.0)
        return self.scales(point, diagonal), self._near_bounds(point.x, np.abs(lengths))

    def _along(self, point: Point, scales: Scales, axes: Array, edge: Mask) -> Model:
        """A full model measured along these axes."""
        gate, x = self.gate, point.x
        if not gate.has_jac:
            sample = partial(by_values, gate, point)
        elif gate.has_hess:
            sample = partial(by_hessian, self._user("jac", point), self._user("hess", point))
        else:
            sample = partial(by_gradients, gate, x, self._user("jac", point))
        return self._measured(point, scales, sized(gate, x, sample, axes, scales, ROUNDS), edge)

    def _carried(self, old: Model, point: Point, full: bool) -> Model:
        gate, x = self.gate, point.x
        scales = self.scales(point, old.diagonal)
        if full or gate.has_hess:
            return self._along(point, scales, *self._whitened(old, x, scales))
        axes, edge = self._whitened(old, x, _shortened(scales, FORWARD))
        axes, central = placed(gate, x, axes)
        prior = old.in_axes(axes)
        if gate.has_jac:
            nothing, slope = np.zeros(len(x)), axes @ self._user("jac", point)
            differences = Differences(axes, central, slope, nothing, nothing)
        else:
            differences = forward(gate, point, axes, central, prior.diagonal().copy())
            if (np.abs(differences.ahead) < differences.second / OVERSTATED).all():
                return self.first_guess(point)
            if not np.isfinite(differences.slope).all():
                differences = self._central(point, scales, differences)
                prior = old.in_axes(differences.axes)
        curvature = self._quasi_newton(old, point, differences, prior)
        return self._model(point, scales, differences, curvature, edge, old.age + 1)

    def _quasi_newton(self, old: Model, point: Point, new: Differences, prior: Array) -> Array:
        dual = inverse(new.axes)
        self._secants.append(Secant.between(old, point, dual @ _finite(new.slope)))
        if (outer := outer_product(new.scores)) is None:
            return bfgs(prior, self._secants[-1].in_axes(new.axes, dual))
        return guided(prior, outer, [secant.in_axes(new.axes, dual) for secant in self._secants])

    def _central(self, point: Point, scales: Scales, known: Differences) -> Differences:
        """Central differences of the right lengths, from as many of the known points as serve."""
        sample = partial(by_values, self.gate, point)
        if known.assumed:
            known = sample(known.axes, known.central, known.ahead)
        scales = _shortened(scales, math.sqrt(FORWARD))
        return sized(self.gate, point.x, sample, known.axes, scales, ROUNDS, known=known)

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

    def _user(self, name: str, point: Point) -> Array:
        """The user's `jac` or `hess`, called once however many models are made at the point."""
        if name not in self._given or self._given[name][0] is not point:
            gate, x = self.gate, point.x
            self._given[name] = (
                point,
                gate.gradients((x,), 1)[0] if name == "jac" else gate.hessian(x),
            )
        return self._given[name][1]

    def _near_bounds(self, x: Array, lengths: Array) -> Mask:
        return np.minimum(x - self.gate.lower, self.gate.upper - x) <= lengths

    def _measured(
        self, point: Point, scales: Scales, differences: Differences, edge: Mask
    ) -> Model:
        if differences.ahead.ndim == 2:
            curvature = cross.from_gradients(self.gate, point, differences, scales)
        elif self.gate.has_hess:
            curvature = differences.axes @ self._user("hess", point) @ differences.axes.T
        else:
            curvature = cross.from_values(self.gate, point, differences, scales)
        return self._model(point, scales, differences, curvature, edge, 0)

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


def _shortened(scales: Scales, share: float) -> Scales:
    """The scales that make differences this share of their usual length, noise permitting."""
    target = max(share * share * scales.target, scales.clear * scales.noise)
    return scales._replace(target=target, short=share * scales.short)


def _multipliers(slope: Array, curvature: Array, free: Mask) -> Array:
    """The slopes after the free axes' Newton step. Where a flat valley ends, none is left."""
    step = solve_positive(curvature[np.ix_(free, free)], -slope[free])
    return slope if step is None else slope + curvature[:, free] @ step


def _finite(array: Array) -> Array:
    return np.where(np.isfinite(array), array, 0.0)
