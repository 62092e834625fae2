import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import rosen, rosen_der, rosen_hess

from marqlev import gradient, hessian


@given(st.integers(0, 2**32 - 1), st.integers(2, 6))
def test_against_closed_forms_in_any_units(seed, size):
    rng = np.random.default_rng(seed)
    x, units = rng.normal(size=size) * (rng.random(size) < 0.8), 10 ** rng.uniform(-6, 6, size)

    def fun(z):
        return rosen(z / units)

    exact_gradient, exact_hessian = rosen_der(x), rosen_hess(x)
    found = gradient(fun, x * units) * units
    np.testing.assert_allclose(found, exact_gradient, atol=1e-8 * np.abs(exact_gradient).max())
    for jac in (None, lambda z: rosen_der(z / units) / units):
        found = hessian(fun, x * units, jac=jac) * units * units[:, None]
        np.testing.assert_allclose(found, exact_hessian, atol=1e-6 * np.abs(exact_hessian).max())


def test_on_a_bound():
    def fun(x):
        assert (x >= 1).all()
        return np.exp(x[0] * x[1])

    options = {"bounds": [(1, None), (1, None)]}
    assert gradient(fun, [1, 2], **options) == pytest.approx(np.exp(2) * np.array([2, 1]), rel=1e-8)
    expected = np.exp(2) * np.array([[4, 3], [3, 1]])
    np.testing.assert_allclose(hessian(fun, [1, 2], **options), expected, rtol=1e-5)


def test_single_precision_and_names():
    found = gradient(lambda p: np.float32(np.exp(p["a"]) * p["b"] ** 2), {"a": 1, "b": 2})
    assert found == pytest.approx([4 * np.e, 4 * np.e], rel=1e-3)


def test_workers_change_nothing():
    x = np.arange(5.0)
    assert (hessian(lambda x: rosen(x), x, workers=2) == hessian(rosen, x)).all()


def test_bad_points():
    with pytest.raises(ValueError, match="NaN or infinite at x"):
        gradient(lambda x: np.nan, [1])
    with pytest.raises(ValueError, match="outside its bounds"):
        gradient(rosen, [1, 1], bounds=[(2, 3), (0, 3)])
