"""How much of a difference in the objective means nothing."""

import math

import numpy as np

from marqlev.objective.arrays import EPS, Array
from marqlev.objective.gate import Gate, Point

POINTS = 12
ORDER = 4
"""Differences of this order remove a smooth trend. Of their 9 values, a kink spoils at most 4."""
GAIN = math.sqrt(math.comb(2 * ORDER, ORDER))
"""What those differences multiply the spread of independent errors by (Moré and Wild 2011)."""
MEDIAN_TO_BOUND = 3.0
"""From the median size of an error to about two standard deviations."""
WIDENING, WIDENINGS = 30.0, 12
FINEST = 1000 * EPS
"""The first relative spacing: short enough that nothing smooth can pass for noise."""


def rounding(value: float, stiffness: float) -> float:
    """Rounding error in F, given Q = sum |H_jj| x_j^2.

    The terms are the rounding of F itself, and of x as felt through the slope and the curvature.
    """
    size = abs(value)
    return EPS * (size + math.sqrt(size) * math.sqrt(stiffness) + EPS * stiffness)


def zigzag(size: int) -> Array:
    """Fixed weights of mixed sign and size, so that no symmetry of a problem cancels their sum."""
    return np.cos(np.arange(size) * (1 + math.sqrt(5)) + 0.5)


def measure(gate: Gate, point: Point, stride: Array, widenings: int = WIDENINGS) -> float:
    """The noise along a line of evenly spaced points, or 0 if the values are smooth.

    The line grows until neighbours differ, for a coarsely rounded objective is flat close up.
    """
    x = point.x
    for _ in range(widenings):
        spacing = (x + _inward(gate, x, stride)) - x
        if gate.point(x + spacing).value != point.value:
            line = (x + index * spacing for index in range(1, POINTS + 1))
            values = np.append(point.value, gate.values(line, POINTS))
            if not np.isfinite(values).all():
                return 0.0
            if np.count_nonzero(np.diff(values)) >= POINTS - 2:
                return _roughness(values)
        stride = stride * WIDENING
    return 0.0


def _inward(gate: Gate, x: Array, stride: Array) -> Array:
    """The stride, turned and shortened so that the whole line stays inside the bounds."""
    if not gate.bounded:
        return stride
    up, down = (gate.upper - x) / POINTS, (gate.lower - x) / POINTS
    inward = np.where(up > -down, np.minimum(np.abs(stride), up), np.maximum(-np.abs(stride), down))
    return np.where((down <= stride) & (stride <= up), stride, inward)


def _roughness(values: Array) -> float:
    differences = np.diff(values - values[0], ORDER)
    signs = np.sign(differences[differences != 0])
    if np.count_nonzero(signs[1:] != signs[:-1]) < 3:
        return 0.0
    return MEDIAN_TO_BOUND * float(np.sort(np.abs(differences))[len(differences) // 2]) / GAIN
