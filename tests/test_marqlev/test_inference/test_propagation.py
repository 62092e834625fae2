"""Sandwich errors and the delta method, against statsmodels and closed forms."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import marqlev

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(0)
X = np.column_stack([np.ones(90), RNG.lognormal(10, 0.5, 90), RNG.integers(1995, 2020, 90)])
GROUPS = RNG.integers(0, 15, 90)
COUNTS = RNG.poisson(np.exp(0.5 + 2e-5 * X[:, 1] + RNG.normal(0, 0.6, 15)[GROUPS]))
CLUSTERED = {"cov_type": "cluster", "cov_kwds": {"groups": GROUPS, "use_correction": False}}


def poisson(p, rows=slice(None)):
    return COUNTS[rows] * (X[rows] @ p) - np.exp(X[rows] @ p)


FITS = {
    "maximize": lambda: marqlev.maximize(poisson, np.zeros(3), terms=True),
    "minimize": lambda: marqlev.minimize(lambda p: -poisson(p), np.zeros(3), terms=True),
    "parts": lambda: marqlev.maximize(
        poisson, np.zeros(3), terms=True, parts=[slice(0, 40), slice(40, 90)]
    ),
}


@pytest.mark.parametrize("way", FITS)
def test_the_sandwich_of_terms_agrees_with_statsmodels(way):
    fit, model = FITS[way](), sm.GLM(COUNTS, X, family=sm.families.Poisson())
    np.testing.assert_allclose(fit.sandwich(), model.fit(cov_type="HC0").cov_params(), rtol=1e-3)
    labels = [f"clinic {group}" for group in GROUPS]
    np.testing.assert_allclose(fit.sandwich(labels), model.fit(**CLUSTERED).cov_params(), rtol=1e-3)


@pytest.mark.parametrize("absolute", [False, True])
def test_the_sandwich_of_residuals_agrees_with_statsmodels(absolute):
    sigma = np.linspace(1, 3, 90)
    fit = marqlev.least_squares(
        lambda p: X @ p - COUNTS, np.ones(3), sigma=sigma, absolute_sigma=absolute
    )
    model = sm.WLS(COUNTS, X, weights=sigma**-2)
    np.testing.assert_allclose(fit.sandwich(), model.fit(cov_type="HC0").cov_params(), rtol=1e-4)
    np.testing.assert_allclose(fit.sandwich(GROUPS), model.fit(**CLUSTERED).cov_params(), rtol=1e-4)


@pytest.mark.parametrize("squares", [False, True])
def test_a_fixed_parameter_has_no_error_and_one_on_a_bound_an_unknown_one(squares):
    def residuals(p):
        return p["mean"] + p["slope"] * X[:, 1] + p["held"] * X[:, 2] - COUNTS

    start = {"held": 0, "mean": 1, "slope": -1e-5}
    options = {"fixed": "held", "bounds": {"slope": (None, 0)}}
    if squares:
        fit = marqlev.least_squares(residuals, start, **options)
    else:
        fit = marqlev.minimize(lambda p: residuals(p) ** 2, start, terms=True, **options)
    np.testing.assert_allclose(fit.sandwich().diagonal(), [0, COUNTS.var() / 90, np.nan], rtol=1e-5)
    assert np.isnan(fit.correlation).tolist() == [[1, 1, 1], [1, 0, 1], [1, 1, 1]]
    with pytest.warns(RuntimeWarning, match="on a bound"):
        both = fit.derived(lambda p: [2 * p["mean"] + p["held"], p["mean"] + p["slope"]])
    np.testing.assert_allclose(both.stderr, [2 * fit.stderr[1], np.nan])


def test_with_every_parameter_fixed_the_sandwich_is_zero():
    assert marqlev.least_squares(lambda p: p - COUNTS, [1], fixed=0).sandwich().tolist() == [[0]]


def test_tables_show_the_errors_asked_for():
    fit = FITS["maximize"]()
    clustered = fit.sandwich(GROUPS)
    frame, errors = fit.to_frame(0.9, cov=clustered), np.sqrt(clustered.diagonal())
    np.testing.assert_allclose(frame["stderr"], errors)
    np.testing.assert_allclose(frame["upper"], fit.x + stats.norm.ppf(0.95) * errors)
    np.testing.assert_allclose(frame["p_value"], 2 * stats.norm.sf(np.abs(fit.x) / errors))
    assert f"{np.sqrt(fit.sandwich()[0, 0]):.4g}" in fit.summary(cov="sandwich")
    assert "sandwich" in fit.summary(cov="sandwich")
    ends = fit.confint(method="profile")
    np.testing.assert_array_equal(fit.to_frame(method="profile")[["lower", "upper"]], ends)
    assert f"{ends[0, 0]:.6g}" in fit.summary(method="profile")


def test_under_a_wrong_model_only_the_sandwich_covers():
    """Poisson fits to counts whose variance is 3.5 times their mean."""
    rng, covered = np.random.default_rng(0), []
    for _ in range(300):
        y = rng.negative_binomial(2, 2 / 7, 200)
        fit = marqlev.maximize(lambda p, y: y * p[0] - np.exp(p[0]), [1.5], (y,), terms=True)
        intervals = np.vstack([fit.confint(), fit.confint(cov="sandwich")])
        covered.append((intervals[:, 0] < np.log(5)) & (np.log(5) < intervals[:, 1]))
    plain, robust = np.mean(covered, axis=0)
    assert plain < 0.78
    assert robust == pytest.approx(0.95, abs=0.03)


def test_the_delta_method_has_its_closed_form():
    fit = marqlev.least_squares(lambda p: X @ p - COUNTS, np.ones(3))
    slope = np.array([1 / fit.x[2], 0, -fit.x[0] / fit.x[2] ** 2])
    for cov in (fit.cov, fit.sandwich()):
        ratio = fit.derived(lambda p: p[0] / p[2], cov=cov)
        error = np.sqrt(slope @ cov @ slope)
        assert (ratio.value, ratio.stderr) == pytest.approx((fit.x[0] / fit.x[2], error), rel=1e-3)
    reach = stats.t.ppf(0.95, 87) * ratio.stderr
    np.testing.assert_allclose(ratio.confint(0.9), [ratio.value - reach, ratio.value + reach])
    line = fit.derived(lambda p: X @ p)
    expected = sm.OLS(COUNTS, X).fit().get_prediction().conf_int()
    np.testing.assert_allclose(line.confint(), expected, rtol=1e-5)
    np.testing.assert_allclose(fit.derived(lambda p: p).cov, fit.cov, rtol=1e-6)
    np.testing.assert_allclose(fit.correlation, fit.cov / np.outer(fit.stderr, fit.stderr))


def test_a_derived_quantity_is_never_evaluated_outside_the_bounds():
    fit = marqlev.minimize(lambda p: (p[0] - 1e-4) ** 2 / 2, [1], bounds=[(0, None)])
    assert fit.derived(lambda p: 3 * np.sqrt(p[0]) ** 2).stderr == pytest.approx(3, rel=1e-4)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda fit: fit.sandwich([1, 2]), "each of 90"),
        (lambda fit: fit.sandwich(np.zeros(90)), "two labels"),
        (lambda fit: fit.sandwich([None, *GROUPS[1:]]), "missing label at index 0"),
        (lambda fit: fit.summary(cov="HC3"), "'sandwich'"),
        (lambda fit: fit.to_frame(cov=np.ones(3)), r"shape \(3, 3\)"),
        (lambda _: marqlev.minimize(lambda p: p @ p, [1]).sandwich(), "terms=True"),
        (lambda _: marqlev.minimize(lambda p: p @ p, [1]).bic, "terms=True"),
        (lambda _: marqlev.minimize(lambda p: p[0], [1], maxiter=1).derived(sum), "converged"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call(FITS["maximize"]())
