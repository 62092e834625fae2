"""The Gauss-Newton model: with r the residuals and J their Jacobian, g = 2 J'r and H is 2 J'J."""

import math
from typing import NamedTuple

import numpy as np

from marqlev.calculus.differences import Differences, Scales
from marqlev.calculus.linalg import svd
from marqlev.calculus.model import Model
from marqlev.calculus.path import Path
from marqlev.objective.arrays import EPS, TINY, Array, Mask
from marqlev.objective.gate import Gate, Point
from marqlev.squares.jacobian import Columns

ROOT_TINY = math.sqrt(TINY)


class Linear(NamedTuple):
    point: Point
    scales: Scales
    residuals: Array
    columns: Columns
    held: Mask
    """Parameters that the gradient presses against a bound."""
    path: Path
    basis: Array
    """2 J p_k for each of the path's axes, a column each: it takes residuals to slopes."""

    @property
    def gradient(self) -> Array:
        return 2 * (self.columns.rows @ self.residuals)

    def as_model(self) -> Model:
        """The same over all the parameters, as the robust method holds it."""
        size, axes = len(self.point.x), self.path.axes
        if len(axes) < size:
            padded = np.pad(self.columns.rows, ((0, 0), (0, max(0, size - len(self.residuals)))))
            axes, _, _ = _factorise(padded, self.scales.sizes)
        none, ones, slopes = np.zeros(size, dtype=bool), np.ones(size), axes @ self.gradient
        differences = Differences(axes, none, slopes, ones, ones)
        return Model(
            self.point, self.scales, axes, slopes, np.eye(size), none, 1, differences, none
        )


def linearise(
    gate: Gate, point: Point, scales: Scales, residuals: Array, columns: Columns
) -> Linear:
    x, rows = point.x, columns.rows
    held = np.zeros(len(x), dtype=bool)
    if gate.bounded:
        rates = rows @ residuals
        held = np.where(rates > 0, x == gate.lower, (x == gate.upper) & (rates < 0))
    if gate.bounded and held.any():
        axes, spread, basis = _factorise(rows[~held], scales.sizes[~held])
        axes = axes @ np.eye(len(x))[~held]
    else:
        axes, spread, basis = _factorise(rows, scales.sizes)
    # A direction whose effect, which is 1/2 by construction, is within the error of J has no slope
    # worth following.
    blur = axes * columns.errors
    if not np.vdot(blur, blur) < 1 / 2:
        basis *= np.vecdot(blur, blur) < 1 / 2
    path = Path(axes, spread, residuals @ basis, scales.sizes, gate.room(x))
    return Linear(point, scales, residuals, columns, held, path, basis)


def _factorise(rows: Array, sizes: Array) -> tuple[Array, Array, Array]:
    """A path's axes and spread, and the basis, by the SVD, which does not square J's condition."""
    left, values, right = svd(rows.T * sizes)
    # Below this floor a singular value is rounding error, and its direction must not draw the step.
    floor = (EPS * values[0] if len(values) else 0.0) + ROOT_TINY
    weights = math.sqrt(1 / 2) / np.maximum(values, floor)
    left *= 2 * values * weights
    return right * sizes * weights[:, None], weights * weights, left
