"""Generalised linear models, and their relatives for censored, selected and clustered data."""

import numpy as np
from numpy.random import Generator
from scipy.special import log_ndtr, loggamma, ndtr

from suites.case import Array
from suites.likelihoods.model import (
    FREE,
    POSITIVE,
    PROBABILITY,
    Model,
    ages,
    coin,
    design,
    incomes,
    indicators,
    log_bernoulli,
    log_normal,
    log_poisson,
    log_student,
    log_sum_exp,
    logistic,
    normal_quadrature,
    years,
)


def logit(rng: Generator, n: int = 800) -> Model:
    """Default on a loan, by income, age, amount, credit score and ownership (Cox 1958)."""
    amount, score = rng.gamma(3, 5000, n).round(-2), rng.normal(680, 60, n).round()
    x = design(incomes(rng, n), ages(rng, n), amount, score, coin(rng, 0.6, n))
    beta = np.array([7.0, -2e-5, -0.015, 5e-5, -0.011, -0.4])
    y = coin(rng, logistic(x @ beta))
    return Model(lambda b: log_bernoulli(y, x @ b), np.zeros(6), beta, sample={"x": x, "y": y})


def probit(rng: Generator, n: int = 750) -> Model:
    """Paid work, by age and its square, schooling, children and other income (Mroz 1987)."""
    age = ages(rng, n, 25, 60)
    x = design(age, age**2, rng.integers(8, 19, n), rng.poisson(0.5, n), incomes(rng, n))
    beta = np.array([-3.5, 0.16, -0.002, 0.11, -0.7, -1.2e-5])
    y = coin(rng, ndtr(x @ beta))
    return Model(
        lambda b: log_ndtr((2 * y - 1) * (x @ b)), np.zeros(6), beta, sample={"x": x, "y": y}
    )


def bioassay(rng: Generator, n: int = 400) -> Model:
    """Deaths by dose in mg/l, on top of a natural mortality (Abbott 1925; Finney 1971)."""
    dose = rng.choice([0.001, 0.003, 0.01, 0.02, 0.04, 0.08, 0.16], n)

    def log_survival(theta: Array) -> Array:
        natural, median_dose, slope = theta
        return np.log(1 - natural) + log_ndtr(-slope * np.log(dose / median_dose))

    theta = np.array([0.12, 0.03, 1.3])
    died = 1 - coin(rng, np.exp(log_survival(theta)))

    def log_likelihood(theta: Array) -> Array:
        survival = log_survival(theta)
        return np.where(died, np.log(-np.expm1(survival)), survival)

    return Model(log_likelihood, [0.05, 0.1, 1], theta, [PROBABILITY, POSITIVE, FREE])


def poisson(rng: Generator, n: int = 600) -> Model:
    """Claims for each day insured, by calendar year, age and region (Nelder, Wedderburn 1972)."""
    days = rng.integers(200, 20_000, n).astype(float)
    x = design(years(rng, n), ages(rng, n), indicators(rng.integers(8, size=n), 8))
    beta = np.array([33.0, -0.02, -0.01, *np.linspace(-0.4, 0.5, 7)])
    offset = np.log(days)
    y = rng.poisson(np.exp(offset + x @ beta)).astype(float)
    sample = {"x": x, "y": y, "offset": offset}
    return Model(lambda b: log_poisson(y, offset + x @ b), np.zeros(10), beta, sample=sample)


def football(rng: Generator, teams: int = 20) -> Model:
    """A season's goals, by home advantage and each team's attack and defence (Maher 1982)."""
    home, away = np.nonzero(1 - np.eye(teams))

    def log_means(theta: Array) -> Array:
        advantage, attack = theta[0], theta[1 : teams + 1]
        defence = np.append(0, theta[teams + 1 :])
        return np.array([advantage + attack[home] - defence[away], attack[away] - defence[home]])

    theta = np.array([0.3, *rng.normal(0.1, 0.3, teams), *rng.normal(0, 0.25, teams - 1)])
    goals = rng.poisson(np.exp(log_means(theta))).astype(float)
    return Model(lambda t: log_poisson(goals, log_means(t)).sum(axis=0), np.zeros(2 * teams), theta)


def gamma(rng: Generator, n: int = 500) -> Model:
    """The cost of a hospital stay, by age, days and surgery (McCullagh and Nelder 1989, ch. 8)."""
    x = design(ages(rng, n), rng.geometric(0.15, n), coin(rng, 0.3, n))
    theta = np.array([7.5, 0.008, 0.06, 0.7, 2.5])
    y = rng.gamma(theta[-1], np.exp(x @ theta[:-1]) / theta[-1])

    def log_likelihood(theta: Array) -> Array:
        log_mean, shape = x @ theta[:-1], theta[-1]
        log_scaled = np.log(shape) + np.log(y) - log_mean
        return shape * log_scaled - np.exp(log_scaled) - np.log(y) - loggamma(shape)

    return Model(log_likelihood, [np.log(y.mean()), 0, 0, 0, 1], theta, sample={"x": x, "y": y})


def beta(rng: Generator, n: int = 200) -> Model:
    """The share of income spent on food, by income and persons (Ferrari, Cribari-Neto 2004)."""
    x = design(incomes(rng, n), 1 + rng.poisson(2, n))

    def shapes(theta: Array) -> tuple[Array, Array]:
        mean, precision = logistic(x @ theta[:-1]), theta[-1]
        return mean * precision, (1 - mean) * precision

    theta = np.array([-0.6, -1.2e-5, 0.12, 35.0])
    y = rng.beta(*shapes(theta))

    def log_likelihood(theta: Array) -> Array:
        p, q = shapes(theta)
        log_beta = loggamma(p) + loggamma(q) - loggamma(theta[-1])
        return (p - 1) * np.log(y) + (q - 1) * np.log1p(-y) - log_beta

    return Model(log_likelihood, [0, 0, 0, 1], theta, sample={"x": x, "y": y})


def tobit(rng: Generator, n: int = 500) -> Model:
    """Spending on durable goods, often nil, by income and age. From least squares (Tobin 1958)."""
    x = design(incomes(rng, n), ages(rng, n))
    theta = np.array([-500.0, 0.06, -35.0, 2500.0])
    y = np.maximum(rng.normal(x @ theta[:-1], theta[-1]), 0)

    def log_likelihood(theta: Array) -> Array:
        mean, sd = x @ theta[:-1], theta[-1]
        return np.where(y > 0, log_normal(y, mean, sd), log_ndtr(-mean / sd))

    return Model(log_likelihood, [*np.linalg.lstsq(x, y)[0], y.std()], theta)


def heckman(rng: Generator, n: int = 700) -> Model:
    """Log wages, seen only for those who choose to work (Heckman 1974)."""
    schooling, experience = rng.integers(8, 19, n), rng.integers(0, 40, n)
    x = design(schooling, experience, experience**2)
    z = design(schooling, rng.poisson(0.7, n), incomes(rng, n))
    theta = np.array([1.0, 0.1, 0.04, -7e-4, 0.1, 0.12, -0.6, -1.5e-5, 0.5, 0.5])
    u, v = rng.normal(size=(2, n))
    works = z @ theta[4:8] + u > 0
    y = x @ theta[:4] + theta[8] * (theta[9] * u + np.sqrt(1 - theta[9] ** 2) * v)

    def log_likelihood(theta: Array) -> Array:
        mean, index, (sd, rho) = x @ theta[:4], z @ theta[4:8], theta[8:]
        given_wage = (index + rho * (y - mean) / sd) / np.sqrt(1 - rho**2)
        return works * log_normal(y, mean, sd) + log_ndtr(np.where(works, given_wage, -index))

    return Model(log_likelihood, [y[works].mean(), *np.zeros(7), 1, 0], theta)


def student(rng: Generator, n: int = 400) -> Model:
    """House prices with outliers, by square feet and year built (Lange, Little, Taylor 1989)."""
    x = design(rng.gamma(9, 200, n).round(), rng.integers(1920, 2021, n))
    theta = np.array([-1.5e6, 140.0, 800.0, 30_000.0, 3.5])
    y = x @ theta[:3] + theta[3] * rng.standard_t(theta[4], n)
    start = [y.mean(), 0, 0, y.std(), 10]
    return Model(lambda t: log_student(y, x @ t[:3], t[3], t[4]), start, theta)


def mixed_logit(rng: Generator, subjects: int = 100) -> Model:
    """Infection at five visits, by day and arm, with a random intercept (Anderson, Aitkin 1985)."""
    day, treated = np.array([0.0, 30, 90, 180, 360])[:, None], coin(rng, 0.5, subjects)
    nodes, log_weights = normal_quadrature(12)

    def fixed(theta: Array) -> Array:
        return theta[0] + theta[1] * treated + (theta[2] + theta[3] * treated) * day

    theta = np.array([0.5, -0.2, -0.005, -0.004, np.log(1.5)])
    y = coin(rng, logistic(fixed(theta) + rng.normal(0, np.exp(theta[4]), subjects)))

    def log_likelihood(theta: Array) -> Array:
        log_odds = fixed(theta) + np.exp(theta[4]) * nodes[:, None, None]
        return log_sum_exp(log_weights[:, None] + log_bernoulli(y, log_odds).sum(axis=1))

    return Model(log_likelihood, np.zeros(5), theta)


MODELS = (
    logit,
    probit,
    bioassay,
    poisson,
    football,
    gamma,
    beta,
    tobit,
    heckman,
    student,
    mixed_logit,
)
