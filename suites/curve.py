"""A model beside its data: what the three least-squares suites have in common."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from suites.case import COMPLEX_STEP, Array, Problem

Model = Callable[[Array, Array], Array]
"""From parameters and predictor to the response. It must accept complex parameters too."""


@dataclass(frozen=True)
class Curve:
    """Solvers wander far, so overflow gives infinity or NaN without a warning."""

    model: Model
    x: Array
    y: Array

    @np.errstate(all="ignore")
    def residuals(self, b: Array) -> Array:
        return self.model(b, self.x) - self.y

    @np.errstate(all="ignore")
    def rss(self, b: Array) -> float:
        residuals = self.model(b, self.x) - self.y
        return float(residuals.dot(residuals))

    @np.errstate(all="ignore")
    def jacobian(self, b: Array) -> Array:
        """Exact to rounding, by complex step."""
        points = b + 1j * COMPLEX_STEP * np.eye(len(b))
        return np.column_stack([self.model(point, self.x).imag for point in points]) / COMPLEX_STEP

    @np.errstate(all="ignore")
    def gradient(self, b: Array) -> Array:
        return 2 * self.residuals(b) @ self.jacobian(b)

    def minimum(self, near: ArrayLike) -> float:
        """The least RSS, from parameters known to lie in its basin."""
        fit = least_squares(self.residuals, near, self.jacobian, method="lm", ftol=1e-14)
        return self.rss(fit.x)

    def problem(self, start: ArrayLike, derivative: Model | None = None) -> Problem:
        """What a solver is given. `derivative` is the model's Jacobian, written out."""
        x0 = np.array(start, dtype=float)
        if derivative is None:
            return Problem(self.rss, x0, residuals=self.residuals)

        @np.errstate(all="ignore")
        def jacobian(b: Array) -> Array:
            return derivative(b, self.x)

        @np.errstate(all="ignore")
        def gradient(b: Array) -> Array:
            return 2 * self.residuals(b) @ derivative(b, self.x)

        return Problem(self.rss, x0, gradient, self.residuals, jacobian)
