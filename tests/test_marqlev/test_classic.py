import math

import numpy as np
import pytest

from marqlev import minimize


def test_the_first_step_is_the_published_one():
    hessian, centre = np.array([[4.0, 1.0], [1.0, 10.0]]), np.array([2.0, -1.0])
    start = np.array([5.0, 3.0])
    result = minimize(lambda x: (x - centre) @ hessian @ (x - centre) / 2, start, method="classic")
    inflated = hessian + np.diag(0.01 * (0.99 * hessian.diagonal() + 0.01 * 7))
    expected = start - np.linalg.solve(inflated, hessian @ (start - centre))
    np.testing.assert_allclose(result.history[0].x, expected, rtol=1e-5)
    # The start, 2m + m(m + 1)/2 differences, and the step.
    assert result.history[0].nfev == 1 + 4 + 3 + 1


def test_an_undefined_start_is_halved():
    result = minimize(lambda x: (x[0] - 1) ** 2 if x[0] < 3 else math.nan, [100], method="classic")
    assert result.success
    assert result.x == pytest.approx([1], abs=1e-4)
    nowhere = minimize(lambda x: math.nan, [100], method="classic")
    assert (nowhere.status, nowhere.nfev, list(nowhere.x)) == ("non_finite", 26, [100])


def test_nan_is_never_progress():
    result = minimize(lambda x: 1e6 + x[0] - np.log(x[0]), [10], method="classic")
    assert result.fun == pytest.approx(1e6 + 1, abs=1e-3)


def test_a_singular_hessian_stalls_with_no_rdm_unless_left_out():
    def fun(x):
        return (x[0] - 1) ** 2

    result = minimize(fun, [3, 1], method="classic")
    assert result.status == "stalled"
    assert result.nit < 50
    assert math.isnan(result.rdm)
    partial = minimize(fun, [3, 1], method="classic", rdm_exclude=["x1"])
    assert partial.success
    assert partial.stderr == pytest.approx([2**-0.5, math.nan], rel=1e-4, nan_ok=True)


def test_a_saddle_is_no_success():
    assert not minimize(lambda x: x[0] ** 2 - x[1] ** 2, [0, 0], method="classic").success
