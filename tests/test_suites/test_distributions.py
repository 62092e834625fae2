import pickle
from decimal import Decimal, localcontext
from math import factorial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from suites.case import Settings
from suites.distributions import BOOTSTRAP, NEAR_POISSON, SUITE
from suites.distributions.likelihoods import Beta, NegativeBinomial

SHARES = np.random.default_rng(1).beta(3, 0.75, 200)
COUNTS = np.random.default_rng(1).negative_binomial(10, 0.75, 200)
positive = st.floats(0.1, 50)


def exact_fun(counts, size, mu):
    """The textbook negative log-likelihood, in 80 digits."""
    prob = size / (size + mu)
    total = Decimal(0)
    for count in counts:
        total += sum((size + j).ln() for j in range(count)) - Decimal(factorial(count)).ln()
        total += size * prob.ln() + count * (1 - prob).ln()
    return -total


@given(positive, positive)
def test_likelihoods_match_scipy(a, b):
    x = np.array([a, b])
    assert Beta(SHARES).fun(x) == pytest.approx(-stats.beta.logpdf(SHARES, a, b).sum())
    expected = -stats.nbinom.logpmf(COUNTS, a, a / (a + b)).sum()
    assert NegativeBinomial(COUNTS).fun(x) == pytest.approx(expected)


@pytest.mark.parametrize("size", [0.01, 7.0, 3.1e3, 1e6, 1e12, 1e17])
def test_negative_binomial_stays_accurate_at_any_size(size):
    counts, x = [0, 1, 3, 3, 4, 9], np.array([size, 3.0])
    with localcontext(prec=80):
        r, mu, h = Decimal(size), Decimal(3), Decimal("1e-15")
        value = exact_fun(counts, r, mu)
        by_size = (exact_fun(counts, r * (1 + h), mu) - value) / (r * h)
        by_mu = (exact_fun(counts, r, mu + h) - value) / h
    likelihood = NegativeBinomial(counts)
    assert likelihood.fun(x) == pytest.approx(float(value), rel=1e-13)
    assert likelihood.gradient(x) == pytest.approx([float(by_size), float(by_mu)], rel=1e-9, abs=0)


@pytest.mark.parametrize("likelihood", [Beta(SHARES), NegativeBinomial(COUNTS)])
def test_gradients_match_differences(likelihood):
    x = np.array([1.3, 0.4])
    for fun, gradient in [
        (likelihood.fun, likelihood.gradient),
        (likelihood.unconstrained_fun, likelihood.unconstrained_gradient),
    ]:
        assert gradient(x) == pytest.approx(optimize.approx_fprime(x, fun), rel=1e-5)
    assert likelihood.fun(np.array([-1.0, 1.0])) == np.inf


def test_the_unconstrained_negative_binomial_is_log_size_and_logit_prob():
    z = NegativeBinomial(COUNTS).to_unconstrained(np.array([10, 10 / 3]))
    assert z == pytest.approx([np.log(10), np.log(0.75 / 0.25)])


def test_estimates_match_scipy():
    assert Beta(SHARES).estimate() == pytest.approx(stats.beta.fit(SHARES, floc=0, fscale=1)[:2])
    mean = COUNTS.mean()
    size = optimize.golden(
        lambda r: -stats.nbinom.logpmf(COUNTS, r, r / (r + mean)).sum(), brack=(1, 10, 1000)
    )
    assert NegativeBinomial(COUNTS).estimate() == pytest.approx([size, mean], rel=1e-5)


@pytest.mark.parametrize("counts", [[2, 3, 4], [0, 2]], ids=["below", "equal"])
def test_without_overdispersion_the_bound_is_the_poisson_fit(counts):
    likelihood = NegativeBinomial(counts)
    assert likelihood.estimate() is None
    poisson = -stats.poisson.logpmf(counts, np.mean(counts)).sum()
    assert likelihood.minimum() == pytest.approx(poisson)


def test_the_plan_marks_resamples_without_a_maximum():
    cases = pickle.loads(pickle.dumps(SUITE.plan(Settings(quick=True)).cases))
    assert len({(case.problem, case.variant, case.replicate) for case in cases}) == len(cases)
    truths = [case.build()[1] for case in cases if case.problem == NEAR_POISSON]
    samples = [truth.fun.__self__.sample for truth in truths]
    assert [truth.attained for truth in truths] == [s.var() > s.mean() for s in samples]
    assert {truth.attained for truth in truths} == {True, False}


def test_every_form_of_a_fit_starts_at_the_same_distribution():
    cases = [c for c in SUITE.plan(Settings(quick=True)).cases if c.variant != BOOTSTRAP]
    problems = [case.build()[0] for case in cases if case.problem == "negative-binomial"]
    assert [p.fun(p.x0) for p in problems] == pytest.approx([problems[0].fun(problems[0].x0)] * 6)
