"""Extreme values, whose support moves with the parameters."""

import numpy as np
from numpy.random import Generator

from suites.case import Array
from suites.likelihoods.model import Model


def _reduced(z: Array, shape: float) -> Array:
    """log(1 + shape z) / shape, and its limit at a shape of zero."""
    return z if shape == 0 else np.log1p(shape * z) / shape


def _log_extreme_value(y: Array, location: Array | float, scale: float, shape: float) -> Array:
    gumbel = _reduced((y - location) / scale, shape)
    return -np.log(scale) - (1 + shape) * gumbel - np.exp(-gumbel)


def _maxima(rng: Generator, n: int, location: Array | float, scale: float, shape: float) -> Array:
    return location + scale * np.expm1(shape * rng.gumbel(size=n)) / shape


def _gumbel_moments(y: Array) -> tuple[float, float]:
    scale = np.sqrt(6) * y.std() / np.pi
    return y.mean() - np.euler_gamma * scale, scale


def extreme_value(rng: Generator, n: int = 90) -> Model:
    """A river's greatest flow of each year, in cubic feet a second (Jenkinson 1955)."""
    theta = np.array([48_000.0, 17_000.0, 0.2])
    y = _maxima(rng, n, *theta)
    start = [*_gumbel_moments(y), 0.1]
    return Model(lambda t: _log_extreme_value(y, *t), start, theta, sample={"y": y})


def extreme_value_trend(rng: Generator) -> Model:
    """The highest sea level in metres, with a trend in the calendar year (Coles 2001, ch. 6)."""
    year = np.arange(1900.0, 2021.0)
    theta = np.array([-2.5, 0.002, 0.12, -0.12])
    y = _maxima(rng, year.size, theta[0] + theta[1] * year, *theta[2:])
    location, scale = _gumbel_moments(y)
    start = [location, 0, scale, 0.1]
    return Model(lambda t: _log_extreme_value(y, t[0] + t[1] * year, *t[2:]), start, theta)


def generalised_pareto(rng: Generator, n: int = 200) -> Model:
    """What fire losses exceed a threshold by, in units of currency (Davison and Smith 1990)."""
    scale, shape = theta = np.array([7e6, 0.45])
    y = scale * np.expm1(shape * rng.exponential(size=n)) / shape

    def log_likelihood(theta: Array) -> Array:
        scale, shape = theta
        return -np.log(scale) - (1 + shape) * _reduced(y / scale, shape)

    return Model(log_likelihood, [y.mean(), 0.1], theta, sample={"y": y})


MODELS = (extreme_value, extreme_value_trend, generalised_pareto)
