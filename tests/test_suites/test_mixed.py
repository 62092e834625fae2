import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

import marqlev
from suites import mixed
from suites.case import Settings
from suites.data.panel import Panel
from suites.mixed import published
from suites.mixed.model import RandomIntercept

R_ESTIMATES = [50.115306, 0.105505, 2.437181, 2.948887, -0.376437, 5.618332, 3.014500]
PANEL = mixed.simulate(np.random.default_rng(1), subjects=12)
MODEL = RandomIntercept(PANEL)
SD = st.floats(0.5, 9) | st.floats(-9, -0.5)
THETA = st.tuples(*[st.floats(-5, 5)] * 5, SD, SD).map(np.array)


@given(THETA)
def test_likelihood_is_the_multivariate_normal_density(theta):
    same = PANEL.subject[:, None] == PANEL.subject
    covariance = theta[5] ** 2 * same + theta[6] ** 2 * np.eye(len(same))
    density = multivariate_normal.logpdf(PANEL.y, PANEL.design @ theta[:5], covariance)
    assert MODEL.objective(theta) == pytest.approx(-density, rel=1e-10)


@given(THETA)
def test_gradient_matches_differences(theta):
    steps = 1e-5 * np.eye(7)
    slopes = [(MODEL.objective(theta + h) - MODEL.objective(theta - h)) / 2e-5 for h in steps]
    np.testing.assert_allclose(MODEL.gradient(theta), slopes, 1e-6, 1e-9 * MODEL.objective(theta))


@pytest.mark.filterwarnings("error")
def test_no_error_variance_is_infinitely_bad():
    assert MODEL.objective(np.zeros(7)) == np.inf


def test_reference_without_variation_between_subjects():
    y = np.array([1.0, 3, 0, 4, 1.5, 2.5])
    model = RandomIntercept(Panel(np.repeat(np.arange(3), 2), np.ones((6, 1)), y))
    np.testing.assert_allclose(model.optimum(), [2, 0, y.std()], atol=1e-5)


def test_the_twin_is_labelled_and_near_its_source():
    facts = json.loads(json.dumps(mixed.plan(Settings()).facts, allow_nan=False))
    assert facts["simulated"]
    errors = np.subtract(facts["estimates"], published.ESTIMATES) / published.STDERR
    assert np.abs(errors).max() < 4
    np.testing.assert_allclose(facts["stderr"], published.STDERR, rtol=0.15)
    lower, upper = np.array(facts["box"])
    assert np.all((lower < facts["estimates"]) & (facts["estimates"] < upper))


@pytest.mark.parametrize("cores", [1, 2])
def test_two_workers_need_two_cores(cores):
    cases = mixed.plan(Settings(quick=True, cores=cores)).cases
    assert max(case.workers for case in cases) == cores
    assert all(case.alone for case in cases)


def test_reference_on_the_real_data_is_what_r_finds(real_data):
    facts = mixed.plan(Settings(data=real_data)).facts
    assert (facts["simulated"], facts["digest"]) == (False, published.DIGEST)
    assert facts["log_likelihood"] == pytest.approx(-6836.75409, abs=1e-5)
    np.testing.assert_allclose(facts["estimates"], R_ESTIMATES, atol=2e-6)
    np.testing.assert_allclose(facts["stderr"], published.STDERR, atol=5e-5)


@pytest.mark.parametrize("method", ["robust", "classic"])
def test_marqlev_matches_r_on_the_real_data(real_data, method):
    for case in mixed.plan(Settings(data=real_data, quick=True)).cases:
        problem, _ = case.build()
        fit = marqlev.minimize(problem.fun, problem.x0, jac=problem.jac, method=method)
        assert fit.success
        np.testing.assert_allclose(np.append(fit.x[:5], abs(fit.x[5:])), R_ESTIMATES, rtol=1e-5)
        np.testing.assert_allclose(fit.stderr, published.STDERR, rtol=0.01)
