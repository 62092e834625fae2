"""What holds for every problem, tried on random ones."""

import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

from marqlev import least_squares, minimize

seeds = st.integers(0, 2**32 - 1)
sizes = st.integers(1, 7)
METHODS = ["values", "gradient", "residuals", "jacobian"]


class Curve:
    """Residuals sinh(A (x - centre)) - offsets, which have one minimum near the centre."""

    def __init__(self, seed, size):
        self.rng = rng = np.random.default_rng(seed)
        self.matrix = rng.normal(size=(2 * size + 3, size)) / math.sqrt(size)
        self.centre = rng.normal(size=size) * (rng.random(size) < 0.8)
        self.offsets = rng.normal(size=2 * size + 3) * rng.choice([0, 0.01, 0.2])
        self.start = (self.centre + rng.normal(size=size)) * (rng.random(size) < 0.8)
        self.seen = []

    def residuals(self, x):
        return np.sinh(self.matrix @ (x - self.centre)) - self.offsets

    def jacobian(self, x):
        return np.cosh(self.matrix @ (x - self.centre))[:, None] * self.matrix

    def fit(self, method, units=1.0, weight=1.0, box=None, **options):
        def residuals(z):
            self.seen.append(z / units)
            return weight * self.residuals(z / units)

        def jacobian(z):
            assert box is None or ((box[0] <= z) & (z <= box[1])).all()
            return weight * self.jacobian(z / units) / units

        def gradient(z):
            return 2 * weight * self.residuals(z / units) @ jacobian(z)

        start = self.start * units
        if method in ("residuals", "jacobian"):
            jac = jacobian if method == "jacobian" else None
            return least_squares(residuals, start, jac=jac, bounds=box, **options)
        jac = gradient if method == "gradient" else None
        pairs = box and list(zip(*box, strict=True))
        return minimize(
            lambda z: np.sum(residuals(z) ** 2), start, jac=jac, bounds=pairs, **options
        )

    def box(self):
        gaps = self.rng.choice([0, 1e-9, 0.1, 1, np.inf], size=(2, len(self.start)))
        return self.start - gaps[0], self.start + gaps[1]


@pytest.mark.parametrize("method", METHODS)
@given(seeds, sizes)
def test_rescaling_does_not_change_the_answer(method, seed, size):
    curve = Curve(seed, size)
    units, weight = 10 ** curve.rng.uniform(-6, 6, size), 10 ** curve.rng.uniform(-6, 6)
    plain, rescaled = curve.fit(method), curve.fit(method, units, weight)
    assert plain.success
    assert rescaled.success
    np.testing.assert_allclose(rescaled.x / units, plain.x, atol=1e-6)
    assert np.abs(curve.residuals(plain.x) @ curve.jacobian(plain.x)).max() < 1e-6


@pytest.mark.parametrize("method", METHODS)
@given(seeds, sizes, st.sampled_from([0, 1, 3, 500]), st.sampled_from([None, 1, 7, 40]))
def test_bounds_counts_and_descent(method, seed, size, maxiter, maxfev):
    curve = Curve(seed, size)
    lower, upper = box = curve.box()
    result = curve.fit(method, box=box, maxiter=maxiter, maxfev=maxfev, restarts=seed % 2)
    assert all(((lower <= x) & (x <= upper)).all() for x in curve.seen)
    assert result.nfev == len(curve.seen) <= (maxfev or math.inf)
    assert result.nfev == sum(batch.size for batch in result.batches if batch.function == "fun")
    assert result.nit == len(result.history) <= maxiter * (1 + 2 * (seed % 2))
    values = [np.sum(curve.residuals(x) ** 2) for x in curve.seen]
    assert result.fun == pytest.approx(np.sum(curve.residuals(result.x) ** 2), rel=1e-14)
    assert result.fun <= values[0] * (1 + 1e-14)
    assert result.fun <= min(values) * (1 + 1e-9) + 1e-28


@pytest.mark.parametrize("method", METHODS)
@given(seeds, sizes)
def test_bounded_linear_problems_agree_with_an_exact_solver(method, seed, size):
    curve = Curve(seed, size)
    target = curve.matrix @ curve.centre + curve.offsets
    curve.residuals, curve.jacobian = (lambda x: curve.matrix @ x - target), lambda x: curve.matrix
    gaps = curve.rng.choice([0.1, 1, np.inf], size=(2, size))
    box = curve.start - gaps[0] * (curve.rng.random(size) < 0.7).clip(1e-300), curve.start + gaps[1]
    exact = lsq_linear(curve.matrix, target, box, method="bvls", tol=1e-14)
    result = curve.fit(method, box=box)
    assert result.success
    np.testing.assert_allclose(result.x, exact.x, atol=1e-6)


UNIDENTIFIED = {
    "product": (lambda p, t: p[0] * p[1] * t + p[2], ("x0", "x1")),
    "amplitude": (lambda p, t: p[0] * np.exp(p[1] - p[2] * t), ("x0", "x1")),
    "ratio": (lambda p, t: p[0] * t / (p[1] + p[2] * t), ("x0", "x1", "x2")),
    "quotient": (lambda p, t: p[0] * np.exp(-t * p[1] / p[2]), ("x1", "x2")),
    "sum": (lambda p, t: (p[0] + p[1]) * t + p[2], ("x0", "x1")),
    "circle": (lambda p, t: (p[0] ** 2 + p[1] ** 2) * t + p[2], ("x0", "x1")),
    "unused": (lambda p, t: p[0] * t + p[2], ("x1",)),
}


@pytest.mark.parametrize("name", UNIDENTIFIED)
@settings(max_examples=12)
@given(seeds)
@example(60)  # A tilted axis along a straight valley, with a bend of its own.
@example(68)
def test_an_unidentified_model_is_singular_and_named(name, seed):
    model, suspects = UNIDENTIFIED[name]
    rng, t = np.random.default_rng(seed), np.linspace(0.1, 5, 40)
    y = model([1.5, 1, 1], t) + rng.normal(size=40) * 10 ** rng.uniform(-5, -1)
    units = 10 ** rng.uniform(-5, 5, 3)
    start = rng.uniform(0.5, 2, 3) * units
    for result in (
        least_squares(lambda z: model(z / units, t) - y, start),
        minimize(lambda z: np.sum((model(z / units, t) - y) ** 2), start),
    ):
        assert (result.status, result.suspects) == ("singular", suspects)


@given(st.floats(0.5, 2), st.floats(0.5, 2), st.floats(-5, -1))
def test_an_exact_gradient_does_not_make_a_flat_valley_a_minimum(a, b, decades):
    floor = 10**decades

    def gradient(x):
        return 2 * (x[0] / x[1] - 1.3) * np.array([1, -x[0] / x[1]]) / x[1]

    assert not minimize(lambda x: floor + (x[0] / x[1] - 1.3) ** 2, [a, b], jac=gradient).success


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=25)
@given(seeds, st.integers(2, 6))
def test_a_flat_valley_that_ends_on_a_bound_is_not_a_minimum(method, seed, size):
    """The matrix has lost a rank, and the box is centred on a point of the valley."""
    curve = Curve(seed, size)
    curve.matrix = curve.matrix[:, 1:] @ curve.rng.normal(size=(size - 1, size))
    floor = curve.fit("jacobian").x
    reach = curve.rng.uniform(0.05, 0.5, size)
    curve.start = floor + reach * curve.rng.choice([-1, 1], size)
    assert not curve.fit(method, box=(floor - reach, floor + reach)).success


@given(seeds)
@example(2)  # One step takes it to exactly zero.
@example(56)
def test_a_separated_logistic_regression_diverges(seed):
    rng = np.random.default_rng(seed)
    design = np.column_stack([np.ones(14), rng.normal(size=(14, 3))])
    signed = design * np.sign(design @ rng.normal(size=4))[:, None]
    assert minimize(lambda p: np.logaddexp(0, -signed @ p).sum(), np.zeros(4)).status == "diverging"


NO_MINIMUM = {
    "line": lambda x: x[0] + x[1] ** 2,
    "cubic": lambda x: x[0] ** 3 + x[1] ** 2,
    "monkey saddle": lambda x: x[0] ** 3 - 3 * x[0] * x[1] ** 2,
    "exponential tail": lambda x: 5 + np.exp(-x[0]) + x[1] ** 2,
    "reciprocal tail": lambda x: 1 / (1 + x[0] ** 2) + x[1] ** 2,
    "hyperbola": lambda x: (x[0] * x[1] - 1) ** 2 + x[0] ** 2,
    "curved valley": lambda x: 1 + 100 * (x[1] - x[0] ** 2) ** 2 + np.exp(-x[0]),
    "Peano's surface": lambda x: (x[1] - x[0] ** 2) * (x[1] - 2 * x[0] ** 2),
    "constant": lambda x: 3.0,
    "staircase": lambda x: np.floor(np.abs(x)).sum(),
}


@pytest.mark.parametrize("name", NO_MINIMUM)
@pytest.mark.parametrize("start", [(0, 0), (1, 1), (0.3, -2), (40, 0.01)])
def test_no_success_where_there_is_no_strict_minimum(name, start):
    result = minimize(NO_MINIMUM[name], start, maxiter=150)
    assert not result.success
    assert result.cov is None


@settings(max_examples=60)
@given(seeds, st.integers(1, 5), st.sampled_from([1e-300, 1e-150, 1, 1e150, 1e300]))
@example(72, 3, 1e300)
def test_a_misbehaving_function_never_breaks_the_fit(seed, size, scale):
    rng = np.random.default_rng(seed)
    noise, holes = rng.choice([0, 1e-9, 1e-2, 10]), rng.choice([0, 0.02, 0.4])
    start = rng.normal(size=size) * rng.choice([0, 1e-200, 1e-9, 1, 1e9, 1e200], size)
    bounds = {"x0": (start[0] - rng.choice([0, 1e-300, 1]), None)} if rng.random() < 0.5 else None

    def residuals(x):
        if rng.random() < holes:
            return np.full(size + 1, rng.choice([np.nan, np.inf, -np.inf]))
        return math.sqrt(scale) * (
            np.append(np.arctan(x - 1), 0.5) + noise * rng.normal(size=size + 1)
        )

    def fun(x):
        return np.sum(residuals(x) ** 2)

    for result in (
        minimize(fun, start, bounds=bounds, maxiter=25, restarts=seed % 2),
        minimize(fun, start, bounds=bounds, maxiter=25, jac=lambda x: residuals(x)[:size]),
        minimize(fun, start, method="classic", maxiter=5),
        least_squares(residuals, start, bounds=bounds, maxiter=25, restarts=seed % 2),
    ):
        assert np.isfinite(result.x).all()
        assert math.isfinite(result.fun) or result.status == "non_finite"
        assert str(result.status) in result.summary()
