"""Ordinal, multinomial and item-response models."""

import numpy as np
from numpy.random import Generator

from suites.case import Array
from suites.likelihoods.model import (
    Model,
    ages,
    choose,
    coin,
    design,
    incomes,
    log_sum_exp,
    logistic,
    normal_quadrature,
    softplus,
)


def proportional_odds(rng: Generator, n: int = 600) -> Model:
    """Health on a scale of five, by age, income, weight and smoking (McCullagh 1980)."""
    x = np.column_stack([ages(rng, n), incomes(rng, n), rng.normal(78, 14, n), coin(rng, 0.25, n)])
    theta = np.array([-0.03, 1.5e-5, -0.015, -0.6, -4.3, -2.9, -1.5, 0.0])
    y = np.searchsorted(theta[4:], rng.logistic(x @ theta[:4]))

    def log_likelihood(theta: Array) -> Array:
        index, cuts = x @ theta[:4], theta[4:]
        up_to = np.where(y == 4, 1, logistic(cuts[y % 4] - index))
        below = np.where(y == 0, 0, logistic(cuts[y - 1] - index))
        return np.log(up_to - below)

    sample = {"x": x, "y": y.astype(float)}
    return Model(log_likelihood, [0, 0, 0, 0, -1.5, -0.5, 0.5, 1.5], theta, sample=sample)


def multinomial(rng: Generator, n: int = 700) -> Model:
    """A vote for one of four parties, by age, income, schooling and town (Theil 1969)."""
    x = design(ages(rng, n), incomes(rng, n), rng.integers(8, 21, n), coin(rng, 0.5, n))

    def log_shares(theta: Array) -> Array:
        utility = np.vstack([np.zeros(n), theta.reshape(3, 5) @ x.T])
        return utility - log_sum_exp(utility)

    theta = np.ravel(
        [
            [-1.2, 0.025, 1.5e-5, -0.05, -0.5],
            [-1.5, -0.02, -5e-6, 0.16, 0.6],
            [1.5, 0.005, -1e-5, -0.14, -0.3],
        ]
    )
    y = choose(rng, np.exp(log_shares(theta)).T).T
    sample = {"x": x, "y": y.argmax(axis=0).astype(float)}
    return Model(lambda t: (y * log_shares(t)).sum(axis=0), np.zeros(15), theta, sample=sample)


def nested_logit(rng: Generator, n: int = 600) -> Model:
    """Car, or else train or bus, by fare in cents and minutes on the way (McFadden 1978)."""
    cents = rng.uniform(0.5, 1.5, (3, n)) * [[900], [700], [400]]
    minutes = rng.uniform(0.5, 1.5, (3, n)) * [[35], [40], [60]]

    def log_shares(theta: Array) -> Array:
        train, bus, cost, time, dissimilarity = theta
        utility = np.array([[0], [train], [bus]]) + cost * cents + time * minutes
        within = utility[1:] / dissimilarity
        inclusive = log_sum_exp(within)
        nests = np.array([utility[0], dissimilarity * inclusive])
        car, transit = nests - log_sum_exp(nests)
        return np.vstack([car, transit + within - inclusive])

    theta = np.array([-0.5, -0.7, -0.003, -0.05, 0.55])
    y = choose(rng, np.exp(log_shares(theta)).T).T
    return Model(lambda t: (y * log_shares(t)).sum(axis=0), [0, 0, 0, 0, 1], theta)


def item_response(rng: Generator, n: int = 400, items: int = 10) -> Model:
    """A test whose items each have a discrimination and a difficulty (Bock and Lieberman 1970)."""
    nodes, log_weights = normal_quadrature(21)

    def log_odds(theta: Array, ability: Array) -> Array:
        discrimination, difficulty = theta.reshape(2, items)
        return discrimination * (ability[:, None] - difficulty)

    theta = np.append(rng.uniform(0.8, 2, items), np.linspace(-1.5, 1.5, items))
    y = coin(rng, logistic(log_odds(theta, rng.normal(size=n))))

    def log_likelihood(theta: Array) -> Array:
        odds = log_odds(theta, nodes)
        return log_sum_exp(odds @ y.T + (log_weights - softplus(odds).sum(axis=1))[:, None])

    return Model(log_likelihood, np.repeat([1.0, 0.0], items), theta)


MODELS = (proportional_odds, multinomial, nested_logit, item_response)
