"""Finite mixtures. The classes can be relabelled, and there may be other local maxima."""

import numpy as np
from numpy.random import Generator

from suites.case import Array
from suites.likelihoods.model import (
    FREE,
    POSITIVE,
    PROBABILITY,
    Model,
    coin,
    design,
    log_normal,
    log_sum_exp,
    logistic,
    softplus,
)


def normal_mixture(rng: Generator, n: int = 500) -> Model:
    """Birth weights in grams, of preterm and term babies. From the quartiles (Day 1969)."""
    theta = np.array([0.25, 2000.0, 3450.0, 500.0, 420.0])
    group = 1 - rng.binomial(1, theta[0], n)
    y = rng.normal(theta[1:3][group], theta[3:][group])

    def log_likelihood(theta: Array) -> Array:
        share, means, sds = theta[0], theta[1:3, None], theta[3:, None]
        return log_sum_exp(np.log([[share], [1 - share]]) + log_normal(y, means, sds))

    start = [0.5, *np.quantile(y, [0.25, 0.75]), y.std(), y.std()]
    return Model(log_likelihood, start, theta, [PROBABILITY, FREE, FREE, POSITIVE, POSITIVE])


def switching_regression(rng: Generator, n: int = 400) -> Model:
    """Spending against turnover, on one of two lines (Quandt 1972)."""
    x = design(rng.uniform(1e5, 2e6, n))

    def lines(theta: Array) -> tuple[Array, Array]:
        return theta[1:5].reshape(2, 2) @ x.T, np.exp(theta[5:, None])

    theta = np.array([0.4, 5000, 0.02, 12_000, 0.06, np.log(6000), np.log(12_000)])
    first, second = rng.normal(*lines(theta))
    y = np.where(coin(rng, logistic(theta[0]), n), first, second)

    def log_likelihood(theta: Array) -> Array:
        log_shares = -softplus(theta[0] * np.array([[-1], [1]]))
        return log_sum_exp(log_shares + log_normal(y, *lines(theta)))

    pooled, log_sd = np.linalg.lstsq(x, y)[0], np.log(y.std())
    return Model(log_likelihood, [0, *(0.8 * pooled), *(1.2 * pooled), log_sd, log_sd], theta)


def latent_classes(rng: Generator, n: int = 800, items: int = 9) -> Model:
    """Nine symptoms, independent within each of three classes (Goodman 1974)."""

    def classes(theta: Array) -> tuple[Array, Array]:
        weights = np.append(0, theta[:2])
        return weights - log_sum_exp(weights), theta[2:].reshape(3, items)

    profiles = np.array([np.full(items, -1.5), np.resize([1.3, -1.3], items), np.full(items, 1.4)])
    theta = np.append([-0.3, -0.6], profiles + rng.normal(0, 0.25, profiles.shape))
    log_shares, log_odds = classes(theta)
    y = coin(rng, logistic(log_odds[rng.choice(3, n, p=np.exp(log_shares))]))

    def log_likelihood(theta: Array) -> Array:
        log_shares, log_odds = classes(theta)
        return log_sum_exp(log_odds @ y.T + (log_shares - softplus(log_odds).sum(axis=1))[:, None])

    return Model(log_likelihood, np.append([0, 0], np.repeat([-1.0, 0, 1], items)), theta)


MODELS = (normal_mixture, switching_regression, latent_classes)
