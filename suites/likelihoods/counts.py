"""Counts with more spread, or more zeros, than Poisson's law allows."""

import numpy as np
from numpy.random import Generator

from suites.case import Array
from suites.likelihoods.model import (
    Model,
    ages,
    coin,
    design,
    incomes,
    log_bernoulli,
    log_negative_binomial,
    log_poisson,
    logistic,
    softplus,
    years,
)


def _overdispersed(rng: Generator, log_mean: Array, size: float) -> Array:
    return rng.poisson(rng.gamma(size, np.exp(log_mean) / size)).astype(float)


def _inflated(y: Array, log_odds_of_zero: Array, log_count: Array) -> Array:
    """A structural zero, or else a draw whose log-probability is `log_count`."""
    either = np.where(y == 0, softplus(log_odds_of_zero - log_count), 0)
    return log_count + either - softplus(log_odds_of_zero)


def negative_binomial(rng: Generator, n: int = 500) -> Model:
    """Crashes on a road, by vehicles a day, kilometres and calendar year (Lawless 1987)."""
    x = design(rng.lognormal(9, 0.6, n).round(), rng.uniform(0.2, 6, n), years(rng, n))
    theta = np.array([50.0, 5e-5, 0.25, -0.025, 1.8])
    y = _overdispersed(rng, x @ theta[:-1], theta[-1])
    return Model(
        lambda t: log_negative_binomial(y, x @ t[:-1], t[-1]),
        [np.log(y.mean()), 0, 0, 0, 1],
        theta,
        sample={"x": x, "y": y},
    )


def zero_inflated_poisson(rng: Generator, n: int = 600) -> Model:
    """Visits to a doctor, by age, illnesses and income. Some people never go (Lambert 1992)."""
    age, income = ages(rng, n), incomes(rng, n)
    x, z = design(age, rng.poisson(1, n), income), design(age, income)
    theta = np.array([0.3, 0.012, 0.25, 2e-6, 1.5, -0.03, -1.5e-5])
    y = rng.poisson(np.exp(x @ theta[:4])) * (1 - coin(rng, logistic(z @ theta[4:])))
    return Model(
        lambda t: _inflated(y, z @ t[4:], log_poisson(y, x @ t[:4])),
        np.zeros(7),
        theta,
        sample={"x": x, "z": z, "y": y},
    )


def zero_inflated_negative_binomial(rng: Generator, n: int = 700) -> Model:
    """Fish in a net, by minutes set, temperature, depth and conductivity (Greene 1994)."""
    depth = rng.uniform(5, 300, n)
    x = design(rng.uniform(20, 240, n), rng.normal(14, 3, n), depth)
    z = design(depth, rng.lognormal(6, 0.5, n))
    theta = np.array([0.2, 0.006, 0.08, -0.002, -3.0, 0.01, 0.002, np.log(2.0)])
    y = _overdispersed(rng, x @ theta[:4], np.exp(theta[7]))
    y *= 1 - coin(rng, logistic(z @ theta[4:7]))

    def log_likelihood(theta: Array) -> Array:
        return _inflated(
            y, z @ theta[4:7], log_negative_binomial(y, x @ theta[:4], np.exp(theta[7]))
        )

    return Model(log_likelihood, np.zeros(8), theta)


def hurdle(rng: Generator, n: int = 600) -> Model:
    """Whether a household travels, and if so how often, by income and age (Mullahy 1986)."""
    x = design(incomes(rng, n), ages(rng, n))
    theta = np.array([-0.5, 2.5e-5, -0.01, 0.8, 6e-6, -0.005])
    travels, mean = coin(rng, logistic(x @ theta[:3])), np.exp(x @ theta[3:])
    first_trip = -np.log1p(rng.uniform(size=n) * np.expm1(-mean))
    y = travels * (1 + rng.poisson(mean - first_trip))

    def log_likelihood(theta: Array) -> Array:
        log_mean = x @ theta[3:]
        truncated = log_poisson(y, log_mean) - np.log(-np.expm1(-np.exp(log_mean)))
        return log_bernoulli(travels, x @ theta[:3]) + np.where(travels, truncated, 0)

    return Model(log_likelihood, np.zeros(6), theta)


MODELS = (negative_binomial, zero_inflated_poisson, zero_inflated_negative_binomial, hurdle)
