import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from suites import least_squares, sensitivity
from suites.case import Settings


def truth_of(problem):
    cases = least_squares.plan(Settings(quick=True)).cases
    return next(case for case in cases if case.problem == problem).build()[1]


def test_minima_match_the_known_ones():
    curve = least_squares.curves(0)["One parameter"]
    closed_form = curve.y @ curve.y - (curve.x @ curve.y) ** 2 / (curve.x @ curve.x)
    assert truth_of("One parameter").minimum == pytest.approx(closed_form, rel=1e-12)
    assert truth_of("Hobbs").minimum == pytest.approx(2.5873, abs=5e-5)
    assert truth_of("Hobbs, scaled").minimum == pytest.approx(2.5873, abs=5e-5)
    assert truth_of("Grothendieck").minimum == pytest.approx(0, abs=1e-25)
    assert truth_of("nls.lm 1").minimum == pytest.approx(97 * 0.1**2, rel=0.4)
    assert truth_of("nls.lm 2").minimum == pytest.approx(497 * 12.5**2, rel=0.2)


@given(st.lists(st.floats(0.5, 2), min_size=4, max_size=4))
def test_written_jacobians_match_the_complex_step(factors):
    for example in least_squares.EXAMPLES:
        if example.derivative:
            curve = least_squares.curves(0)[example.problem]
            problem = curve.problem(example.start, example.derivative)
            b = problem.x0 * factors[: problem.x0.size]
            np.testing.assert_allclose(problem.residual_jac(b), curve.jacobian(b), 1e-9, 1e-9)
            np.testing.assert_allclose(problem.jac(b), curve.gradient(b), 1e-8)


def test_cases_are_distinct_and_only_some_have_a_jacobian():
    cases = pickle.loads(pickle.dumps(least_squares.plan(Settings(replicates=2)).cases))
    assert len({(case.problem, case.variant, case.replicate) for case in cases}) == 22
    assert sum(case.build()[0].residual_jac is not None for case in cases) == 4


def test_a_start_depends_on_its_seed_and_number_alone():
    full, quick = sensitivity.plan(Settings()), sensitivity.plan(Settings(quick=True))
    assert (len(full.cases), full.facts["data_sets"]) == (10_000, 100)
    first, again, later = (c.build()[0] for c in (full.cases[7], quick.cases[7], full.cases[107]))
    assert first.x0.tolist() == again.x0.tolist() != later.x0.tolist()
    assert first.fun(first.x0) == later.fun(first.x0) != full.cases[8].build()[0].fun(first.x0)
    assert sensitivity.build(1, 7)[0].x0.tolist() != first.x0.tolist()


def test_a_fit_is_true_below_an_rss_of_one():
    _, truth = sensitivity.build(0, 0)
    assert truth.solved.admits(0.999, truth.minimum)
    assert not truth.near.admits(1.001, truth.minimum)


@pytest.mark.parametrize("index", range(0, 100, 20))
def test_the_exponential_has_one_local_minimum(index):
    curve, truth = sensitivity.data_set(0, index)
    rates = np.linspace(-40, 40, 800)
    # For a given rate the fit is a straight-line regression on exp(b x).
    correlations = [np.corrcoef(np.exp(b * (curve.x - 2.5)), curve.y)[0, 1] for b in rates]
    profile = curve.y.var() * curve.y.size * (1 - np.square(correlations))
    assert np.count_nonzero(np.diff(np.sign(np.diff(profile)))) == 1
    assert truth.minimum <= profile.min() < 1


@pytest.mark.filterwarnings("error")
def test_overflow_is_quiet():
    problem, _ = sensitivity.build(0, 0)
    assert problem.fun(np.array([1.0, 1e3, 0])) == np.inf
    assert problem.residuals(np.array([1.0, 1e3, 0]))[-1] == np.inf
