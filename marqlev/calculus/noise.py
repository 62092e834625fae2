"""How much of a difference in the objective means nothing."""

import math

import numpy as np

from marqlev.objective.arrays import EPS, Array
from marqlev.objective.gate import Gate, Point

POINTS, SCREEN = 12, 3
"""Points on the line: for a measurement, and for a first look at whether one is needed."""
ORDER = 4
"""Differences of this order remove a smooth trend. Of their 9 values, a kink spoils at most 4."""
GAIN = math.sqrt(math.comb(2 * ORDER, ORDER))
"""What those differences multiply the spread of independent errors by (Moré and Wild 2011)."""
MEDIAN_TO_BOUND = 3.0
"""From the median size of an error to about two standard deviations."""
WIDENING, WIDENINGS = 30.0, 12
"""A factor on the spacing, and how often it applies: enough to go from rounding to any size."""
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


def measure(
    gate: Gate, point: Point, stride: Array, widenings: int = WIDENINGS, smooth: float = 0.0
) -> float:
    """The noise along a line of evenly spaced points, or 0 if the values are smooth.

    The line grows until neighbours differ, for a coarsely rounded objective is flat close up. Most
    objectives show at its first points that their noise is under `smooth`, and need no more.
    """
    for _ in range(widenings):
        spacing = (point.x + _inward(gate, point.x, stride)) - point.x
        values = _along(gate, point.x, spacing, np.array([point.value]), 1)
        if first := abs(values[1] - values[0]):
            if smooth:
                values = _along(gate, point.x, spacing, values, SCREEN)
                # The slope carries the rounding of x into F.
                if (np.abs(np.diff(values, 2)) <= smooth + 10 * EPS / FINEST * first).all():
                    return 0.0
            values = _along(gate, point.x, spacing, values, POINTS)
            if not np.isfinite(values).all():
                return 0.0
            if np.count_nonzero(np.diff(values)) >= POINTS - 2:
                return _roughness(values)
        stride, smooth = stride * WIDENING, 0.0
    return 0.0


def _along(gate: Gate, x: Array, spacing: Array, values: Array, last: int) -> Array:
    """The values on the line, continued up to this point of it."""
    line = (x + index * spacing for index in range(len(values), last + 1))
    return np.append(values, gate.values(line, last + 1 - len(values)))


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
