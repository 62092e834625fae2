"""The Gauss-Newton model: with r the residuals and J their Jacobian, g = 2 J'r and H is 2 J'J."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from marqlev.calculus.differences import Differences, Scales
from marqlev.calculus.linalg import svd
from marqlev.calculus.model import Model
from marqlev.calculus.path import Path
from marqlev.objective.arrays import EPS, TINY, Array, Mask
from marqlev.objective.gate import Gate, Point
from marqlev.squares.jacobian import Columns
from marqlev.squares.residuals import SquaresGate

ROOT_TINY = math.sqrt(TINY)
BLOCK = 1 << 15
"""Entries of J that are factorised at a time: they fit in a processor's cache."""


class Linear(NamedTuple):
    point: Point
    scales: Scales
    residuals: Array
    columns: Columns
    held: Mask
    """Parameters that the gradient presses against a bound."""
    path: Path
    followed: Array
    """The path's axes, with zeros for any along which J shows only its own error."""

    def slopes(self, residuals: Array) -> Array:
        """Along the path's axes, if these were the residuals."""
        return 2 * self.followed.dot(self.columns.rows.dot(residuals))

    @property
    def gradient(self) -> Array:
        return 2 * (self.columns.rows @ self.residuals)

    def carried(self, gate: SquaresGate, point: Point) -> "Linear":
        """At a point close by, with the same J."""
        residuals, path = gate.recall(point), self.path
        path = Path(path.axes, path.spread, self.slopes(residuals), path.sizes, gate.room(point.x))
        return self._replace(point=point, residuals=residuals, path=path)

    def as_model(self) -> Model:
        """The same over all the parameters, as the robust method holds it."""
        size, axes = len(self.point.x), self.path.axes
        if len(axes) < size:
            rows, _ = condensed(self.columns.rows, self.residuals)
            padded = np.pad(rows, ((0, 0), (0, size)))
            axes, _, _ = _factorise(padded, np.zeros(padded.shape[1]), self.scales.sizes)
        none, ones, slopes = np.zeros(size, dtype=bool), np.ones(size), axes @ self.gradient
        differences = Differences(axes, none, slopes, ones, ones)
        return Model(
            self.point, self.scales, axes, slopes, np.eye(size), none, 1, differences, none
        )


def linearise(
    gate: Gate, point: Point, scales: Scales, residuals: Array, columns: Columns
) -> Linear:
    x, (rows, target) = point.x, condensed(columns.rows, residuals)
    held = np.zeros(len(x), dtype=bool)
    if gate.bounded:
        rates = columns.rows @ residuals
        held = np.where(rates > 0, x == gate.lower, (x == gate.upper) & (rates < 0))
    if gate.bounded and held.any():
        axes, spread, slopes = _factorise(rows[~held], target, scales.sizes[~held])
        axes = axes @ np.eye(len(x))[~held]
    else:
        axes, spread, slopes = _factorise(rows, target, scales.sizes)
    # A direction whose effect, which is 1/2 by construction, is within the error of J has no slope
    # worth following.
    followed, blur = axes, axes * columns.errors
    if not np.vdot(blur, blur) < 1 / 2:
        sharp = np.vecdot(blur, blur) < 1 / 2
        followed, slopes = axes * sharp[:, None], slopes * sharp
    path = Path(axes, spread, slopes, scales.sizes, gate.room(x))
    return Linear(point, scales, residuals, columns, held, path, followed)


def condensed(rows: Array, residuals: Array) -> tuple[Array, Array]:
    """J' and r of a shorter problem with the same model, by the QR of one block after another."""
    size, count = rows.shape
    block = max(BLOCK // (size + 1), 4 * size)
    if count <= block:
        return rows, residuals
    triangle = np.empty((size + 1, 0))
    for begin in range(0, count, block):
        part = np.vstack([rows[:, begin : begin + block], residuals[begin : begin + block]])
        packed, *_ = scipy.linalg.lapack.dgeqrf(np.hstack([triangle, part]).T, overwrite_a=True)
        triangle = np.triu(packed[: size + 1]).T
    return triangle[:-1], triangle[-1]


def _factorise(rows: Array, residuals: Array, sizes: Array) -> tuple[Array, Array, Array]:
    """A path's axes, spread and slopes, by the SVD, which does not square J's condition."""
    left, values, right = svd(rows.T * sizes)
    # Below this floor a singular value is rounding error, and its direction must not draw the step.
    floor = (EPS * values[0] if len(values) else 0.0) + ROOT_TINY
    weights = math.sqrt(1 / 2) / np.maximum(values, floor)
    slopes = residuals.dot(left) * values * (2 * weights)
    return right * sizes * weights[:, None], weights * weights, slopes
