"""The Gauss-Newton model: with r the residuals and J their Jacobian, g = 2 J'r and H is 2 J'J."""

import math
from typing import NamedTuple

import numpy as np

from marqlev.arrays import EPS, TINY, Array, Mask
from marqlev.gate import Gate, Point
from marqlev.linalg import svd
from marqlev.path import Path
from marqlev.robust.model import Model
from marqlev.robust.probes import Gauge, Probes
from marqlev.squares.jacobian import Columns

ROOT_TINY = math.sqrt(TINY)


class Linear(NamedTuple):
    point: Point
    gauge: Gauge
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
            axes, _, _ = _factorise(padded, self.gauge.sizes)
        none, ones, slopes = np.zeros(size, dtype=bool), np.ones(size), axes @ self.gradient
        probes = Probes(axes, none, slopes, ones, ones)
        return Model(self.point, self.gauge, axes, slopes, np.eye(size), none, 1, probes, none)


def linearise(gate: Gate, point: Point, gauge: Gauge, residuals: Array, columns: Columns) -> Linear:
    x, rows = point.x, columns.rows
    held = np.zeros(len(x), dtype=bool)
    if gate.bounded:
        rates = rows @ residuals
        held = np.where(rates > 0, x == gate.lower, (x == gate.upper) & (rates < 0))
    if gate.bounded and held.any():
        axes, spread, basis = _factorise(rows[~held], gauge.sizes[~held])
        axes = axes @ np.eye(len(x))[~held]
    else:
        axes, spread, basis = _factorise(rows, gauge.sizes)
    # A direction whose effect, which is 1/2 by construction, is within the error of J has no slope
    # worth following.
    blur = axes * columns.errors
    if not np.vdot(blur, blur) < 1 / 2:
        basis *= np.vecdot(blur, blur) < 1 / 2
    path = Path(axes, spread, residuals @ basis, gauge.sizes, gate.room(x))
    return Linear(point, gauge, residuals, columns, held, path, basis)


def _factorise(rows: Array, sizes: Array) -> tuple[Array, Array, Array]:
    """A path's axes and spread, and the basis, by the SVD, which does not square J's condition."""
    left, values, right = svd(rows.T * sizes)
    # Below this floor a singular value is rounding error, and its direction must not draw the step.
    floor = (EPS * values[0] if len(values) else 0.0) + ROOT_TINY
    scales = math.sqrt(1 / 2) / np.maximum(values, floor)
    left *= 2 * values * scales
    return right * sizes * scales[:, None], scales * scales, left
