"""The quadratic model of F, held in the basis in which it was measured.

With the axes as the rows of B, the model keeps B g and B H B'. Since B is chosen to make the latter
nearly a multiple of the identity, a Hessian of condition 1e16 is as accurate as any other, and H
itself is never formed.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from marqlev.calculus.differences import Differences, Scales
from marqlev.calculus.linalg import eigh, inverse, svd
from marqlev.objective.arrays import EPS, TINY, Array, Mask
from marqlev.objective.gate import Point


@dataclass(frozen=True)
class Frame:
    """The principal axes of |H|, which takes absolute eigenvalues, on a subspace (see `Path`)."""

    mix: Array
    """The principal axes as combinations of the model's, a row each."""
    axes: Array
    spread: Array
    absolute: Array
    """|H| in the model's basis; zero outside the subspace."""
    downhill: Array | None
    """A direction of clearly negative curvature, if there is one."""


@dataclass(frozen=True)
class Model:
    point: Point
    scales: Scales
    axes: Array
    slope: Array
    curvature: Array
    held: Mask
    """Parameters that the slope presses against a bound. Axis j moves such a parameter j alone."""
    age: int
    """Updates since the curvature was measured in full."""
    differences: Differences
    undefined: Mask
    """Axes along which a difference was not finite. Their entries above are zero."""

    @cached_property
    def dual(self) -> Array:
        """B^-1: a displacement d has the coordinates d B^-1."""
        return inverse(self.axes)

    @property
    def gradient(self) -> Array:
        return self.dual @ self.slope

    def gradient_at(self, x: Array) -> Array:
        return self.dual @ (self.slope + self.curvature @ ((x - self.point.x) @ self.dual))

    @cached_property
    def diagonal(self) -> Array:
        """|H_jj|."""
        return np.abs(((self.dual @ self.curvature) * self.dual).sum(axis=1))

    @cached_property
    def frame(self) -> Frame:
        """The principal axes over the parameters that are not held."""
        return principal(self.axes, self.curvature, np.eye(len(self.held))[~self.held], self.scales)

    @cached_property
    def positive(self) -> Array:
        """A positive definite stand-in for the curvature, in which held parameters stand apart."""
        apart = np.maximum(np.abs(self.curvature.diagonal()), self.scales.noise + TINY)
        return self.frame.absolute + np.diag(apart * self.held)

    def in_axes(self, axes: Array) -> Array:
        """The positive curvature in another basis."""
        transfer = axes @ self.dual
        return transfer @ self.positive @ transfer.T

    def frame_without(self, excluded: Mask) -> Frame:
        """The principal axes among the directions that leave some parameters alone."""
        if (excluded == self.held).all():
            return self.frame
        normals = self.axes[:, excluded] / self.scales.sizes[excluded]
        span = np.linalg.qr(normals, mode="complete").Q[:, excluded.sum() :].T
        return principal(self.axes * ~excluded, self.positive, span, self.scales)


def principal(axes: Array, curvature: Array, span: Array, scales: Scales) -> Frame:
    """Whiten the curvature on the orthonormal rows of `span`, and rotate to relative changes."""
    values, vectors = eigh(span @ curvature @ span.T)
    vectors = vectors @ span
    magnitudes = np.abs(values)
    error = 2 * math.sqrt(len(values)) * scales.noise + 100 * EPS * magnitudes.max(initial=0) + TINY
    roots = np.sqrt(np.maximum(magnitudes, error))[:, None]
    whitening = vectors / roots
    rotation, *_ = svd((whitening @ axes) / scales.sizes)
    mix = rotation.T @ whitening
    principal_axes = mix @ axes
    spread = np.square(principal_axes / scales.sizes).sum(axis=1)
    factor = vectors * roots
    downhill = vectors[0] @ axes if len(values) and values[0] < -3 * error else None
    return Frame(mix, principal_axes, spread, factor.T @ factor, downhill)
