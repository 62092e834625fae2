"""What a model is, and the pieces from which the models are written.

Every log-likelihood here also takes complex parameters, so that its derivatives are exact by the
complex step. Hence `softplus` and `log_sum_exp` in place of NumPy's and SciPy's own.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import loggamma, roots_hermitenorm

from suites.case import COMPLEX_STEP, Array

Values = Sequence[float] | Array
LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
POSITIVE = (1e-8, np.inf)
"""Not from zero, because L-BFGS-B needs a finite value on its bounds."""
PROBABILITY = (1e-8, 1 - 1e-8)
FREE = (-np.inf, np.inf)


@dataclass(frozen=True)
class Model:
    """A log-likelihood on one sample. Outside its domain, some term is NaN or infinite."""

    log_likelihood: Callable[[Array], Array]
    """An entry for each observation or subject. In a series, each is conditional on the past."""
    start: Values
    generating: Values = ()
    """The parameters from which the sample was drawn, if it has a finite estimate."""
    ranges: Sequence[tuple[float, float]] | None = None
    limit: "Model | float | None" = None
    """Where there is no estimate: the model that the fit tends to, or the infimum of `fun`."""
    sample: Mapping[str, Array] = field(default_factory=dict)
    """The data, for fitting the same model with other software."""

    @property
    def x0(self) -> Array:
        return np.array(self.start, dtype=float)

    @property
    def bounds(self) -> tuple[Array, Array] | None:
        if self.ranges is None:
            return None
        lower, upper = np.array(self.ranges, dtype=float).T.copy()
        return lower, upper

    @property
    def attained(self) -> bool:
        return self.limit is None

    def terms(self, x: Array) -> Array:
        return -self.log_likelihood(x)

    def fun(self, x: Array) -> float:
        return float(self.terms(x).sum())

    def scores(self, x: Array, directions: Array) -> Array:
        """The slope of each term (a column) along each direction (a row)."""
        steps = x + 1j * COMPLEX_STEP * directions
        return np.array([self.terms(step).imag for step in steps]) / COMPLEX_STEP

    def gradient(self, x: Array) -> Array:
        return self.scores(x, np.eye(x.size)).sum(axis=1)


def design(*columns: ArrayLike) -> Array:
    """The matrix of an intercept and these covariates, neither centred nor scaled."""
    covariates = np.column_stack(columns)
    return np.column_stack([np.ones(len(covariates)), covariates])


def indicators(labels: ArrayLike, levels: int) -> Array:
    """A column for each level of a factor but the first."""
    return np.eye(levels)[np.asarray(labels), 1:]


def incomes(rng: np.random.Generator, size: int) -> Array:
    """A year's income, in units of currency."""
    return rng.lognormal(np.log(42_000), 0.5, size).round(-2)


def ages(rng: np.random.Generator, size: int, youngest: int = 18, oldest: int = 80) -> Array:
    return rng.integers(youngest, oldest + 1, size).astype(float)


def years(rng: np.random.Generator, size: int) -> Array:
    return rng.integers(1995, 2021, size).astype(float)


def coin(rng: np.random.Generator, chance: ArrayLike, size: int | None = None) -> Array:
    return np.asarray(rng.binomial(1, np.asarray(chance), size), dtype=float)


def choose(rng: np.random.Generator, chances: Array) -> Array:
    """A row of indicators for each row of probabilities."""
    return np.asarray(rng.multinomial(1, chances), dtype=float)


def normal_quadrature(points: int) -> tuple[Array, Array]:
    """Gauss and Hermite's nodes and log-weights, for a mean over the standard normal."""
    nodes, weights = roots_hermitenorm(points)
    return nodes, np.log(weights / weights.sum())


def softplus(x: Array) -> Array:
    """log(1 + exp(x)), without overflow."""
    excess = x * (x.real > 0)
    return excess + np.log1p(np.exp(x - 2 * excess))


def logistic(x: Array) -> Array:
    return 1 / (1 + np.exp(-x))


def log_sum_exp(x: Array) -> Array:
    """Over the first axis."""
    largest = x.real.max(axis=0)
    return largest + np.log(np.exp(x - largest).sum(axis=0))


def log_bernoulli(y: Array, log_odds: Array) -> Array:
    return -softplus((1 - 2 * y) * log_odds)


def log_normal(y: Array, mean: Array | float, sd: Array | float) -> Array:
    return -LOG_ROOT_TWO_PI - np.log(sd) - 0.5 * ((y - mean) / sd) ** 2


def log_student(y: Array, centre: Array | float, scale: Array | float, df: float) -> Array:
    constant = loggamma((df + 1) / 2) - loggamma(df / 2) - 0.5 * np.log(np.pi * df)
    return constant - np.log(scale) - (df + 1) / 2 * np.log1p(((y - centre) / scale) ** 2 / df)


def log_poisson(y: Array, log_mean: Array) -> Array:
    return y * log_mean - np.exp(log_mean) - loggamma(y + 1)


def log_negative_binomial(y: Array, log_mean: Array, size: float) -> Array:
    """With variance mean + mean² / size.

    The ratio of gamma functions is written as the product that it is. As a difference of their
    logarithms it would be all rounding error for a large size, and so lower than any true value.
    """
    factors = np.log1p(np.arange(y.max()) / size)
    rising = np.append(0, factors.cumsum())[y.astype(int)]
    log_odds = log_mean - np.log(size)
    return rising - loggamma(y + 1) + y * log_mean - (y + size) * softplus(log_odds)
