"""Time series. A term is the density of one observation, given those before it."""

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from suites.case import Array
from suites.likelihoods.model import (
    FREE,
    Model,
    log_normal,
    log_poisson,
    log_student,
    logistic,
)

VARIANCE = (1e-12, np.inf)
"""Low enough for the variance of a day's return."""


def _returns(shocks: Array, omega: float, alpha: float, beta: float, gamma: float = 0) -> Array:
    """Returns about their mean, whose variance reacts to a loss by `gamma` more than to a gain."""
    variance, returns = omega / (1 - alpha - beta - gamma / 2), []
    for shock in shocks:
        returns.append(last := np.sqrt(variance) * shock)
        variance = omega + (alpha + gamma * (last < 0)) * last**2 + beta * variance
    return np.array(returns)


def _volatility(first_variance: float, news: Array, beta: float) -> Array:
    """The root of h, where h[t] = news[t - 1] + beta h[t - 1]."""
    return np.sqrt(lfilter([1], [1, -beta], np.append(first_variance, news[:-1])))


def garch(rng: Generator, n: int = 1500) -> Model:
    """Daily returns as fractions, with GARCH(1, 1) variance (Bollerslev 1986)."""
    theta = np.array([4e-4, 3e-6, 0.09, 0.88])
    y = theta[0] + _returns(rng.normal(size=n), *theta[1:])
    variance = y.var()

    def log_likelihood(theta: Array) -> Array:
        mean, omega, alpha, beta = theta
        return log_normal(y, mean, _volatility(variance, omega + alpha * (y - mean) ** 2, beta))

    start = [y.mean(), 0.1 * variance, 0.1, 0.8]
    return Model(log_likelihood, start, theta, [FREE, VARIANCE, (0, 1), (0, 1)], sample={"y": y})


def asymmetric_garch(rng: Generator, n: int = 1500) -> Model:
    """Returns with Student's tails and leverage (Glosten, Jagannathan and Runkle 1993)."""
    theta = np.array([2e-6, 0.03, 0.89, 0.12, 7.0])
    y = _returns(rng.standard_t(theta[4], n) * np.sqrt(1 - 2 / theta[4]), *theta[:4])
    variance = y.var()

    def log_likelihood(theta: Array) -> Array:
        omega, alpha, beta, gamma, df = theta
        sd = _volatility(variance, omega + (alpha + gamma * (y < 0)) * y**2, beta)
        return log_student(y, 0, sd * np.sqrt(1 - 2 / df), df)

    ranges = [VARIANCE, (0, 1), (0, 1), (0, 1), (2.05, 500)]
    return Model(log_likelihood, [0.1 * variance, 0.05, 0.8, 0.05, 10], theta, ranges)


def arma(rng: Generator, n: int = 300) -> Model:
    """A lake's level in feet, as ARMA(2, 1) from a past at its mean (Box and Jenkins 1970)."""

    def polynomials(theta: Array) -> tuple[Array, Array]:
        return np.append(1, -theta[1:3]), np.append(1, theta[3])

    theta = np.array([579.0, 1.1, -0.4, 0.4, 0.7])
    autoregressive, moving_average = polynomials(theta)
    y = theta[0] + lfilter(moving_average, autoregressive, rng.normal(0, theta[4], n))

    def log_likelihood(theta: Array) -> Array:
        return log_normal(lfilter(*polynomials(theta), y - theta[0]), 0, theta[4])

    return Model(log_likelihood, [y.mean(), 0, 0, 0, y.std()], theta)


def local_level(rng: Generator, n: int = 100) -> Model:
    """A river's yearly flow: a random walk seen with noise (Durbin and Koopman 2012, ch. 2)."""
    theta = np.array([15_000.0, 1500.0])
    y = 1100 + rng.normal(0, np.sqrt(theta[1]), n).cumsum() + rng.normal(0, np.sqrt(theta[0]), n)

    def log_likelihood(theta: Array) -> Array:
        noise, drift = theta
        level, uncertainty, forecasts = y[0], noise, []
        for observed in y[1:]:
            variance = uncertainty + drift + noise
            forecasts.append((level, variance))
            gain = 1 - noise / variance
            level, uncertainty = level + gain * (observed - level), gain * noise
        means, variances = np.array(forecasts).T
        return log_normal(y[1:], means, np.sqrt(variances))

    return Model(log_likelihood, [y.var(), y.var()], theta, [VARIANCE] * 2, sample={"y": y})


def hidden_markov(rng: Generator, n: int = 150) -> Model:
    """Earthquakes a year, in calm and active spells (Zucchini and MacDonald 2009)."""
    theta = np.array([np.log(15), np.log(26), -2.5, -2.0])
    states = [0]
    for chance in rng.uniform(size=n - 1):
        states.append(states[-1] ^ int(chance < logistic(theta[2 + states[-1]])))
    y = rng.poisson(np.exp(theta[states])).astype(float)

    def log_likelihood(theta: Array) -> Array:
        wakes, calms = logistic(theta[2:])
        active, densities = wakes / (wakes + calms), []
        for if_calm, if_active in np.exp(log_poisson(y[:, None], theta[:2])).tolist():
            densities.append(density := (1 - active) * if_calm + active * if_active)
            active = wakes + (1 - wakes - calms) * active * if_active / density
        return np.log(densities)

    return Model(log_likelihood, [np.log(10), np.log(30), -2, -2], theta)


MODELS = (garch, asymmetric_garch, arma, local_level, hidden_markov)
