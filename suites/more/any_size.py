"""Problems 20 to 35 of Moré, Garbow and Hillstrom (1981), which exist for many sizes.

They have n parameters and m residuals here as in Philipps et al. (2021).
"""

import numpy as np
from numpy import cos, exp, sin, sqrt
from numpy.polynomial import chebyshev
from scipy.linalg import block_diag

from suites.case import Array
from suites.more.fixed_size import PowellSingular, Rosenbrock
from suites.more.sum_of_squares import SumOfSquares


class Watson(SumOfSquares):
    name, n, minimum = "watson", 6, 0.00228767005355
    start = np.zeros(n)
    t, j = np.arange(1, 30)[:, None] / 29, np.arange(n)
    powers, slopes = t**j, j * t ** (j - 1)

    def f(self, x: Array) -> Array:
        fit = self.slopes @ x - (self.powers @ x) ** 2 - 1
        return np.concatenate([fit, [x[0], x[1] - x[0] ** 2 - 1]])

    def df(self, x: Array) -> Array:
        ends = np.eye(2, self.n)
        ends[1, 0] = -2 * x[0]
        return np.vstack([self.slopes - 2 * (self.powers @ x)[:, None] * self.powers, ends])


class Extended(SumOfSquares):
    """Independent copies of a small problem, each on its own run of parameters."""

    def __init__(self, name: str, part: SumOfSquares, copies: int) -> None:
        self.name, self.part, self.copies = name, part, copies
        self.start = np.tile(part.x0, copies)

    def f(self, x: Array) -> Array:
        return self.part.f(x.reshape(self.copies, -1).T).T.ravel()

    def df(self, x: Array) -> Array:
        return block_diag(*map(self.part.df, x.reshape(self.copies, -1)))


class ExtendedRosenbrock(Extended):
    def __init__(self) -> None:
        super().__init__("ex_rosen", Rosenbrock(), copies=4)


class ExtendedPowell(Extended):
    def __init__(self) -> None:
        super().__init__("ex_powell", PowellSingular(), copies=5)


class Penalty1(SumOfSquares):
    name, n, minimum = "penalty_1", 4, 2.2499775009e-05
    start = np.arange(1, n + 1)
    weight = sqrt(1e-5)

    def f(self, x: Array) -> Array:
        return np.concatenate([self.weight * (x - 1), [x @ x - 1 / 4]])

    def df(self, x: Array) -> Array:
        return np.vstack([self.weight * np.eye(self.n), 2 * x])


class Penalty2(SumOfSquares):
    name, n, minimum = "penalty_2", 4, 9.37629300736e-06
    start = np.full(n, 0.5)
    weight, i, countdown = sqrt(1e-5), np.arange(2, n + 1), np.arange(n, 0.0, -1)
    y = exp(i / 10) + exp((i - 1) / 10)

    def f(self, x: Array) -> Array:
        e = exp(x / 10)
        pairs = self.weight * (e[1:] + e[:-1] - self.y)
        singles = self.weight * (e[1:] - exp(-1 / 10))
        return np.concatenate([[x[0] - 0.2], pairs, singles, [self.countdown @ x**2 - 1]])

    def df(self, x: Array) -> Array:
        e = np.diag(self.weight * exp(x / 10) / 10)
        return np.vstack([np.eye(1, self.n), e[1:] + e[:-1], e[1:], 2 * self.countdown * x])


class VariablyDimensioned(SumOfSquares):
    name, n = "var_dim", 30
    j = np.arange(1.0, n + 1)
    start = 1 - j / n

    def f(self, x: Array) -> Array:
        total = self.j @ (x - 1)
        return np.concatenate([x - 1, [total, total**2]])

    def df(self, x: Array) -> Array:
        return np.vstack([np.eye(self.n), self.j, 2 * (self.j @ (x - 1)) * self.j])


class Trigonometric(SumOfSquares):
    name, n = "trigon", 30
    start = np.full(n, 1 / n)
    i = np.arange(1.0, n + 1)

    def f(self, x: Array) -> Array:
        cosines = cos(x)
        return self.n - cosines.sum() + self.i * (1 - cosines) - sin(x)

    def df(self, x: Array) -> Array:
        return sin(x) + np.diag(self.i * sin(x) - cos(x))


class BrownAlmostLinear(SumOfSquares):
    name, n = "brown_al", 30
    start = np.full(n, 0.5)

    def f(self, x: Array) -> Array:
        return np.concatenate([x[:-1] + (x.sum() - (self.n + 1)), [x.prod() - 1]])

    def df(self, x: Array) -> Array:
        others = np.where(np.eye(self.n, dtype=bool), 1, x).prod(axis=1)
        return np.vstack([1 + np.eye(self.n - 1, self.n), others])


class DiscreteBoundaryValue(SumOfSquares):
    name, n = "disc_bv", 35
    h = 1 / (n + 1)
    t = h * np.arange(1, n + 1)
    start = t * (t - 1)
    stencil = 2 * np.eye(n) - np.eye(n, k=-1) - np.eye(n, k=1)

    def f(self, x: Array) -> Array:
        return self.stencil @ x + self.h**2 / 2 * (x + self.t + 1) ** 3

    def df(self, x: Array) -> Array:
        return self.stencil + np.diag(3 * self.h**2 / 2 * (x + self.t + 1) ** 2)


class DiscreteIntegralEquation(SumOfSquares):
    name, n = "disc_ie", 35
    h = 1 / (n + 1)
    t = h * np.arange(1, n + 1)
    start = t * (t - 1)
    kernel = h / 2 * np.minimum.outer(t, t) * (1 - np.maximum.outer(t, t))

    def f(self, x: Array) -> Array:
        return x + self.kernel @ (x + self.t + 1) ** 3

    def df(self, x: Array) -> Array:
        return np.eye(self.n) + 3 * self.kernel * (x + self.t + 1) ** 2


class BroydenTridiagonal(SumOfSquares):
    name, n = "broyden_tri", 40
    start = np.full(n, -1)
    neighbours = np.eye(n, k=-1) + 2 * np.eye(n, k=1)

    def f(self, x: Array) -> Array:
        return (3 - 2 * x) * x - self.neighbours @ x + 1

    def df(self, x: Array) -> Array:
        return np.diag(3 - 4 * x) - self.neighbours


class BroydenBanded(SumOfSquares):
    name, n = "broyden_band", 40
    start = np.full(n, -1)
    band = np.tri(n, k=1) - np.tri(n, k=-6) - np.eye(n)

    def f(self, x: Array) -> Array:
        return x * (2 + 5 * x**2) + 1 - self.band @ (x * (1 + x))

    def df(self, x: Array) -> Array:
        return np.diag(2 + 15 * x**2) - self.band * (1 + 2 * x)


class Linear(SumOfSquares):
    """f = A x - 1."""

    n, m = 45, 100
    start = np.ones(n)
    matrix: Array

    def f(self, x: Array) -> Array:
        return self.matrix @ x - 1

    def df(self, x: Array) -> Array:
        return self.matrix.copy()


class LinearFullRank(Linear):
    name, n, m = "linfun_fr", Linear.n, Linear.m
    minimum = float(m - n)
    matrix = np.eye(m, n) - 2 / m


class LinearRankOne(Linear):
    name, n, m = "linfun_r1", Linear.n, Linear.m
    minimum = m * (m - 1) / (2 * (2 * m + 1))
    matrix = np.outer(np.arange(1.0, m + 1), np.arange(1.0, n + 1))


class LinearRankOneWithZeros(Linear):
    name, n, m = "linfun_r1z", Linear.n, Linear.m
    minimum = (m**2 + 3 * m - 6) / (2 * (2 * m - 3))
    matrix = np.pad(np.outer(np.arange(1.0, m - 1), np.arange(2.0, n)), 1)


class Chebyquad(SumOfSquares):
    """The error of equal-weight quadrature at x, for each shifted Chebyshev polynomial."""

    name, n = "chebyquad", 7
    start = np.arange(1, n + 1) / (n + 1)
    integrals = np.array([0 if i % 2 else -1 / (i**2 - 1) for i in range(1, n + 1)])
    derivatives = chebyshev.chebder(np.eye(n + 1)[:, 1:], scl=2)

    def f(self, x: Array) -> Array:
        return chebyshev.chebvander(2 * x - 1, self.n)[:, 1:].sum(axis=0) / self.n - self.integrals

    def df(self, x: Array) -> Array:
        return chebyshev.chebval(2 * x - 1, self.derivatives) / self.n
