"""The form that all 35 problems share."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from suites.case import Array


class SumOfSquares(ABC):
    """F(x) = sum of f_i(x)^2.

    A subclass states `f` and its Jacobian `df`. `f` is analytic, so that it can be differentiated
    by complex step. The public methods return infinity or NaN on overflow, without a warning.
    """

    name: str
    start: ArrayLike
    minimum: float = 0.0
    local = False
    """The minimum is the one that the standard start leads to, and another is lower."""

    @abstractmethod
    def f(self, x: Array) -> Array: ...

    @abstractmethod
    def df(self, x: Array) -> Array: ...

    @property
    def x0(self) -> Array:
        return np.array(self.start, dtype=float)

    @np.errstate(all="ignore")
    def residuals(self, x: ArrayLike) -> Array:
        return self.f(_vector(x))

    @np.errstate(all="ignore")
    def jacobian(self, x: ArrayLike) -> Array:
        return self.df(_vector(x))

    @np.errstate(all="ignore")
    def fun(self, x: ArrayLike) -> float:
        residuals = self.f(_vector(x))
        return float(residuals @ residuals)

    @np.errstate(all="ignore")
    def gradient(self, x: ArrayLike) -> Array:
        point = _vector(x)
        return 2 * self.f(point) @ self.df(point)

    def __repr__(self) -> str:
        return self.name


def columns(*entries: ArrayLike) -> Array:
    """A Jacobian from its columns, of which some may be constants."""
    return np.column_stack(np.broadcast_arrays(*entries))


def table(numbers: str) -> Array:
    return np.array(numbers.split(), dtype=float)


def _vector(x: ArrayLike) -> Array:
    point = np.asarray(x)
    return point if point.dtype.kind == "c" else point.astype(float, copy=False)
