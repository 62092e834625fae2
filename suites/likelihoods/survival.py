"""Times to an event, censored or truncated."""

import numpy as np
from numpy.random import Generator

from suites.case import Array
from suites.likelihoods.model import (
    Model,
    ages,
    coin,
    design,
    logistic,
    softplus,
    years,
)


def censor(time: Array, follow_up: Array | float) -> tuple[Array, Array]:
    """The time observed, and 1 where it ended in the event."""
    return np.minimum(time, follow_up), (time <= follow_up).astype(float)


def log_weibull(time: Array, event: Array, shape: float, scale: Array | float) -> Array:
    """The log-density of an event, or the log-survival of a censored time."""
    log_cumulative = shape * np.log(time / scale)
    return event * (np.log(shape / time) + log_cumulative) - np.exp(log_cumulative)


def weibull(rng: Generator, n: int = 150) -> Model:
    """Hours until a bearing fails, in a test stopped at 20,000 (Cohen 1965)."""
    theta = np.array([1.8, 16_000.0])
    hours, failed = censor(theta[1] * rng.weibull(theta[0], n), 20_000)
    sample = {"time": hours, "event": failed}
    return Model(lambda t: log_weibull(hours, failed, *t), [1, hours.mean()], theta, sample=sample)


def accelerated_failure(rng: Generator, n: int = 500) -> Model:
    """Days survived, by age, year of diagnosis, platelets and arm (Kalbfleisch, Prentice 1980)."""
    platelets = rng.normal(250_000, 60_000, n).round(-3)
    x = design(ages(rng, n, 40, 85), years(rng, n), platelets, coin(rng, 0.5, n))
    theta = np.array([-32.0, -0.025, 0.02, 2e-6, 0.35, np.log(1.3)])
    time = np.exp(x @ theta[:-1]) * rng.weibull(np.exp(theta[-1]), n)
    days, died = censor(time, rng.uniform(365, 3650, n))
    start = [np.log(days.mean()), 0, 0, 0, 0, 0]
    return Model(lambda t: log_weibull(days, died, np.exp(t[-1]), np.exp(x @ t[:-1])), start, theta)


def gompertz_makeham(rng: Generator, n: int = 3000) -> Model:
    """Age at death of people followed for 25 years, with hazard c + a exp(b age) (Makeham 1860)."""
    a, b, c = theta = np.array([2e-5, 0.1, 0.003])
    entry = rng.uniform(20, 80, n)
    senescent = np.log(np.exp(b * entry) + rng.exponential(size=n) * b / a) / b
    age, died = censor(np.minimum(senescent, entry + rng.exponential(1 / c, n)), entry + 25)

    def log_likelihood(theta: Array) -> Array:
        a, b, c = theta
        growth = np.exp(b * age)
        cumulative = c * (age - entry) + a / b * (growth - np.exp(b * entry))
        return died * np.log(c + a * growth) - cumulative

    return Model(log_likelihood, [1e-4, 0.08, 1e-3], theta, [(1e-12, np.inf)] * 3)


def mixture_cure(rng: Generator, n: int = 500) -> Model:
    """Days to relapse, where some are cured, by age and tumour size in mm (Farewell 1982)."""
    x = design(ages(rng, n, 30, 80), rng.gamma(4, 6, n))
    theta = np.array([2.0, -0.02, -0.05, 1.4, 600.0])
    time = theta[4] * rng.weibull(theta[3], n)
    cured = coin(rng, logistic(x @ theta[:3]))
    days, relapsed = censor(np.where(cured, np.inf, time), rng.uniform(700, 3650, n))

    def log_likelihood(theta: Array) -> Array:
        log_odds, uncured = x @ theta[:3], log_weibull(days, relapsed, *theta[3:])
        censored = log_odds + softplus(uncured - log_odds)
        return np.where(relapsed, uncured, censored) - softplus(log_odds)

    return Model(log_likelihood, [0, 0, 0, 1, 365], theta)


def shared_frailty(rng: Generator, patients: int = 150) -> Model:
    """Days to each of four infections, which share a patient's gamma frailty (Clayton 1978)."""
    x = np.column_stack([ages(rng, patients), coin(rng, 0.5, patients)])
    rate, shape, variance, *beta = theta = np.array([0.001, 1.2, 0.6, 0.015, -0.8])
    risk = rate * np.exp(x @ beta) * rng.gamma(1 / variance, variance, patients)
    days, infected = censor((rng.exponential(size=(4, patients)) / risk) ** (1 / shape), 540)
    events = infected.sum(axis=0)

    def log_likelihood(theta: Array) -> Array:
        rate, shape, variance = theta[:3]
        cumulative = rate * days**shape * np.exp(x @ theta[3:])
        log_hazards = (infected * np.log(shape * cumulative / days)).sum(axis=0)
        factors = np.log1p(variance * np.arange(4))
        moment = np.append(0, factors.cumsum())[events.astype(int)]
        spared = (1 / variance + events) * np.log1p(variance * cumulative.sum(axis=0))
        return log_hazards + moment - spared

    return Model(log_likelihood, [0.01, 1, 1, 0, 0], theta)


MODELS = (weibull, accelerated_failure, gompertz_makeham, mixture_cure, shared_frailty)
