"""The Gauss-Newton model: with r the residuals and J their Jacobian, g = 2 J'r and H is 2 J'J."""

import math
from dataclasses import dataclass

import numpy as np

from marqlev.arrays import EPS, TINY, Array, Mask
from marqlev.gate import Gate, Point
from marqlev.linalg import svd
from marqlev.path import Path
from marqlev.robust.model import Model
from marqlev.robust.probes import Gauge, Probes


@dataclass(frozen=True)
class Linear:
    point: Point
    gauge: Gauge
    residuals: Array
    columns: Array
    """J', a row for each parameter."""
    gradient: Array
    held: Mask
    """Parameters that the gradient presses against a bound."""
    path: Path
    basis: Array
    """2 J p_k for each of the path's axes, a column each: it takes residuals to slopes."""

    def as_model(self) -> Model:
        """The same over all the parameters, as the robust method holds it."""
        size, path = len(self.point.x), self.path
        none, ones = np.zeros(size, dtype=bool), np.ones(size)
        if len(path.axes) < size:
            padded = np.pad(self.columns, ((0, 0), (0, max(0, size - len(self.residuals)))))
            path, _ = _factorise(np.zeros(padded.shape[1]), padded, path.sizes, none, None)
        probes = Probes(path.axes, none, path.slopes, ones, ones)
        return Model(
            self.point, self.gauge, path.axes, path.slopes, np.eye(size), none, 1, probes, none
        )


def linearise(gate: Gate, point: Point, gauge: Gauge, residuals: Array, columns: Array) -> Linear:
    x, gradient = point.x, 2 * (columns @ residuals)
    if gate.bounded:
        held = np.where(gradient > 0, x == gate.lower, (x == gate.upper) & (gradient < 0))
    else:
        held = np.zeros(len(x), dtype=bool)
    path, basis = _factorise(residuals, columns, gauge.sizes, held, gate.room(x))
    return Linear(point, gauge, residuals, columns, gradient, held, path, basis)


def _factorise(
    residuals: Array, columns: Array, sizes: Array, held: Mask, room: tuple[Array, Array] | None
) -> tuple[Path, Array]:
    """The SVD of J in relative changes gives the path's axes without squaring J's condition."""
    scaled = columns * sizes[:, None]
    if room and held.any():
        left, values, right = svd(scaled[~held].T)
        right = right @ np.eye(len(sizes))[~held]
    else:
        left, values, right = svd(scaled.T)
    # Below this floor a singular value is rounding error, and its direction must not draw the step.
    floor = (EPS * values[0] if len(values) else 0) + math.sqrt(TINY)
    roots = math.sqrt(2) * np.maximum(values, floor)
    left *= 2 * values / roots
    return Path(right * sizes / roots[:, None], roots**-2, residuals @ left, sizes, room), left
