"""Curvature that costs no call: from the steps taken (BFGS), and from a likelihood's scores (BHHH).

Every matrix here is B H B' in the axes of the newest differences.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from marqlev.calculus.differences import CLEAR
from marqlev.calculus.linalg import solve_positive
from marqlev.calculus.model import Model
from marqlev.objective.arrays import TINY, Array
from marqlev.objective.gate import Point

LEAST_SECANT = 0.2
"""Powell's damping: an update keeps at least this share of the curvature along the step."""
LEAST_CUBIC, MOST_CUBIC = 0.5, 4.0
"""Limits on the curvature at a step's end over its mean. Too low a guess does the more harm."""
MEMORY = 3
"""Secants that mend an outer product. Older ones were taken where H was another."""
RIDGE = 1e-6
"""The share of its diagonal that keeps an outer product of dependent scores positive definite."""


class Secant(NamedTuple):
    """A step s, and the change y in the gradient, for which H s = y should hold at its end."""

    step: Array
    change: Array

    @classmethod
    def between(cls, old: Model, point: Point, gradient: Array) -> Self:
        """The mean curvature over the step, corrected by the cubic that fits both ends' values.

        The correction is that of Biggs (1971). Without it, H lags behind on an exponential slope.
        """
        step, before = point.x - old.point.x, old.gradient
        change = gradient - before
        cubic = 6 * (old.point.value - point.value) + 3 * float(step @ (gradient + before))
        if (mean := float(step @ change)) > 0 and abs(cubic) > 3 * CLEAR * old.scales.noise:
            change *= min(max(1 + cubic / mean, LEAST_CUBIC), MOST_CUBIC)
        return cls(step, change)

    def in_axes(self, axes: Array, dual: Array) -> "Secant":
        return Secant(self.step @ dual, axes @ self.change)

    def mismatch(self, curvature: Array) -> float:
        """(s' H s) (y' H^-1 y), which is least where H s points along y."""
        solved = solve_positive(curvature, self.change)
        if solved is None:
            return math.inf
        return float(self.step @ curvature @ self.step) * float(self.change @ solved)


def bfgs(prior: Array, secant: Secant) -> Array:
    step, change = secant
    predicted = prior @ step
    expected, measured = float(step @ predicted), float(step @ change)
    if not 0 < expected < math.inf:
        return prior
    if measured < LEAST_SECANT * expected:
        share = (1 - LEAST_SECANT) * expected / (expected - measured)
        change, measured = share * change + (1 - share) * predicted, LEAST_SECANT * expected
    return (
        prior + change[:, None] * (change / measured) - predicted[:, None] * (predicted / expected)
    )


def outer_product(scores: Array | None) -> Array | None:
    """The BHHH estimate of H, if there are enough scores, all finite, to say something of it."""
    if scores is None or scores.shape[1] <= 2 * len(scores):
        return None
    centred = scores - scores.mean(axis=1, keepdims=True)
    outer = centred @ centred.T
    if not (np.isfinite(outer).all() and (outer.diagonal() > TINY).all()):
        return None
    return outer + RIDGE * np.diag(outer.diagonal())


def guided(prior: Array, outer: Array, secants: list[Secant]) -> Array:
    """The carried curvature or the outer product, whichever foresaw the newest secant better.

    The outer product is right only near the optimum of a correct likelihood. So it is first scaled
    to the secants, which frees it of the objective's unit, and mended by the earlier ones.
    """
    ratios = [ratio for s, y in secants if 0 < (ratio := (s @ y) / (s @ outer @ s)) < math.inf]
    mended = outer * (np.exp(np.log(ratios).mean()) if ratios else 1.0)
    for secant in secants[:-1]:
        mended = bfgs(mended, secant)
    return bfgs(min(prior, mended, key=secants[-1].mismatch), secants[-1])


def with_diagonal(matrix: Array, diagonal: Array) -> Array:
    """The same correlations, on another diagonal."""
    scale = np.sqrt(diagonal / matrix.diagonal())
    return matrix * scale * scale[:, None]
