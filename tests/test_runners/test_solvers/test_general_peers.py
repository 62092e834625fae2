import gc
import weakref
from dataclasses import replace

import nlopt
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import rosen, rosen_der
from scipy.stats import linregress

from runners.solver import Allowance, Declined
from runners.solvers.peers import minuit, nlopt_local, scipy_local
from suites.case import Problem

PEERS = {s.name: s for module in (scipy_local, nlopt_local, minuit) for s in module.SOLVERS}
DEFAULTS = [name for name in PEERS if not name.endswith(("-tight", "-restarts"))]
GRADIENT_FREE = ("nelder-mead", "nlopt-nelder-mead", "nlopt-bobyqa", "powell", "cobyqa")
ROSENBROCK = Problem(rosen, np.array([-1.2, 1.0]), jac=rosen_der)


def solve(name, problem, workers=1):
    return PEERS[name].solve(problem, Allowance(workers=workers))


def recording(function, points):
    def record(x):
        points.append(np.array(x))
        return function(x)

    return record


@pytest.mark.parametrize("name", DEFAULTS)
def test_rosenbrock_with_and_without_its_gradient(name):
    gradients = []
    for jac in None, recording(rosen_der, gradients):
        answer = solve(name, replace(ROSENBROCK, jac=jac))
        np.testing.assert_allclose(answer.x, 1, atol=0.02)
        assert answer.status
    assert answer.success
    assert bool(gradients) == (name not in GRADIENT_FREE)
    assert ROSENBROCK.x0.tolist() == [-1.2, 1]


@pytest.mark.parametrize("name", DEFAULTS)
def test_tight_tolerances_get_closer(name):
    usual, tight = (rosen(solve(n, ROSENBROCK).x) for n in (name, f"{name}-tight"))
    assert tight <= usual
    assert tight < 1e-14


@pytest.mark.parametrize("name", DEFAULTS)
def test_one_parameter(name):
    answer = solve(name, Problem(lambda x: float((x[0] - 3) ** 2), np.array([1.0])))
    assert answer.x == pytest.approx([3], abs=0.01)


@pytest.mark.parametrize("name", DEFAULTS)
def test_an_exhausted_budget_is_no_success(name):
    assert not solve(name, replace(ROSENBROCK, maxiter=2, maxfev=10)).success


@pytest.mark.parametrize("name", DEFAULTS)
def test_bounds_are_honoured_or_declined(name):
    points = []
    bounds = np.array([-2, -np.inf]), np.array([0.5, np.inf])
    problem = Problem(recording(rosen, points), ROSENBROCK.x0, bounds=bounds)
    if name in ("bfgs", "bfgs-central", "cg"):
        with pytest.raises(Declined, match="no bounds"):
            solve(name, problem)
    else:
        x = solve(name, problem).x
        # Powell's bounded searches span the whole range, and here they stop short.
        assert name == "powell" or x == pytest.approx([0.5, 0.25], abs=0.01)
        assert max(point[0] for point in points) <= 0.5


@pytest.mark.parametrize("name", DEFAULTS)
def test_an_exception_of_the_objective_reaches_the_harness(name):
    points = []

    def fragile(x):
        if len(points) > 6:
            raise KeyError("no such column")
        return rosen(x)

    with pytest.raises(KeyError, match="no such column"):
        solve(name, Problem(recording(fragile, points), ROSENBROCK.x0))
    assert len(points) == 7


@pytest.mark.parametrize("jac", [None, rosen_der])
def test_workers_do_not_change_the_parallel_peer(jac):
    problem = replace(ROSENBROCK, jac=jac)
    alone, shared = (solve("l-bfgs-b-parallel", problem, workers) for workers in (1, 2))
    assert alone.x.tolist() == shared.x.tolist()


@given(st.lists(st.floats(-2, 2), min_size=2, max_size=5))
def test_central_differences_match_the_exact_gradient(values):
    x = np.array(values)
    value, gradient = scipy_local.central_differences(lambda xs: list(map(rosen, xs)), x, None)
    assert value == rosen(x)
    np.testing.assert_allclose(gradient, rosen_der(x), atol=1e-6)


def test_minuit_gives_the_standard_errors_of_a_regression():
    t, y = np.arange(5.0), np.array([0.1, 1.3, 1.8, 3.4, 3.9])
    line = linregress(t, y)
    variance = np.sum((line.intercept + line.slope * t - y) ** 2) / 3

    def residuals(x):
        return x[0] + x[1] * t - y

    squares = Problem(lambda x: np.sum(residuals(x) ** 2), np.ones(2), residuals=residuals)
    likelihood = Problem(lambda x: squares.fun(x) / (2 * variance), np.ones(2))
    for problem in squares, likelihood:
        stderr = solve("minuit-tight", problem).stderr
        assert stderr == pytest.approx([line.intercept_stderr, line.stderr], rel=1e-3)


def test_a_global_nlopt_algorithm_follows_its_box_budget_and_seed():
    def search(seed):
        points = []
        problem = Problem(recording(rosen, points), ROSENBROCK.x0, maxfev=200)
        box = np.zeros(2), np.full(2, 2.0)
        answer = nlopt_local.run_nlopt(nlopt.GN_ISRES, problem, Allowance(seed=seed), bounds=box)
        assert (answer.success, answer.status, len(points)) == (False, "maxeval reached", 200)
        assert rosen(answer.x) == min(map(rosen, points))
        assert 0 <= np.min(points) <= np.max(points) <= 2
        return answer.x.tolist()

    assert search(1) == search(1) != search(2)


def test_nlopt_lets_go_of_the_problem():
    fun = recording(rosen, [])
    alive = weakref.ref(fun)
    solve("nlopt-bobyqa", Problem(fun, ROSENBROCK.x0))
    del fun
    gc.collect()
    assert alive() is None


@pytest.mark.parametrize("name", ["slsqp", "cobyqa"])
def test_general_constraints(name):
    circle = {"type": "eq", "fun": lambda x: x @ x - 2}
    floor = {"type": "ineq", "fun": lambda x: x[0] + 0.5}
    answer = solve(name, Problem(sum, np.array([1.0, -0.5]), constraints=[circle, floor]))
    assert answer.success and PEERS[name].constrained
    assert answer.x == pytest.approx([-0.5, -(1.75**0.5)], abs=1e-4)


def test_a_collapsed_radius_is_no_claim():
    answer = solve("nlminb-like", Problem(lambda x: float(abs(x).sum()), np.array([1.0, 2.3])))
    assert (answer.success, answer.status) == (False, "the radius collapsed")


@pytest.mark.parametrize("name", ["nelder-mead", "bfgs", "nlopt-nelder-mead", "slsqp"])
def test_default_limits_give_way_to_the_budget_and_stated_ones_do_not(name, monkeypatch):
    monkeypatch.setattr(Problem, "maxiter", 2)
    monkeypatch.setattr(Problem, "maxfev", 10)
    default, stated = (replace(ROSENBROCK, maxiter=2, maxfev=calls) for calls in (10, 11))
    assert PEERS[name].solve(default, Allowance(budget=5000)).success
    assert not PEERS[name].solve(stated, Allowance(budget=5000)).success
