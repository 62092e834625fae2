"""Small inputs that break common optimisers, at default settings and without gradients."""

import math

import numpy as np
import pytest

from marqlev import least_squares, minimize

HOBBS = np.array(
    [5.308, 7.24, 9.638, 12.866, 17.069, 23.192, 31.443, 38.558, 50.156, 62.948, 75.995, 91.972]
)


def rosenbrock_residuals(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


@pytest.fixture(params=["minimize", "least_squares"])
def fit(request):
    """Fits residuals either way. Bounds are a dict of names to pairs, which both take."""
    if request.param == "least_squares":
        return least_squares
    return lambda residuals, x0, **options: minimize(
        lambda x: np.sum(np.square(residuals(x))), x0, **options
    )


def test_tiny_units(fit):
    t = np.linspace(250, 900, 40)
    y = 4.7e-19 * np.exp(-t / 300)
    result = fit(lambda p: p[0] * np.exp(-t / p[1]) - y, [1e-18, 200])
    assert result.success
    np.testing.assert_allclose(result.x, [4.7e-19, 300], rtol=1e-6)


@pytest.mark.parametrize("offset", [1.7e9, -3e11, 2459000.5])
def test_large_offset(fit, offset):
    t = offset + np.linspace(-15, 15, 61)

    def peak(p):
        return p[0] * np.exp(-(((t - p[1]) / p[2]) ** 2) / 2)

    y = peak([3, offset, 5])
    result = fit(lambda p: peak(p) - y, [2, offset + 3, 8])
    assert result.success
    assert abs(result.x[1] - offset) < 1e-4
    np.testing.assert_allclose(result.x[[0, 2]], [3, 5], rtol=1e-5)


def test_estimate_of_zero():
    x, y = np.arange(-2, 3), np.array([4, 1, 0, 1, 4])
    squares = least_squares(lambda p: p[0] + p[1] * x - y, [1, 1])
    likelihood = minimize(lambda p: np.sum((p[0] + p[1] * x - y) ** 2) / (2 * 14 / 3), [1, 1])
    for result in (squares, likelihood):
        np.testing.assert_allclose(result.x, [2, 0], atol=1e-7)
        np.testing.assert_allclose(result.stderr, [0.96609, 0.68313], rtol=1e-5)


@pytest.mark.parametrize("start", [(0, 0), (0, 1)])
def test_start_on_a_saddle(fit, start):
    result = fit(lambda p: np.array([p[0] ** 2 - 1, p[1]]), start)
    assert result.status == "converged"
    np.testing.assert_allclose(np.abs(result.x), [1, 0], atol=1e-7)


def test_plateau(fit):
    t = np.arange(1, 13)
    result = fit(lambda b: b[0] / (1 + b[1] * np.exp(-b[2] * t)) - HOBBS, [1, 1, 1])
    assert result.success
    assert result.fun == pytest.approx(2.5873, abs=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_not_identified(fit, seed):
    rng = np.random.default_rng(seed)
    x = np.linspace(0, 10, 20)
    y = rng.uniform(0.2, 30) * x + rng.normal(0, 5) + rng.normal(0, 0.5, 20)
    result = fit(
        lambda p: p["a"] * p["b"] * x + p["c"] - y, {"a": 1, "b": 1 + seed % 3, "c": seed % 2}
    )
    assert result.fun == pytest.approx(np.polyfit(x, y, 1, full=True)[1][0], rel=1e-8)
    assert result.status == "singular"
    assert result.suspects == ("a", "b")
    assert "a and b" in result.message
    assert result.stderr is None


@pytest.mark.parametrize("start", [0, 1, -3, 10])
@pytest.mark.parametrize(
    "softplus", [lambda z: np.logaddexp(0, z), lambda z: np.log(1 + np.exp(z))]
)
def test_no_finite_optimum(softplus, start):
    x, y = np.array([-2, -1, 1, 2]), np.array([0, 0, 1, 1])
    result = minimize(lambda p: np.sum(softplus((1 - 2 * y) * p["slope"] * x)), {"slope": start})
    assert result.status == "diverging"
    assert result.suspects == ("slope",)
    assert result.nit < 100


def test_a_parameter_that_never_moved_is_not_diverging():
    result = minimize(lambda p: np.log(1 + np.exp(-p[0])), [60.0])
    assert (result.status, result.x[0]) == ("singular", 60)


def test_no_finite_optimum_written_with_cancellation():
    x, y = np.array([-2, -1, 1, 2]), np.array([0, 0, 1, 1])
    result = minimize(lambda b: np.sum(np.logaddexp(0, b[0] * x) - y * b[0] * x), [0])
    assert (result.status, result.suspects) == ("diverging", ("x0",))
    assert result.nit < 100


@pytest.mark.parametrize(("offset", "error"), [(1e6, 1e-3), (0, 1e-7), (1e9, 1e-2)])
def test_undefined_region(offset, error):
    result = minimize(lambda x: offset + x[0] - np.log(x[0]), [10])
    assert result.success
    assert abs(result.x[0] - 1) < error


def test_undefined_everywhere(fit):
    result = fit(lambda x: np.full(3, math.nan), [1, 2])
    assert (result.status, result.nfev) == ("non_finite", 1)
    assert list(result.x) == [1, 2]


@pytest.mark.parametrize("start", [(-1.2, 1), (0.5, 2)])
def test_optimum_on_a_bound(fit, start):
    def residuals(x):
        assert x[0] <= 0.5
        return rosenbrock_residuals(x)

    result = fit(residuals, start, bounds={"x0": (None, 0.5)})
    assert (result.status, result.at_bounds) == ("converged", ("x0",))
    assert result.x[0] == 0.5
    assert result.x[1] == pytest.approx(0.25, abs=1e-8)
    if result.cov is not None:  # Two residuals leave least squares no degree of freedom.
        assert result.stderr == pytest.approx([math.nan, 200**-0.5], nan_ok=True)


def test_optimum_next_to_a_bound(fit):
    result = fit(lambda x: x / 1e-12 - 1, [0.5], bounds={"x0": (0, 1)})
    assert result.success
    assert result.x[0] == pytest.approx(1e-12, rel=1e-6, abs=0)
    assert result.at_bounds == ()


def test_equal_bounds(fit):
    result = fit(rosenbrock_residuals, [2, 1], bounds={"x0": (2, 2)})
    assert result.success
    assert result.x == pytest.approx([2, 4])
    assert result.stderr[0] == 0


def test_single_precision():
    result = minimize(lambda x: np.float32(1 + np.sum(rosenbrock_residuals(x) ** 2)), [-1.2, 1])
    assert result.success
    np.testing.assert_allclose(result.x, 1, atol=0.01)


def test_single_precision_throughout(fit):
    t = np.linspace(0, 5, 50, dtype=np.float32)
    y = 9 * np.exp(-t) + 6 + np.float32(0.1) * np.cos(40 * t)
    exact = least_squares(lambda p: p[0] * np.exp(p[1] * t.astype(float)) + p[2] - y, [3, -0.5, 1])

    def residuals(p):
        a, b, c = p.astype(np.float32)
        return a * np.exp(b * t) + c - y

    result = fit(residuals, [3, -0.5, 1])
    assert result.success
    np.testing.assert_allclose(result.x, exact.x, rtol=1e-3)


@pytest.mark.parametrize("offset", [0, 1])
@pytest.mark.parametrize("start", [(1, -2), (0.3, 0.7), (-40, 3)])
def test_a_kink(start, offset):
    result = minimize(lambda x: offset + np.abs(x).sum(), start)
    assert np.abs(result.x).max() < 1e-6
    assert result.nfev < 5000
    assert not result.success
    assert result.stderr is None


def test_careless_function():
    def careful(x):
        return np.sum(rosenbrock_residuals(x) ** 2)

    def careless(x):
        value = careful(x)
        x[:] = 99
        return np.array([value])

    x0 = np.array([-1, 2])
    expected, result = minimize(careful, [-1.0, 2.0]), minimize(careless, x0)
    assert (list(result.x), result.nfev) == (list(expected.x), expected.nfev)
    assert list(x0) == [-1, 2]


def test_careless_residuals():
    buffer = np.empty(2)

    def careless(x):
        buffer[:] = rosenbrock_residuals(x)
        x[:] = 99
        return buffer

    x0 = np.array([-1, 2])
    expected, result = least_squares(rosenbrock_residuals, [-1.0, 2.0]), least_squares(careless, x0)
    assert (list(result.x), result.nfev) == (list(expected.x), expected.nfev)
    assert list(x0) == [-1, 2]
