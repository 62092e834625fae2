import tracemalloc

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import Bounds, curve_fit

from marqlev import least_squares
from marqlev.calculus.path import Step
from marqlev.squares.damping import Damping
from marqlev.squares.gauss_newton import GaussNewton

T = np.linspace(0, 5, 60)
START = [3, -0.001, 1]


def model(t, a, b, c):
    return a * np.exp(b * t) + c


Y = model(T, 9, -1, 6) + np.random.default_rng(0).normal(0, 0.1, 60)


def residuals(p):
    return model(T, *p) - Y


def jacobian(p):
    return np.column_stack([np.exp(p[1] * T), p[0] * T * np.exp(p[1] * T), np.ones(60)])


@pytest.mark.parametrize("jac", [None, jacobian])
@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize(
    "sigma", [None, 0.3, 0.1 + T, 0.5 ** np.abs(np.subtract.outer(T, T) * 10)], ids=np.shape
)
def test_agrees_with_curve_fit(sigma, absolute, jac):
    weighting = {"sigma": sigma, "absolute_sigma": absolute}
    estimates, cov = curve_fit(model, T, Y, [9, -1, 6], ftol=1e-15, xtol=1e-15, **weighting)
    result = least_squares(residuals, START, jac=jac, **weighting)
    assert result.success
    np.testing.assert_allclose(result.x, estimates, rtol=1e-7)
    np.testing.assert_allclose(result.cov, cov, rtol=1e-4)
    assert result.fun == pytest.approx(result.residuals @ result.residuals)


def test_the_check_takes_the_place_of_the_last_jacobian(monkeypatch):
    early = least_squares(residuals, [8, -0.9, 5], jac=jacobian)
    monkeypatch.setattr(GaussNewton, "_arriving", lambda self, linear: False)
    late = least_squares(residuals, [8, -0.9, 5], jac=jacobian)
    assert early.success
    assert early.njev < late.njev
    np.testing.assert_allclose(early.x, late.x, rtol=1e-10)
    np.testing.assert_allclose(early.cov, late.cov, rtol=1e-8)


@pytest.mark.parametrize("start", [START, [8, -0.9, 5], [-5, 2, 1]])
def test_an_end_foretold_too_soon_is_not_believed(monkeypatch, start):
    estimates, _ = curve_fit(model, T, Y, [9, -1, 6], ftol=1e-15, xtol=1e-15)
    monkeypatch.setattr(GaussNewton, "_arriving", lambda self, linear: True)
    result = least_squares(residuals, start)
    assert result.success
    np.testing.assert_allclose(result.x, estimates, rtol=1e-7)


def test_a_poor_step_raises_the_damping():
    step = Step(np.ones(1), decrease=1.0, length=0.1, damping=2.0, pinned=False, slope=-1.0)
    poor, good = (Damping().after(step, ratio, failures=0).value for ratio in (0.05, 1.0))
    assert good < step.damping < poor


def test_inference_agrees_with_linear_regression():
    line = stats.linregress(T[:8], Y[:8])
    result = least_squares(
        lambda p: p["slope"] * T[:8] + p["level"] - Y[:8], {"slope": 0, "level": 0}
    )
    assert result.dof == 6
    assert result.stderr == pytest.approx([line.stderr, line.intercept_stderr])
    assert result.to_frame().p_value["slope"] == pytest.approx(line.pvalue, rel=1e-5)
    assert result.confint()[0] == pytest.approx(stats.t.interval(0.95, 6, line.slope, line.stderr))
    assert "on 6 degrees of freedom" in result.summary()


def test_the_record_of_a_fit():
    result = least_squares(residuals, START)
    assert result.rss_trace[0] == pytest.approx(np.sum(residuals(START) ** 2))
    assert (len(result.rss_trace), result.rss_trace[-1]) == (result.nit + 1, result.fun)
    assert (np.diff(result.rss_trace) < 1e-12).all()
    assert (result.residuals == residuals(result.x)).all()
    np.testing.assert_allclose(result.jacobian, jacobian(result.x), atol=1e-7)


@pytest.mark.parametrize("name", ["ftol", "xtol", "gtol"])
def test_a_loose_tolerance_stops_sooner_and_is_the_reason(name):
    tight, loose = least_squares(residuals, START), least_squares(residuals, START, **{name: 0.02})
    assert (loose.success, loose.reason) == (True, name)
    assert loose.nit < tight.nit
    assert loose.fun == pytest.approx(tight.fun, rel=1e-3)


def test_limits_are_the_reason():
    assert least_squares(residuals, START, maxiter=2).reason == "maxiter"
    result = least_squares(residuals, START, maxfev=20)
    assert (result.status, result.reason) == ("max_iterations", "maxfev")
    assert (result.residuals == residuals(result.x)).all()


def test_initial_step_and_scale_limit_the_first_step():
    first = least_squares(residuals, START, initial_step=0.01).history[0].x
    assert 0 < np.abs(first / START - 1).max() <= 0.0101
    scaled = least_squares(residuals, START, initial_step=0.01, x_scale=[3, 10, 1]).history[0].x
    assert 0.001 < abs(scaled[1] - START[1]) <= 0.101


@pytest.mark.parametrize(
    "bounds",
    [(-np.inf, [8, np.inf, np.inf]), Bounds(-np.inf, [8, 9, 9]), {"x0": (None, 8)}],
    ids=type,
)
def test_a_bound_is_like_a_fixed_parameter(bounds):
    bounded = least_squares(residuals, START, bounds=bounds)
    fixed = least_squares(residuals, [8, -0.1, 1], fixed=["x0"], jac=jacobian)
    estimates, cov = curve_fit(
        lambda t, b, c: model(t, 8, b, c), T, Y, [-1, 6], xtol=1e-14, ftol=1e-14
    )
    for result in (bounded, fixed):
        assert result.x == pytest.approx([8, *estimates])
    assert bounded.at_bounds == ("x0",)
    assert np.isnan(bounded.stderr[0])
    assert fixed.stderr == pytest.approx([0, *np.sqrt(cov.diagonal())], rel=1e-4)


def test_a_runaway_is_named():
    lost = least_squares(lambda p: [1 + np.exp(-p["a"]), p["b"] - 2], {"a": 1, "b": 1})
    assert (lost.status, lost.suspects, lost.cov) == ("diverging", ("a",), None)


def test_restarts_recover_from_an_overflow():
    assert not least_squares(residuals, [9, 200, 6]).success
    found = least_squares(residuals, [9, 200, 6], restarts=8)
    assert found.success
    assert found.x == pytest.approx(least_squares(residuals, [9, -1, 6]).x)


@pytest.mark.parametrize(
    ("factors", "suspects"), [([1, -1, 1], ("x1",)), ([2, 2, 2], ("x0", "x1", "x2"))]
)
def test_a_wrong_jacobian_is_named(factors, suspects):
    result = least_squares(residuals, [5, -0.5, 3], jac=lambda p: jacobian(p) * factors)
    assert (result.status, result.suspects) == ("stalled", suspects)
    assert "jac disagrees" in result.message


def test_a_stationary_maximum_is_left():
    result = least_squares(lambda x: [x[0] ** 2 - 4, 0.1 * x[0]], [0])
    assert result.success
    assert abs(result.x[0]) == pytest.approx(3.995**0.5)


def test_too_few_residuals_are_singular():
    result = least_squares(lambda x: [x[0] + x[1] - 3], [1, 1])
    assert (result.status, result.suspects) == ("singular", ("x0", "x1"))


def test_workers_change_nothing():
    one, two = (least_squares(lambda p: residuals(p), START, workers=count) for count in (1, 2))
    assert [step.x.tobytes() for step in one.history] == [step.x.tobytes() for step in two.history]


def test_memory_is_a_few_copies_of_the_jacobian():
    t = np.linspace(0, 5, 100_000)
    y = model(t, 9, -1, 6) + np.cos(1e4 * t)
    tracemalloc.start()
    result = least_squares(lambda p: model(t, *p) - y, [5, -0.5, 3])
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert result.x == pytest.approx([9, -1, 6], rel=1e-3)
    assert peak < 10 * result.jacobian.nbytes


def test_nan_at_the_start_says_where():
    result = least_squares(lambda p: np.where(np.isin(range(60), [4, 17]), np.nan, Y), START)
    assert result.status == "non_finite"
    assert "2 of 60 residuals are NaN or infinite at the start, at index 4 and 17" in result.message


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"residuals": lambda p: residuals(p)[: 60 if p[0] < 4 else 59]}, "from 60 .* to 59"),
        ({"residuals": lambda p: residuals(p)[:, None] - Y}, r"vector, not shape \(60, 60\)"),
        ({"residuals": lambda p: []}, "empty"),
        ({"jac": lambda p: jacobian(p).T}, "3 columns"),
        ({"jac": lambda p: jacobian(p)[1:]}, "59 rows for 60 residuals"),
        ({"sigma": np.ones(59)}, "sigma has 59 entries"),
        ({"sigma": T}, "sigma must be positive, but entry 0"),
        ({"sigma": np.ones((60, 60))}, "positive definite"),
        ({"bounds": [(0, 1)] * 3}, r"bounds must be \(lower, upper\)"),
        ({"x_scale": [1, 0, 1]}, "x_scale"),
        ({"ftol": -1}, "ftol"),
        ({"initial_step": 0}, "initial_step"),
    ],
)
def test_bad_input_is_named(options, text):
    with pytest.raises(ValueError, match=text):
        least_squares(**{"residuals": residuals, "x0": START} | options)


def test_a_fair_start_takes_undamped_steps():
    result = least_squares(residuals, [8, -1.2, 5.5])
    assert result.success
    assert result.nit <= 5


def test_a_long_fit_matches_the_closed_form_in_little_memory():
    rng = np.random.default_rng(0)
    design, y = rng.normal(size=(100_000, 3)), rng.normal(size=100_000)
    least_squares(residuals, START)
    tracemalloc.start()
    result = least_squares(lambda p: design @ p - y, np.ones(3), absolute_sigma=True)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert result.x == pytest.approx(np.linalg.lstsq(design, y)[0])
    assert result.cov == pytest.approx(np.linalg.inv(design.T @ design), rel=1e-5)
    assert peak < 13 * y.nbytes


def test_a_parameter_far_below_its_start_does_not_drown_the_others():
    result = least_squares(residuals, [4e-19, 8.7, 3.9], x_scale=[3, 8.7, 3.9])
    assert result.fun == pytest.approx(least_squares(residuals, START).fun)
