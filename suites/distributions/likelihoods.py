"""The beta and negative binomial likelihoods of a sample, and their exact maxima.

`fun` is the negative log-likelihood, and infinite outside the parameter space: SciPy's line
searches recover from that, but not from NaN. The maxima come from roots of the likelihood
equations, so they owe nothing to any solver under test.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import betaln, digamma, gammaln

from suites.case import Array

SERIES_BELOW = 1e-3
"""Below this, five terms of a series beat a difference of nearly equal numbers."""


class Likelihood(ABC):
    """A sample from a family with two positive parameters."""

    names: tuple[str, str]

    def __init__(self, sample: Array) -> None:
        self.sample = np.asarray(sample, dtype=float)
        self.n = len(self.sample)

    @staticmethod
    @abstractmethod
    def draw(rng: np.random.Generator, parameters: Array, n: int) -> Array: ...

    @abstractmethod
    def log_likelihood(self, first: float, second: float) -> float: ...

    @abstractmethod
    def score(self, first: float, second: float) -> Array: ...

    @abstractmethod
    def moment_estimate(self) -> Array: ...

    @abstractmethod
    def estimate(self) -> Array | None:
        """The maximum-likelihood estimate, or None where no finite one exists."""

    @abstractmethod
    def minimum(self) -> float:
        """The greatest lower bound of `fun`."""

    @np.errstate(all="ignore")
    def fun(self, x: Array) -> float:
        return -float(self.log_likelihood(*x)) if x[0] > 0 and x[1] > 0 else np.inf

    @np.errstate(all="ignore")
    def gradient(self, x: Array) -> Array:
        return -self.score(*x) if x[0] > 0 and x[1] > 0 else np.full(2, np.nan)

    # The unconstrained parameters z are linear in the logarithms: log x = mixing @ z.
    mixing: Array = np.eye(2)

    def to_unconstrained(self, x: Array) -> Array:
        return np.linalg.solve(self.mixing, np.log(x)).astype(float)

    @np.errstate(all="ignore")
    def to_original(self, z: Array) -> Array:
        return np.exp(self.mixing @ z)

    def unconstrained_fun(self, z: Array) -> float:
        return self.fun(self.to_original(z))

    @np.errstate(all="ignore")
    def unconstrained_gradient(self, z: Array) -> Array:
        x = self.to_original(z)
        return (self.gradient(x) * x) @ self.mixing


class Beta(Likelihood):
    """Density x^(a-1) (1-x)^(b-1) / B(a, b). Unconstrained: log a, log b."""

    names = ("shape1", "shape2")

    def __init__(self, sample: Array) -> None:
        super().__init__(sample)
        self.logs = np.array([np.log(self.sample).sum(), np.log1p(-self.sample).sum()])

    @staticmethod
    def draw(rng: np.random.Generator, parameters: Array, n: int) -> Array:
        return rng.beta(parameters[0], parameters[1], n)

    def log_likelihood(self, a: float, b: float) -> float:
        return (a - 1) * self.logs[0] + (b - 1) * self.logs[1] - self.n * betaln(a, b)

    def score(self, a: float, b: float) -> Array:
        return self.logs - self.n * (digamma([a, b]) - digamma(a + b))

    def moment_estimate(self) -> Array:
        mean, variance = self.sample.mean(), self.sample.var()
        return np.array([mean, 1 - mean]) * (mean * (1 - mean) / variance - 1)

    def estimate(self) -> Array:
        def best_a(b: float) -> float:
            return _positive_root(lambda a: self.score(a, b)[0])

        b = _positive_root(lambda b: self.score(best_a(b), b)[1])
        return np.array([best_a(b), b])

    def minimum(self) -> float:
        return self.fun(self.estimate())


class NegativeBinomial(Likelihood):
    """Counts with mean mu and variance mu + mu^2 / size.

    Unconstrained: log size, and the logit of prob = size / (size + mu).

    Log-gamma functions of a huge size cancel to noise, just where a solver must see that the
    likelihood levels off. So Gamma(x + size) / Gamma(size) is written out as a product, and the
    powers of size are cancelled by hand.
    """

    names = ("size", "mu")
    mixing = np.array([[1.0, 0.0], [1.0, -1.0]])

    START_WITHOUT_OVERDISPERSION = 100.0
    """The size from which fitdistrplus starts when the moments give none."""

    def __init__(self, sample: Array) -> None:
        super().__init__(sample)
        self.total = self.sample.sum()
        self.mean = self.total / self.n
        self.levels = np.arange(self.sample.max())
        self.above = (self.sample[:, None] > self.levels).sum(axis=0).astype(float)
        self.log_factorials = gammaln(self.sample + 1).sum()
        # n^2 (variance - mean) is a whole number, so its sign is exact.
        self.excess = self.n * (self.sample @ self.sample - self.total) - self.total**2

    @staticmethod
    def draw(rng: np.random.Generator, parameters: Array, n: int) -> Array:
        size, mu = parameters
        return rng.negative_binomial(size, size / (size + mu), n).astype(float)

    def log_likelihood(self, size: float, mu: float) -> float:
        return (
            self.above @ np.log1p(self.levels / size)
            - (self.n * size + self.total) * np.log1p(mu / size)
            + self.total * np.log(mu)
            - self.log_factorials
        )

    def score(self, size: float, mu: float) -> Array:
        u = mu / size
        if u < SERIES_BELOW:
            gap = sum((-u) ** k * (1 - k) / k for k in range(2, 7))
        else:
            gap = u / (1 + u) - np.log1p(u)
        ratios = self.above @ (self.levels / (size + self.levels))
        by_size = self.n * gap + (self.total * mu / (size + mu) - ratios) / size
        return np.array([by_size, (self.total / mu - self.n) / (1 + u)])

    def moment_estimate(self) -> Array:
        size = self.total**2 / self.excess if self.excess > 0 else self.START_WITHOUT_OVERDISPERSION
        return np.array([size, self.mean])

    def estimate(self) -> Array | None:
        """The best mu is the mean at any size. A best size exists if the variance exceeds it."""
        if self.excess <= 0:
            return None
        return np.array([_positive_root(lambda size: self.score(size, self.mean)[0]), self.mean])

    def minimum(self) -> float:
        estimate = self.estimate()
        if estimate is None:  # The Poisson limit.
            return float(self.total * (1 - np.log(self.mean)) + self.log_factorials)
        return self.fun(estimate)


def _positive_root(slope: Callable[[float], float]) -> float:
    """Where a function that is positive near zero and negative far away changes sign."""
    low = high = 1.0
    while slope(low) < 0:
        low /= 4
    while slope(high) > 0:
        high *= 4
    return float(brentq(slope, low, high, xtol=1e-300, rtol=1e-14))
