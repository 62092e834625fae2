"""The whole of B H B', from the differences along the axes and a few more.

A one-sided cross term is out by half of what one axis's curvature changes by along the other. That
is harmless while the axes are alike. But a flat direction gets a long, weak axis, curved only by a
slight tilt towards a strong one. There the error can hide a correlation of 1, and pass the tilt off
as curvature.
"""

from itertools import chain

import numpy as np

from marqlev.calculus.differences import Differences, Scales
from marqlev.objective.arrays import TINY, Array
from marqlev.objective.gate import Gate, Point

LOPSIDED = 0.02
"""The limit on a weak axis's relative length, times the root of its partner's curvature ratio."""


def from_values(
    gate: Gate, point: Point, differences: Differences, scales: Scales | None = None
) -> Array:
    """One more value a pair of axes. Given scales, too strong a partner is shortened for it."""
    x, axes, size = point.x, differences.axes, len(differences.axes)
    shares = np.ones((size, size)) if scales is None else _shares(differences, scales)
    corners = chain.from_iterable(
        (x + shares[row + 1 :, row, None] * axes[row])
        + shares[row, row + 1 :, None] * axes[row + 1 :]
        for row in range(size)
    )
    upper = np.triu_indices(size, 1)
    across = gate.values(corners, len(upper[0])) - point.value
    alone = np.where(
        shares < 1,
        shares * (differences.slope + shares * differences.second / 2),
        differences.ahead,
    )
    curvature = np.diag(differences.second)
    mixed = (across - alone[upper] - alone.T[upper]) / (shares * shares.T)[upper]
    curvature[upper] = curvature.T[upper] = mixed
    return curvature


def from_gradients(gate: Gate, point: Point, differences: Differences, scales: Scales) -> Array:
    """From the changes in the gradient. Too strong an axis is differenced on both sides."""
    axes = differences.axes
    curvature = differences.ahead @ axes.T
    twice = (_shares(differences, scales) < 1).any(axis=0) & differences.central
    if twice.any() and not gate.has_hess:
        back = differences.slope - gate.gradients(point.x - axes[twice], int(twice.sum())) @ axes.T
        forth = curvature[twice]
        curvature[twice] = np.where(np.isfinite(back), (forth + back) / 2, forth)
    # Of the two estimates of each entry, the one along the shorter axis is the better.
    squares = np.square(axes / scales.sizes).sum(axis=1) + TINY
    weighted = curvature * (squares / (squares + squares[:, None]))
    return weighted + weighted.T


def _shares(differences: Differences, scales: Scales) -> Array:
    """Entry (i, j) is how much of axis j can safely be paired with axis i."""
    roots = np.sqrt(np.maximum(np.abs(differences.second), scales.clear * scales.noise) + TINY)
    bearable = roots * np.maximum(1, LOPSIDED / scales.lengths(differences.axes))
    shares = bearable[:, None] / roots
    return np.where((shares > 0) & (shares < 1), shares, 1.0)
