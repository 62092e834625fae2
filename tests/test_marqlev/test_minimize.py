import logging
import math
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.optimize
from scipy import stats
from scipy.optimize import Bounds, rosen, rosen_der, rosen_hess

import marqlev
from marqlev import maximize, minimize

START = [-1.2, 1.0]
SAMPLE = np.random.default_rng(1).normal(3, 2, 200)
both_methods = pytest.mark.parametrize("method", ["robust", "classic"])


def normal_log_likelihood(p, sample):
    return stats.norm.logpdf(sample, p["mean"], p["sd"]).sum()


@both_methods
def test_a_normal_likelihood_gives_the_closed_form(method):
    result = maximize(normal_log_likelihood, {"mean": 1, "sd": 1}, (SAMPLE,), method=method)
    mean, sd = SAMPLE.mean(), SAMPLE.std()
    errors = [sd / math.sqrt(200), sd / math.sqrt(400)]
    assert result.success
    assert result.params == pytest.approx({"mean": mean, "sd": sd}, rel=1e-5)
    assert result.fun == pytest.approx(-100 * (math.log(2 * math.pi * sd**2) + 1), rel=1e-10)
    assert result.stderr == pytest.approx(errors, rel=1e-3)
    assert result.confint(0.9)[0] == pytest.approx(
        stats.norm.interval(0.9, mean, errors[0]), rel=1e-4
    )
    frame = result.to_frame()
    assert list(frame.index) == ["mean", "sd"]
    assert frame.wald["mean"] == pytest.approx((mean / errors[0]) ** 2, rel=1e-3)
    assert frame.p_value["mean"] == pytest.approx(stats.chi2.sf(frame.wald["mean"], 1), 1e-9, abs=0)
    assert all(criterion.met for criterion in result.criteria.values())
    assert result.rdm < 1e-4
    assert [step.fun for step in result.history] == sorted(step.fun for step in result.history)
    assert f"{result.params['mean']:.7g}" in result.summary()


@both_methods
@pytest.mark.parametrize("given", [[], ["jac"], ["hess"], ["jac", "hess"]], ids="+".join)
def test_derivatives_are_used_and_counted(method, given):
    calls = {"fun": 0, "jac": 0, "hess": 0}

    def counted(name, function):
        def negated(x):
            calls[name] += 1
            return -function(x)

        return negated

    functions = {"jac": counted("jac", rosen_der), "hess": counted("hess", rosen_hess)}
    options = {name: functions[name] for name in given}
    result = maximize(counted("fun", rosen), [0.5] * 6, method=method, **options)
    assert result.success
    np.testing.assert_allclose(result.x, 1, atol=2e-3 if method == "classic" else 1e-8)
    np.testing.assert_allclose(result.grad, -rosen_der(result.x), atol=1e-3)
    assert (result.nfev, result.njev, result.nhev) == tuple(calls.values())
    assert {name for name in functions if calls[name]} == set(given)
    if given:
        assert result.nfev < minimize(rosen, [0.5] * 6, method=method).nfev


@pytest.mark.parametrize(
    ("jac", "suspects"),
    [
        (lambda x: rosen_der(x) * [1, -1], ("x1",)),
        (lambda x: rosen_der(x) + np.array([5, 0]), ("x0",)),
        (lambda x: 2 * rosen_der(x), ("x0", "x1")),
        (lambda x: -rosen_der(x), ("x0", "x1")),
        (lambda x: np.zeros(2), ("x0", "x1")),
    ],
)
def test_a_wrong_jac_is_named(jac, suspects):
    result = minimize(rosen, START, jac=jac)
    assert (result.status, result.suspects) == ("stalled", suspects)
    assert result.message.startswith("jac disagrees")


def test_the_summary_shows_an_estimate_to_the_digits_of_its_error():
    result = minimize(lambda x: 1 + ((x[0] - 1_700_000_000.123) / 0.01) ** 2 / 2, [1.7e9])
    assert all(text in result.summary() for text in ("1700000000.123", "1700000000.103"))


def test_a_wrong_hess_is_named():
    result = minimize(rosen, START, jac=rosen_der, hess=lambda x: 3 * rosen_hess(x))
    assert result.status == "stalled"
    assert result.message.startswith("hess disagrees")


@both_methods
def test_iterates_are_the_same_for_any_workers(method):
    offset = np.arange(5.0)

    def iterates(workers):
        result = minimize(lambda x: rosen(x - offset), offset, method=method, workers=workers)
        return [step.x.tobytes() for step in result.history], result.nfev

    with ThreadPoolExecutor(3) as threads:
        assert iterates(1) == iterates(2) == iterates(threads) == iterates(map)


@both_methods
def test_fixed_parameters_stay(method):
    result = minimize(rosen, [2, 1], names=["a", "b"], fixed="a", jac=rosen_der, method=method)
    assert result.params == pytest.approx({"a": 2, "b": 4}, rel=1e-6)
    assert result.stderr == pytest.approx([0, 200**-0.5], rel=1e-4)
    assert "fixed" in result.summary()
    still = minimize(rosen, [2, 1], fixed=[0, 1], method=method)
    assert (still.success, still.nfev, list(still.x)) == (True, 1, [2, 1])


@pytest.mark.parametrize(
    "bounds", [[(None, 0.5), (None, None)], {"x0": (-np.inf, 0.5)}, Bounds(-np.inf, 0.5)], ids=type
)
def test_every_form_of_bounds(bounds):
    result = minimize(rosen, [3, 0], bounds=bounds)
    assert result.x == pytest.approx([0.5, 0.25])
    assert "x0 on a bound" in result.message


def test_a_corner_of_the_box():
    result = minimize(lambda x: x[0] - 2 * x[1], [0.5, 0.5], bounds=[(0, 1), (0, 1)])
    assert (result.success, list(result.x), result.at_bounds) == (True, [0, 1], ("x0", "x1"))
    assert np.isnan(result.stderr).all()


def test_a_start_on_a_bound_where_the_slope_is_zero_moves_off():
    result = minimize(lambda x: (x[0] ** 2 - 4) ** 2, [0], bounds=[(0, None)])
    assert result.success
    assert result.x == pytest.approx([2])


@pytest.mark.parametrize("start", [1e-14, 0, 1e14])
def test_a_start_of_the_wrong_magnitude(start):
    result = minimize(lambda x: 7 + (x[0] - 3) ** 2 + (x[1] - x[0]) ** 2, [start, 1])
    assert result.success
    assert result.x == pytest.approx([3, 3], rel=1e-6)


def test_a_minimum_of_zero_with_cancellation():
    result = minimize(lambda x: x[0] ** 2 - 2 * x[0] + 1 + x[1] ** 2 - 6 * x[1] + 9, [0, 0])
    assert result.success
    assert result.x == pytest.approx([1, 3], abs=1e-6)
    assert result.stderr == pytest.approx([2**-0.5] * 2, rel=0.02)


def test_a_flat_minimum_has_no_standard_errors():
    result = minimize(lambda x: x[0] ** 4 + x[1] ** 2, [1, 1])
    assert result.success
    assert np.abs(result.x).max() < 1e-8
    assert result.stderr is None


@pytest.mark.parametrize("noise", [1e-10, 1e-7])
def test_random_noise(noise):
    rng = np.random.default_rng(0)
    result = minimize(lambda x: 1 + rosen(x) + noise * rng.normal(), START)
    assert result.success
    assert rosen(result.x) < 100 * noise


def test_an_undefined_region_at_the_optimum_is_not_a_success():
    result = minimize(lambda x: x[0] if x[0] >= 1 else math.nan, [3])
    assert not result.success
    assert result.x[0] == pytest.approx(1, abs=1e-6)


def test_an_unbounded_objective_diverges():
    result = maximize(lambda p: p["a"] - p["b"] ** 2, {"a": 1, "b": 1})
    assert (result.status, result.suspects) == ("diverging", ("a",))
    assert result.nit < 100


def test_restarts_follow_only_a_failure_and_are_seeded():
    def wave(x):
        return 1 + x[0] * np.exp(-(x[0] ** 2) / 2) + (x[1] - 2) ** 2

    assert minimize(wave, [1.5, 10]).status == "diverging"
    first, second = (minimize(wave, [1.5, 10], restarts=8, seed=3) for _ in range(2))
    assert first.success
    assert first.x == pytest.approx([-1, 2])
    assert first.nfev == second.nfev
    assert minimize(rosen, START, restarts=8).nfev == minimize(rosen, START).nfev


@both_methods
def test_limits(method):
    by_iterations = minimize(rosen, START, method=method, maxiter=3)
    assert (by_iterations.status, by_iterations.nit) == ("max_iterations", 3)
    np.testing.assert_allclose(by_iterations.grad, rosen_der(by_iterations.x), rtol=1e-3)
    by_calls = minimize(rosen, START, method=method, maxfev=50)
    assert by_calls.status == "max_iterations"
    assert "maxfev" in by_calls.message
    assert by_calls.fun == rosen(by_calls.x) < rosen(START)


def test_thresholds_apply_to_the_robust_method_where_given():
    result = minimize(lambda x: 1e3 + np.cosh(x - 1).sum(), [4, -2], epsa=1e-9, epsb=1e-11)
    assert result.success
    assert result.criteria["parameters"].value < result.criteria["parameters"].threshold == 1e-9
    assert result.criteria["objective"].value < result.criteria["objective"].threshold == 1e-11


@both_methods
def test_callback_log_and_progress(method, caplog, capsys):
    seen = []

    def callback(iteration):
        seen.append(iteration)
        if iteration.nit == 4:
            raise StopIteration

    with caplog.at_level(logging.INFO, "marqlev"):
        result = minimize(rosen, START, method=method, callback=callback, progress=True)
    assert (result.status, result.nit) == ("stopped", 4)
    assert [step.fun for step in seen] == [rosen(step.x) for step in seen]
    assert sum(message.startswith("iteration") for message in caplog.messages) == 4
    assert "iteration 4" in capsys.readouterr().err


def test_an_exception_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        minimize(lambda x: 1 / 0, [1])


def test_memory_is_quadratic():
    """All the points of one Hessian would take 8 m^3 / 2 bytes: 32 MB here."""
    weights = np.arange(1.0, 201)
    tracemalloc.start()
    result = minimize(lambda x: weights @ (x - 2) ** 2, np.ones(200), maxiter=0)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert result.nfev > 19_900
    assert peak < 12e6


@pytest.mark.parametrize(
    ("options", "error", "text"),
    [
        ({"x0": []}, ValueError, "x0 is empty"),
        ({"x0": [1, math.nan]}, ValueError, "x0 must be finite, but x1"),
        ({"x0": [[1, 2], [3, 4]]}, ValueError, "x0 must hold one number"),
        ({"x0": ["1", "2"]}, TypeError, "x0 must be real"),
        ({"x0": [1j, 2]}, TypeError, "x0 must be real"),
        ({"x0": {1: 2.0}}, TypeError, "must be strings"),
        ({"fun": 3}, TypeError, "fun must be a function"),
        ({"fun": lambda x: x}, ValueError, "fun must return one number"),
        ({"fun": lambda x: None}, TypeError, "what fun returns"),
        ({"jac": lambda x: x[:1]}, ValueError, r"jac must return a gradient of shape \(2,\)"),
        ({"hess": lambda x: x}, ValueError, "hess must return shape"),
        ({"jac": True}, TypeError, "jac must be a function"),
        ({"bounds": [(0, 1)]}, ValueError, "bounds must have a pair for each"),
        ({"bounds": [(1, 0), (0, 1)]}, ValueError, "bounds of x0 admit no value"),
        ({"bounds": [(0, math.nan), (0, 1)]}, ValueError, "bounds of x0"),
        ({"bounds": {"z": (0, 1)}}, ValueError, "bounds holds 'z'"),
        ({"bounds": {"x0": (0, 1)}, "fixed": ["x0"]}, ValueError, "outside its bounds"),
        ({"bounds": {"x0": (-5, 5)}, "method": "classic"}, ValueError, "bounds need"),
        ({"fixed": ["z"]}, ValueError, "fixed holds 'z'"),
        ({"fixed": [2]}, ValueError, "fixed holds 2"),
        ({"fixed": [True, False]}, TypeError, "fixed takes names or positions"),
        ({"names": ["a"]}, ValueError, "names has 1 entries"),
        ({"names": ["a", "a"]}, ValueError, "more than once"),
        ({"method": "bfgs"}, ValueError, "method must be"),
        ({"maxiter": -1}, ValueError, "maxiter"),
        ({"maxfev": 2.5}, TypeError, "maxfev"),
        ({"restarts": -1}, ValueError, "restarts"),
        ({"epsd": 0}, ValueError, "epsd"),
        ({"workers": 0}, ValueError, "workers"),
        ({"callback": 1}, TypeError, "callback"),
        ({"rdm_exclude": [0]}, ValueError, "rdm_exclude"),
    ],
)
def test_bad_arguments_are_named(options, error, text):
    with pytest.raises(error, match=text):
        minimize(**{"fun": rosen, "x0": START} | options)


def test_scipy_switches_with_one_argument():
    seen = []
    result = scipy.optimize.minimize(
        lambda x, shift: (rosen(x) + shift, rosen_der(x)),
        START,
        (2.0,),
        method=marqlev.scipy_method,
        jac=True,
        bounds=[(-2, 0.5), (None, None)],
        callback=lambda intermediate_result: seen.append(intermediate_result.fun),
        tol=1e-8,
        options={"maxiter": 100},
    )
    assert isinstance(result, scipy.optimize.OptimizeResult)
    assert (result.success, result.status, result.marqlev.at_bounds) == (True, 0, ("x0",))
    assert (result.x, result.fun) == (pytest.approx([0.5, 0.25]), pytest.approx(2.25))
    assert len(seen) == result.nit


def test_scipy_options_that_do_not_apply():
    options = {"method": marqlev.scipy_method}
    with pytest.warns(scipy.optimize.OptimizeWarning, match="gtol"):
        assert scipy.optimize.minimize(rosen, START, options={"gtol": 1e-6}, **options).success
    with pytest.raises(ValueError, match="constraints"):
        scipy.optimize.minimize(rosen, START, constraints={"type": "eq", "fun": sum}, **options)
