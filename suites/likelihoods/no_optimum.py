"""Samples whose likelihood has no maximum, so that any claim to have found one is false."""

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
)
from suites.likelihoods.survival import log_weibull


def separated_logit(rng: Generator, n: int = 60) -> Model:
    """A grant that goes to every income below the median (Albert and Anderson 1984)."""
    income = incomes(rng, n)
    x, y = design(income, ages(rng, n)), (income < np.median(income)).astype(float)
    return Model(lambda b: log_bernoulli(y, x @ b), np.zeros(3), limit=0.0, sample={"x": x, "y": y})


def quasi_separated_logit(rng: Generator, n: int = 300, exposed: int = 8) -> Model:
    """A rare exposure, under which everyone fell ill (Heinze and Schemper 2002)."""
    exposure = np.arange(n) < exposed
    x = design(ages(rng, n), rng.normal(135, 18, n), exposure)
    beta = np.array([-5.5, 0.04, 0.02])
    y = np.maximum(coin(rng, logistic(x[:, :3] @ beta)), exposure)
    others = Model(lambda b: log_bernoulli(y, x[:, :3] @ b)[exposed:], np.zeros(3), beta)
    return Model(lambda b: log_bernoulli(y, x @ b), np.zeros(4), limit=others)


def underdispersed_counts(rng: Generator, n: int = 200) -> Model:
    """A negative binomial for litters that vary less than Poisson's would (Levin, Reeds 1977)."""
    y = rng.binomial(12, 0.6, n).astype(float)
    poisson = -float(log_poisson(y, np.log(y.mean())).sum())
    return Model(lambda t: log_negative_binomial(y, *t), [0, 1], limit=poisson, sample={"y": y})


def threshold_weibull(rng: Generator, n: int = 100) -> Model:
    """Cycles to failure. With a shape below 1, the threshold runs into the first (Smith 1985)."""
    y = 50_000 + 30_000 * rng.weibull(0.6, n)

    def log_likelihood(theta: Array) -> Array:
        threshold, shape, scale = theta
        return log_weibull(y - threshold, np.ones(n), shape, scale)

    return Model(log_likelihood, [0.9 * y.min(), 1, y.std()], limit=-np.inf, sample={"y": y})


MODELS = (separated_logit, quasi_separated_logit, underdispersed_counts, threshold_weibull)
