"""Kinds of curve fit that trip optimisers, through `least_squares` and `minimize` alike."""

import numpy as np
import pytest

import marqlev
from suites import sensitivity


def as_objective(residuals, x0, **options):
    return marqlev.minimize(lambda p: float(np.sum(residuals(p) ** 2)), x0, **options)


both = pytest.mark.parametrize("fit", [marqlev.least_squares, as_objective])
U, V = (axis.ravel() for axis in np.meshgrid(*[np.linspace(-4, 4, 17)] * 2))
X = np.arange(1.0, 21)


def gaussian(p):
    cos, sin = np.cos(p[3]), np.sin(p[3])
    return p[0] * np.exp(
        -(((cos * U + sin * V) / p[1]) ** 2 + ((cos * V - sin * U) / p[2]) ** 2) / 2
    )


def power(p):
    return p[0] * X ** p[1] + p[2]


def saturation(p):
    return p[0] * (1 - np.exp(-p[1] * X / 10))


@both
@pytest.mark.parametrize("seed", range(6))
def test_a_zero_start_that_has_no_effect_there(fit, seed):
    rng = np.random.default_rng(seed)
    truth = rng.uniform([1, 1.5, 0.5, -1.4], [9, 3, 1.2, 1.4]) if seed else [3, 2, 1, 0.5]
    y = gaussian(truth)
    result = fit(lambda p: gaussian(p) - y, [1, 1, 1, 0])
    assert result.success
    assert result.fun < 1e-15
    assert abs(result.x[3]) < 7


@both
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("model", "truth"), [(power, [-4, -0.5, 10]), (saturation, [-3, -0.8])])
def test_a_valley_is_followed_beyond_infinity(fit, seed, model, truth):
    truth = truth * np.random.default_rng(seed).uniform(0.6, 1.5, len(truth)) ** min(seed, 1)
    y = model(truth)
    result = fit(lambda p: model(p) - y, np.ones(len(truth)))
    assert result.success
    assert result.x == pytest.approx(truth, rel=1e-6)
    values = [iteration.fun for iteration in result.history]
    assert (np.diff(values) <= 1e-20).all()


@both
@pytest.mark.parametrize("replicate", [1, 17, 49])
def test_starts_on_the_wrong_side_of_an_exponential(fit, replicate):
    problem, truth = sensitivity.build(0, replicate)
    result = fit(problem.residuals, problem.x0)
    assert result.success
    assert result.fun == pytest.approx(truth.minimum)


@both
def test_a_bound_closes_the_way_round(fit):
    y = saturation([-3, -0.8])
    result = fit(lambda p: saturation(p) - y, [1, 1], bounds={"x0": (0, None)}, maxiter=120)
    assert result.status == "diverging"
    assert result.x[0] > 1000


@both
@pytest.mark.parametrize("seed", range(4))
def test_separated_classes_still_diverge(fit, seed):
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(30, 3))
    signed = design * np.sign(design @ rng.normal(size=3))[:, None]
    result = fit(lambda p: np.sqrt(np.logaddexp(0, -signed @ p)), np.zeros(3))
    assert result.status == "diverging"
    assert result.nfev < 600


@both
@pytest.mark.parametrize("seed", range(5))
def test_an_optimum_at_a_kink(fit, seed):
    rng, x = np.random.default_rng(seed), np.arange(11.0)
    y = np.array([1, 1.1, 0.9, 1, 1.1, 0.6, 2.1, 3, 4.1, 4.9, 6]) + rng.normal(0, 0.01 * seed, 11)
    result = fit(lambda p: p[0] + p[1] * x + p[2] * np.maximum(x - p[3], 0) - y, [1, 0, 1, 3.5])
    _, (least,), *_ = np.linalg.lstsq(np.column_stack([x**0, x, np.maximum(x - 5, 0)]), y)
    assert (result.status, result.suspects) == ("stalled", ("x3",))
    assert "not smooth" in result.message
    assert (result.x[3], result.fun) == pytest.approx((5, least))
    assert result.nfev < 2000


@pytest.mark.parametrize("seed", [52, 58, 61, 342, 402])
def test_a_crawl_along_a_kink_is_cut_short(seed):
    """On these data, each step along the kink keeps a little over a thousandth of its promise."""
    rng = np.random.default_rng(seed)
    x = np.arange(rng.integers(9, 25), dtype=float)
    knot = rng.integers(3, len(x) - 3)
    y = 1 + rng.uniform(0.5, 2) * np.maximum(x - knot, 0) + rng.normal(0, 0.05, len(x))
    y[knot] -= 0.5
    result = marqlev.least_squares(
        lambda p: p[0] + p[1] * x + p[2] * np.maximum(x - p[3], 0) - y,
        [1, 0, 1, knot + rng.uniform(-1.5, 1.5)],
    )
    assert (result.status, result.suspects) == ("stalled", ("x3",))
    assert result.x[3] == pytest.approx(knot)
    assert result.nfev < 2000


@both
@pytest.mark.parametrize("seed", range(10))
def test_a_flat_valley_is_singular(fit, seed):
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(20, 1 + seed % 3)) @ rng.normal(size=(1 + seed % 3, 4))
    y = rng.normal(size=20)
    assert fit(lambda p: design @ p - y, rng.normal(size=4) * (seed > 1)).status == "singular"


@both
@pytest.mark.parametrize("limit", [1e2, 1e4])
def test_nothing_diverges_inside_bounds(fit, limit):
    box = dict.fromkeys(["x0", "x1", "x2"], (-limit, limit))
    result = fit(lambda p: power(p) - np.log(X), [1, 1, 1], bounds=box, maxiter=120)
    assert result.status != "diverging"
    assert result.fun < 0.01
