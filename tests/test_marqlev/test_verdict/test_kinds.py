"""Kinds of fit that go wrong in practice, each on seeded random instances.

`MARQLEV_FITS=5000 pytest tests/test_marqlev/test_verdict/test_kinds.py` runs that many in all.
Every fit must also pass `sound`: no false success, no standard error of zero, and a diagnosis.
"""

import math
import os

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from scipy import stats
from scipy.special import gammaln

from marqlev import least_squares, minimize

KINDS = []


def kind(function):
    KINDS.append(function)
    return function


def sound(result, fun, bounds=None):
    assert result.status != "max_iterations"
    if not result.success:
        return result
    if result.stderr is not None and abs(result.fun) > 1e-12:
        assert not (result.stderr == 0).any()
    # An independent search close by must find nothing lower.
    x = result.x
    reach = 1e-3 * np.maximum(np.abs(x), 1e-3)
    lower, upper = np.array(bounds or [(None, None)] * len(x), dtype=float).T
    box = scipy.optimize.Bounds(np.fmax(x - reach, lower), np.fmin(x + reach, upper))
    free = np.array([name not in result.at_bounds for name in result.names])
    polished = scipy.optimize.minimize(
        lambda p: fun(np.where(free, p, x)),
        x,
        method="Nelder-Mead",
        bounds=box,
        options={"maxfev": 150, "initial_simplex": np.vstack([x, x + np.diag(reach / 10)])},
    )
    assert not polished.fun < result.fun - 1e-7 * abs(result.fun) - 1e-12
    return result


def likelihood(fun, start, bounds=None):
    return sound(minimize(fun, start, bounds=bounds), fun, bounds)


def curve(rng, residuals, start, bounds=None):
    """Through `least_squares` or `minimize`, by the toss of a coin."""

    def total(p):
        return float(np.sum(np.abs(residuals(p)) ** 2))

    if rng.random() < 0.5:
        return likelihood(total, start, bounds)
    box = None if bounds is None else tuple(np.array(bounds, dtype=float).T)
    return sound(least_squares(residuals, start, bounds=box), total, bounds)


@kind
def zero_start_without_effect(rng):
    x, y = np.meshgrid(*[np.linspace(-4, 4, 13)] * 2)

    def peak(p):
        u, v = x * np.cos(p[3]) + y * np.sin(p[3]), y * np.cos(p[3]) - x * np.sin(p[3])
        return (p[0] * np.exp(-((u / p[1]) ** 2) / 2 - (v / p[2]) ** 2 / 2)).ravel()

    data = peak(rng.uniform([1, 1.5, 0.6, -1.2], [5, 2.5, 1.2, 1.2]))
    result = curve(rng, lambda p: peak(p) - data, [1, 1, 1, 0])
    assert result.success
    assert result.fun < 1e-16
    assert abs(result.x[3]) < 100


@kind
def dispersion_of_zero(rng):
    counts = rng.binomial(rng.integers(4, 30), rng.uniform(0.6, 0.9), rng.integers(10, 200))

    def fun(p):
        size = 1 / p[1]
        share = size / (size + p[0])
        terms = gammaln(counts + size) - gammaln(size) - gammaln(counts + 1)
        return -np.sum(terms + size * np.log(share) + counts * np.log(1 - share))

    result = likelihood(fun, rng.uniform(0.5, 2, 2), [(0, None)] * 2)
    assert (result.status, result.at_bounds) == ("converged", ("x1",))
    assert result.x[0] == pytest.approx(counts.mean(), rel=1e-3)
    assert result.stderr[0] == pytest.approx(math.sqrt(counts.mean() / len(counts)), rel=2e-2)
    assert math.isnan(result.stderr[1])


@kind
def open_bound(rng):
    centre, edge, slope = rng.normal(0, 3), rng.choice([0, rng.normal()]), 10 ** rng.uniform(-2, 2)
    floor, side = rng.choice([0, rng.normal(0, 100)]), rng.choice([-1, 1])

    def fun(p):
        gap = side * (p[1] - edge)
        return floor + (p[0] - centre) ** 2 + slope * gap if gap > 0 else math.nan

    bounds = [(None, None), (edge, None) if side > 0 else (None, edge)]
    result = likelihood(fun, [1, edge + side * rng.uniform(0.1, 5)], bounds)
    assert (result.status, result.at_bounds) == ("converged", ("x1",))
    assert result.x == pytest.approx([centre, edge], abs=1e-4)


@kind
def threshold_without_maximum(rng):
    size, threshold, scale = rng.integers(30, 120), rng.uniform(2, 50), rng.uniform(1, 5)
    quantiles = -np.log1p(-(np.arange(size) + 0.5) / size)
    data = threshold + scale * quantiles ** (1 / rng.uniform(0.5, 0.8))

    def fun(p):
        z = (data - p[1]) / p[2]
        return -np.sum(np.log(p[0] / p[2]) + (p[0] - 1) * np.log(z) - z ** p[0])

    def by_scipy(p):
        return -stats.weibull_min.logpdf(data, *p).sum()

    result = likelihood(by_scipy if rng.random() < 0.2 else fun, [1, threshold - 1, scale])
    assert (result.success, result.suspects) == (False, ("x1",))
    assert "falls without limit at the edge" in result.message


@kind
def collapsing_mixture(rng):
    outlier = rng.uniform(8, 30)
    data = np.append(rng.normal(size=rng.integers(10, 50)), outlier)

    def fun(p):
        spike = np.exp(-(((data - p[0]) / p[1]) ** 2) / 2) / p[1]
        return -np.log(0.1 * spike + 0.9 * np.exp(-(data**2) / 2)).sum()

    bounds = [(None, None), (0, None)] if rng.random() < 0.5 else None
    result = likelihood(fun, [outlier + rng.normal(0, 0.5), rng.uniform(0.3, 1)], bounds)
    assert (result.status, result.suspects) == ("non_finite", ("x1",))


@kind
def kink(rng):
    x = np.arange(rng.integers(9, 25), dtype=float)
    knot = rng.integers(3, len(x) - 3)
    y = 1 + rng.uniform(0.5, 2) * np.maximum(x - knot, 0) + rng.normal(0, 0.05, len(x))
    y[knot] -= 0.5

    def residuals(p):
        return p[0] + p[1] * x + p[2] * np.maximum(x - p[3], 0) - y

    result = curve(rng, residuals, [1, 0, 1, knot + rng.uniform(-1.5, 1.5)])
    if not result.success:
        design = np.column_stack([x**0, x, np.maximum(x - round(result.x[3]), 0)])
        assert result.fun == pytest.approx(np.linalg.lstsq(design, y)[1][0], rel=1e-5)
        assert (result.status, result.suspects) == ("stalled", ("x3",))
        assert "not smooth" in result.message
        assert result.nfev < 2000


@kind
def false_horizon(rng):
    x = np.arange(1.0, 21)
    a, b, c = rng.uniform([-8, -1.2, 5], [-2, -0.3, 20])
    result = curve(rng, lambda p: p[0] * x ** p[1] + p[2] - (a * x**b + c), [1, 1, 1])
    assert result.success
    assert result.x == pytest.approx([a, b, c], rel=1e-6)


@kind
def sum_that_skips_nan(rng):
    times = pd.Series(rng.exponential(rng.uniform(1, 3), rng.integers(5, 30)))
    result = likelihood(
        lambda p: (-np.log(p[0] * np.exp(-p[0] * times))).sum(), [rng.uniform(3, 9)]
    )
    if result.success:
        assert result.x[0] == pytest.approx(1 / times.mean(), rel=1e-6)
    else:
        assert "skips NaN" in result.message


@kind
def flat_valley(rng):
    size = rng.integers(2, 7)
    rank = rng.integers(1, size)
    design = rng.normal(size=(20, rank)) @ rng.normal(size=(rank, size))
    design *= 10 ** rng.uniform(-2, 2, size) if rng.random() < 0.5 else 1
    y = design @ rng.normal(0, 3, size) + rng.normal(size=20) * rng.choice([0, 0.1, 1])
    result = curve(rng, lambda p: design @ p - y, rng.normal(size=size) * rng.integers(2))
    assert result.status == "singular"


@kind
def separation(rng):
    x = rng.normal(size=rng.integers(10, 60)) * 10 ** rng.uniform(-2, 2)
    signs, unit = np.where(x > np.median(x), -1, 1), 10 ** rng.uniform(-6, 6)
    limit = 50 / x.std() if rng.random() < 0.3 else None

    def fun(p):
        return unit * np.logaddexp(0, signs * (p[0] + p[1] * x)).sum()

    result = likelihood(fun, [0, 0], limit and [(-1e3, 1e3), (-limit, limit)])
    assert (result.status == "diverging") == (limit is None)


@kind
def asymptote_inside_bounds(rng):
    x = np.linspace(1, 10, 15)
    y = rng.uniform(0.5, 3) * x * (1 + 0.01 * x) + rng.normal(0, 0.05, 15)
    most = 10 ** rng.uniform(2, 8)
    result = curve(rng, lambda p: p[0] * x / (p[1] + x) - y, [5, 5], [(0, most)] * 2)
    assert result.status != "diverging"
    assert result.x.max() > most / 2 or not result.success


@kind
def variance_component(rng):
    groups, size = rng.integers(4, 20), rng.integers(3, 8)
    y = rng.normal(5, 1, (groups, size)) + rng.normal(0, rng.choice([0, 0.5]), (groups, 1))
    within, means = y.var(axis=1).sum() * size, y.mean(axis=1)

    def fun(p):
        total = p[1] + size * p[2]
        spread = groups * ((size - 1) * np.log(p[1]) + np.log(total))
        return (spread + within / p[1] + size * ((means - p[0]) ** 2).sum() / total) / 2

    result = likelihood(fun, [0, 1, 1], [(None, None), (0, None), (0, None)])
    assert result.success
    between = means.var() - within / groups / (size - 1) / size
    assert result.x[2] == pytest.approx(max(between, 0), abs=1e-5)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("seed", range(-(-int(os.environ.get("MARQLEV_FITS", 60)) // len(KINDS))))
@pytest.mark.parametrize("fit", KINDS, ids=lambda fit: fit.__name__)
def test_kind(fit, seed):
    fit(np.random.default_rng(seed))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("seed", [108, 299])
def test_a_collapse_is_named_after_its_bound_has_moved_in(seed):
    collapsing_mixture(np.random.default_rng(seed))
