"""Checking a stationary point of a sum of squares from the residuals themselves.

Half the Hessian is J'J + sum r_i r_i''. Differencing the residuals gives the two terms apart, and
free of the quartic that a curved valley adds to differences of their sum of squares. So this check
is both cheaper and sharper than the general one. It only ever says yes: any doubt goes to that one.
"""

import math
from collections.abc import Callable
from itertools import chain
from typing import NamedTuple

import numpy as np

from marqlev.calculus.differences import CLEAR, LONGEST, SHORT, placed
from marqlev.calculus.linalg import eigh
from marqlev.objective.arrays import Array
from marqlev.squares.linear import Linear
from marqlev.squares.residuals import SquaresGate
from marqlev.verdict.evidence import INSIDE, WHITE

AGREEMENT = 0.1
"""How far a longer, central J may stray from the one in hand, in the basis that it whitened."""
MOST_CURVATURE = 100.0
"""A second term this many times the first smells of a kink."""
FEW = 6
"""Up to so many parameters, residuals for each pair are quicker than a Jacobian for each."""

Product = Callable[[Array], Array]


class Certificate(NamedTuple):
    change: Array
    """Newton's step, with the whole Hessian."""
    decrease: float


def certify(gate: SquaresGate, linear: Linear) -> Certificate | None:
    """Evidence that a minimum lies one small Newton step away, or None."""
    (x, value), residuals, scales, path = linear.point, linear.residuals, linear.scales, linear.path
    size = len(path.axes)
    newton = -path.slopes.dot(path.axes)

    def remainder(vectors: Array) -> Array:
        """Products with the residuals at the minimum, which have no part in the span of J."""
        return np.asarray(residuals.dot(vectors) + newton.dot(linear.columns.rows.dot(vectors)))

    if not 0 < size == np.count_nonzero(~linear.held) or not _firmly_held(gate, linear, remainder):
        return None
    # Each axis has a second difference of 1, so those found should be `spans` squared.
    lengths, clear = scales.lengths(path.axes), math.sqrt(CLEAR * scales.noise)
    spans = np.minimum(math.sqrt(scales.target), np.maximum(SHORT / 10 / lengths, clear))
    if not (spans > 0).all() or (spans * lengths > LONGEST).any():
        return None
    wanted = path.axes * spans[:, None]
    axes, central = placed(gate, x, wanted, margin=2.0)
    if not central.all() or (scales.lengths(axes) < 0.9 * spans * lengths).any():
        return None

    first = np.empty((size, len(residuals)))
    ahead, second, squares = np.empty(size), np.empty((size, size)), np.empty(size)
    vectors = gate.vectors(chain.from_iterable((x + axis, x - axis) for axis in axes), 2 * size)
    for index, vector in enumerate(vectors):
        forth = np.subtract(vector, residuals, out=first[index])
        del vector
        ahead[index] = remainder(forth)
        curving = next(vectors) - residuals
        curving += forth
        second[index, index], squares[index] = remainder(curving), curving.dot(curving)
        curving /= 2
        forth -= curving
        del curving
    first /= spans[:, None]
    identity, gram, slopes = np.eye(size), 2 * first.dot(first.T), 2 * first.dot(residuals)
    if not np.abs(linear.slopes(first.T) - identity).max() < AGREEMENT / math.sqrt(size):
        return None
    if not np.abs(gram - identity).max() < AGREEMENT:
        return None

    _fill_cross_terms(gate, linear, axes, remainder, ahead, second)
    hessian = gram + 2 * second / spans / spans[:, None]
    if not math.isfinite(hessian.sum()):
        return None
    values, directions = eigh(hessian)
    if (
        not WHITE + math.sqrt(size) * 10 * scales.noise / spans.min() ** 2
        < values[0]
        <= values[-1]
        < MOST_CURVATURE
    ):
        return None
    weights = -((directions @ slopes) / values) @ directions
    decrease = -float(weights @ slopes) / 2
    # Kantorovich: over the Newton step, J must change by only a small share of itself.
    turning = float(np.abs(weights) @ (np.sqrt(2 * squares) / spans**2)) / min(values[0], 1)
    if not turning < INSIDE or gate.best.value < value - 2 * decrease - CLEAR * scales.noise:
        return None
    return Certificate((weights / spans) @ axes, decrease)


def _firmly_held(gate: SquaresGate, linear: Linear, remainder: Product) -> bool:
    """Whether F really rises on leaving each bound, at the rate that J gives for the minimum."""
    if not linear.held.any():
        return True
    (x, value), scales, held = linear.point, linear.scales, linear.held
    rates = 2 * remainder(linear.columns.rows.T)
    lengths = np.minimum(10 * CLEAR * scales.noise / np.abs(rates), SHORT * scales.sizes)
    inward = gate.inside(x + np.diag(np.sign(linear.gradient) * lengths)[held])
    expected = (inward - x) @ rates
    rises = gate.values(inward, len(inward)) - value
    agreed = np.abs(rises - expected) < AGREEMENT * expected
    return bool((agreed & (expected > CLEAR * scales.noise)).all())


def _fill_cross_terms(
    gate: SquaresGate, linear: Linear, axes: Array, remainder: Product, ahead: Array, second: Array
) -> None:
    """sum r_i b_k' r_i'' b_l for each pair of axes, from the user's Jacobian if there is one."""
    x, size = linear.point.x, len(axes)
    if gate.has_jac and size > FEW:
        here = remainder(linear.columns.rows.T)
        mixed = np.array(
            [axes @ (remainder(rows) - here) for rows in gate.jacobians(x + axes, size)]
        )
        second[:] = np.where(np.eye(size), second, (mixed + mixed.T) / 2)
        return
    pairs = [(row, column) for row in range(size) for column in range(row)]
    corners = gate.vectors((x + axes[row] + axes[column] for row, column in pairs), len(pairs))
    for vector, (row, column) in zip(corners, pairs, strict=True):
        across = remainder(vector - linear.residuals) - ahead[row] - ahead[column]
        second[row, column] = second[column, row] = across
