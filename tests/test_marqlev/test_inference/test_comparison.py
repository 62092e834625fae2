"""AIC, BIC and the likelihood-ratio test, against statsmodels and SciPy's densities."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import special, stats

import marqlev

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(0)
X = np.column_stack([np.ones(40), RNG.normal(size=(40, 2))])
Y = RNG.poisson(np.exp(X @ [1, 0.2, 0.1]))
SIGMA = np.linspace(1, 2, 40)


def poisson(p):
    return Y * (X @ p) - np.exp(X @ p) - special.gammaln(Y + 1)


def fit(**options):
    return marqlev.maximize(poisson, np.zeros(3), terms=True, **options)


def line(**options):
    return marqlev.least_squares(lambda p: X @ p - Y, np.zeros(3), **options)


def test_likelihoods_agree_with_statsmodels_in_either_sense():
    theirs = sm.Poisson(Y, X).fit(disp=False)
    for full in (fit(), marqlev.minimize(lambda p: -poisson(p), np.zeros(3), terms=True)):
        assert (full.aic, full.bic) == pytest.approx((theirs.aic, theirs.bic))
        test = marqlev.likelihood_ratio(fit(fixed=[1, 2]), full)
        assert test == pytest.approx((theirs.llr, 2, theirs.llr_pvalue), rel=1e-5)
    assert np.isnan(fit(maxiter=1).aic)


def test_least_squares_agrees_with_statsmodels():
    full, small = (sm.WLS(Y, X[:, :k], weights=SIGMA**-2).fit() for k in (3, 2))
    ours = line(sigma=SIGMA, fixed=2), line(sigma=SIGMA)
    assert (ours[0].aic, ours[1].bic) == pytest.approx((small.aic, full.bic))
    test = marqlev.likelihood_ratio(*ours)
    assert (test.statistic, test.pvalue, test.dof) == pytest.approx(full.compare_lr_test(small))


@pytest.mark.parametrize("sigma", [2.0, SIGMA, 0.6 ** np.abs(np.subtract.outer(*[range(40)] * 2))])
def test_known_errors_give_the_normal_density(sigma):
    result = line(sigma=sigma, absolute_sigma=True)
    cov = sigma if np.ndim(sigma) == 2 else sigma**2
    assert result.aic == pytest.approx(
        6 - 2 * stats.multivariate_normal.logpdf(Y, X @ result.x, cov)
    )


@pytest.mark.parametrize("bounds", [{"x2": (None, 0)}, {"x1": (0, None)}])
def test_a_parameter_on_a_bound_brings_a_warning(bounds):
    with pytest.warns(RuntimeWarning, match=f"{next(iter(bounds))} on a bound"):
        marqlev.likelihood_ratio(fit(fixed=[1, 2]), fit(bounds=bounds))


@pytest.mark.parametrize(
    ("pair", "cause"),
    [
        (lambda: (fit(fixed=2, maxiter=1), fit()), "restricted one is max_iterations"),
        (lambda: (fit(fixed=2), fit(maxiter=1)), "full one is max_iterations"),
        (lambda: (fit(), fit(fixed=2)), "comes first"),
        (lambda: (fit(fixed=[1, 2]), fit(fixed=0)), "not nested"),
        (lambda: (line(fixed=2), fit()), "Both fits"),
        (lambda: (line(fixed=2), line(sigma=np.where(Y > 1, 1, np.inf))), "same data"),
    ],
)
def test_a_meaningless_test_is_refused(pair, cause):
    with pytest.raises(ValueError, match=cause):
        marqlev.likelihood_ratio(*pair())
