"""`more_values.csv` holds each problem's size, minimum and two values, as computed in R."""

import csv
import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from suites.more.problems import PROBLEMS

with Path(__file__).with_name("more_values.csv").open() as file:
    IN_R = {row["problem"]: row for row in csv.DictReader(file)}

each_problem = pytest.mark.parametrize("problem", PROBLEMS, ids=repr)


def probe(problem):
    return problem.x0 + 0.1 * np.cos(np.arange(1, problem.x0.size + 1))


def test_all_35_are_there_in_order():
    assert [problem.name for problem in PROBLEMS] == list(IN_R)
    assert len(PROBLEMS) == 35


@each_problem
def test_values_match_r(problem):
    expected = IN_R[problem.name]
    shape = int(expected["residuals"]), int(expected["parameters"])
    assert problem.jacobian(problem.x0).shape == shape
    for value, column in [
        (problem.minimum, "minimum"),
        (problem.fun(problem.x0), "f_start"),
        (problem.fun(probe(problem)), "f_probe"),
    ]:
        assert value == pytest.approx(float(expected[column]), rel=1e-9, abs=0)


@each_problem
def test_derivatives_match_complex_steps(problem):
    for x in problem.x0, probe(problem), -0.3 * probe(problem):
        stepped = np.array([problem.residuals(x + 1e-30j * unit) for unit in np.eye(x.size)])
        jacobian, gradient = stepped.imag.T / 1e-30, (stepped**2).sum(axis=1).imag / 1e-30
        np.testing.assert_allclose(problem.jacobian(x), jacobian, rtol=1e-10, atol=1e-13)
        np.testing.assert_allclose(problem.gradient(x), gradient, rtol=1e-9, atol=1e-12)


@given(st.lists(st.floats() | st.sampled_from([0.0, 1e300, -1e300]), min_size=1, max_size=4))
def test_no_point_raises_or_warns(values):
    with warnings.catch_warnings(action="error"), np.errstate(all="raise"):
        for problem in PROBLEMS:
            x = np.resize(values, problem.x0.size)
            assert not problem.fun(x) < 0
            assert problem.gradient(x).shape == x.shape
            assert problem.jacobian(x).shape == (problem.residuals(x).size, x.size)


@each_problem
def test_a_problem_survives_pickling_and_careless_callers(problem):
    before = problem.gradient(problem.x0)
    problem.x0[:] = 7
    problem.jacobian(problem.x0)[:] = 7
    copy = pickle.loads(pickle.dumps(problem))
    np.testing.assert_array_equal(copy.gradient(copy.x0), before)
