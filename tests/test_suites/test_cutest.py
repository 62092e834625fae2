import numpy as np
import pytest

import suites
from suites import cutest
from suites.case import Settings
from suites.cutest import s2mpj
from suites.cutest.separable import Objective

installed = pytest.mark.skipif(s2mpj.folder() is None, reason=s2mpj.MISSING)


def test_without_the_extra_the_suite_is_skipped_with_the_command_to_install_it(monkeypatch):
    monkeypatch.setattr(s2mpj, "find_spec", lambda name: None)
    plan = cutest.SUITE.plan(Settings())
    assert not plan.cases and "pip install" in plan.skipped and "[cutest]" in plan.skipped


def test_it_runs_only_when_named():
    assert set(suites.NAMES) - set(suites.DEFAULT) == {"cutest"}


@installed
def test_no_problem_of_optiprofilers_own_selection_is_left_out():
    from optiprofiler.problem_libs.s2mpj import s2mpj_select

    names = {case.problem for case in cutest.SUITE.plan(Settings()).cases}
    assert names >= set(s2mpj_select({"ptype": "ub", "maxdim": 50})) and len(names) >= 370
    assert len(cutest.SUITE.plan(Settings(quick=True)).cases) == len(cutest.QUICK)


@installed
def test_evaluation_by_arrays_agrees_with_s2mpj_away_from_the_start():
    """On a sample of the collection, and on a problem for each rare feature of the format."""
    branching, quadratic, global_constants = ("DJTL", "TOINTGOR"), ("STREG", "DEGDIAG"), ("HELIX",)
    sample = [case.problem for case in cutest.SUITE.plan(Settings()).cases][::6]
    rng = np.random.default_rng(0)
    for name in (*branching, *quadratic, *global_constants, *sample):
        native = s2mpj.load(name)
        x = native.x0.ravel() * rng.uniform(0.9, 1.1, native.n) + rng.uniform(0, 1e-3, native.n)
        x = np.clip(x, native.xlower.ravel(), native.xupper.ravel())
        objective, (value, gradient) = Objective(native), native.fgx(x)
        assert objective.fun(x) == pytest.approx(value, rel=1e-10), name
        error = np.abs(objective.gradient(x) - gradient.ravel()).max()
        assert error <= 1e-10 * np.abs(gradient).max(), name


@installed
def test_rosenbrocks_function_is_posed_with_its_gradient_and_no_minimum():
    problem, truth = cutest.pose("ROSENBR", "unconstrained")
    assert problem.x0.tolist() == [-1.2, 1] and problem.bounds is None and truth.minimum is None
    assert problem.fun(problem.x0) == pytest.approx(24.2)
    assert problem.jac(problem.x0) == pytest.approx([-215.6, -88])
    assert truth.gradient(np.ones(2)).tolist() == [0, 0]


@installed
def test_fixed_variables_are_taken_out_and_the_start_is_inside_the_bounds():
    biggs, _ = cutest.pose("BIGGS3", "bounded")  # Biggs's six variables, with three held.
    assert biggs.x0.size == biggs.jac(biggs.x0).size == 3
    assert biggs.fun(np.array([1.0, 10, 5])) == pytest.approx(0, abs=1e-20)
    hs2, _ = cutest.pose("HS2", "bounded")  # It starts at (-2, 1), and asks for x2 >= 1.5.
    assert hs2.x0.tolist() == [-2, 1.5] and hs2.bounds[1].tolist() == [np.inf, np.inf]


@installed
def test_a_problem_that_we_would_misread_is_refused(monkeypatch):
    native = s2mpj.load("CUBE")
    value, gradient = native.fgx(native.x0)
    native.fgx = lambda x: (value, 1.001 * gradient)
    monkeypatch.setattr(s2mpj, "load", lambda name: native)
    with pytest.raises(RuntimeError, match="CUBE is not evaluated as S2MPJ"):
        cutest.pose("MISREAD", "unconstrained")
