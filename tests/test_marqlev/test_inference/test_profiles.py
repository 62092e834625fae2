"""Profile intervals and curves, against closed forms, MINOS and lmfit."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import optimize, special, stats

import marqlev
from marqlev import BetterOptimumWarning, ProfileWarning

pytestmark = pytest.mark.filterwarnings("error")

Z = stats.norm.ppf(0.975)
RISE = Z**2 / 2
SAMPLE = np.random.default_rng(1).normal(3, 2, 8)


def normal(p, y=SAMPLE):
    return len(y) * np.log(p[1]) + ((y - p[0]) ** 2).sum() / (2 * p[1] ** 2)


def normal_slope(p, y=SAMPLE):
    misses = y - p[0]
    return np.array([-misses.sum() / p[1] ** 2, len(y) / p[1] - (misses**2).sum() / p[1] ** 3])


def normal_ends(y=SAMPLE, level=0.95):
    excess = stats.chi2.ppf(level, 1) / len(y)
    reach = y.std() * np.sqrt(np.expm1(excess))
    ratios = [-special.lambertw(-np.exp(-1 - excess), branch).real for branch in (-1, 0)]
    return np.array([[y.mean() - reach, y.mean() + reach], y.std() / np.sqrt(ratios)])


def by_name(p):
    return normal([p["mean"], p["sd"]]) + (p["spare"] - 1) ** 2


def normal_terms(p, y):
    return np.log(p[1]) + (y - p[0]) ** 2 / (2 * p[1] ** 2)


def raising(p):
    if p[1] < 0.9 * normal_ends()[1, 0]:
        raise ArithmeticError
    return normal(p)


WAYS = {
    "minimize": lambda: marqlev.minimize(normal, [1, 1]),
    "maximize": lambda: marqlev.maximize(lambda p: -normal(p), [1, 1]),
    "classic": lambda: marqlev.minimize(normal, [3, 1.5], method="classic", epsd=1e-10),
    "simplex": lambda: marqlev.nelder_mead(normal, [1, 1]),
    "jac": lambda: marqlev.maximize(lambda p: -normal(p), [1, 1], jac=lambda p: -normal_slope(p)),
    "args": lambda: marqlev.minimize(lambda p, y: normal(p, y), [1, 1], args=(SAMPLE,)),
    "bounds": lambda: marqlev.minimize(normal, [1, 1], bounds=[(-50, 50), (0, None)]),
    "dict": lambda: marqlev.minimize(by_name, {"mean": 1, "sd": 1, "spare": 4}, fixed="spare"),
    "terms": lambda: marqlev.minimize(normal_terms, [1, 1], (SAMPLE,), terms=True),
    "parts": lambda: marqlev.minimize(normal, [1, 1], parts=[SAMPLE[:3], SAMPLE[3:]]),
    "vectorized": lambda: marqlev.minimize(
        lambda p: normal_terms(p, SAMPLE[:, None]).sum(axis=0), [1, 1], vectorized=True
    ),
    "catch": lambda: marqlev.minimize(raising, [3, 2], catch=ArithmeticError),
    "multistart": lambda: marqlev.multistart(normal, [[1, 1], [2, 3]]).best,
    "idle constraint": lambda: marqlev.nelder_mead(
        normal, [1, 1], constraints={"type": "ineq", "fun": lambda p: 99 - p[0] - p[1]}
    ),
}


@pytest.mark.parametrize("way", WAYS)
def test_a_normal_sample_has_its_closed_form_however_it_was_fitted(way):
    np.testing.assert_allclose(WAYS[way]().confint(method="profile")[:2], normal_ends(), rtol=1e-4)


@pytest.mark.parametrize("way", [way for way in WAYS if way != "idle constraint"])
def test_full_refits_alone_find_the_same_ends(way, monkeypatch):
    monkeypatch.setattr("marqlev.inference.corrector.Corrector.run", lambda *_: None)
    ends = WAYS[way]().confint(method="profile", names=1)
    np.testing.assert_allclose(ends, normal_ends()[1:], rtol=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_the_ends_follow_units_origin_and_level(seed):
    rng = np.random.default_rng(seed)
    units, level = 10 ** rng.uniform(-9, 9, 2), rng.choice([0.2, 0.68, 0.9, 0.9999])
    origin = np.array([rng.normal() * 1e4, 0])
    fit = marqlev.minimize(lambda p: normal(p / units - origin), (origin + 2) * units)
    ends = fit.confint(level, "profile") / units[:, None] - origin[:, None]
    np.testing.assert_allclose(ends, normal_ends(level=level), rtol=1e-4)


def test_a_skewed_likelihood_agrees_with_minos():
    from iminuit import Minuit

    rng = np.random.default_rng(2)
    x = rng.uniform(0, 4, 15)
    y = rng.gamma(2, np.exp(0.3 + 0.4 * x) / 2)

    def gamma(p):
        return -stats.gamma.logpdf(y, p[0], scale=np.exp(p[1] + p[2] * x) / p[0]).sum()

    fit = marqlev.minimize(gamma, [1, 0, 0])
    minuit = Minuit(gamma, fit.x)
    minuit.errordef, minuit.tol, minuit.strategy = 0.5, 1e-4, 2
    theirs = [[e.lower, e.upper] for e in minuit.migrad().minos(cl=0.95).merrors.values()]
    ours = fit.confint(method="profile") - fit.x[:, None]
    np.testing.assert_allclose(ours, theirs, rtol=1e-3)
    assert ours[0, 1] > -1.4 * ours[0, 0]


@pytest.mark.parametrize("jac", [False, True])
def test_least_squares_agrees_with_lmfit(jac):
    import lmfit

    t, sigma = np.linspace(0.2, 4, 9), np.linspace(0.5, 2, 9)
    y = 5 * t / (2 + t) + np.random.default_rng(3).normal(0, 0.15, 9) * sigma

    def residuals(p):
        return p["top"] * t / (p["half"] + t) - y

    def slopes(p):
        return {"top": t / (p["half"] + t), "half": -p["top"] * t / (p["half"] + t) ** 2}

    start = {"top": 4, "half": 1}
    fit = marqlev.least_squares(residuals, start, sigma=sigma, jac=slopes if jac else None)
    other = lmfit.Minimizer(lambda p: residuals(p) / sigma, lmfit.create_params(**fit.params))
    found = lmfit.conf_interval(other, other.minimize(), sigmas=[0.95], min_rel_change=1e-9)
    theirs = [[found[name][0][1], found[name][-1][1]] for name in fit.names]
    ours = fit.confint(method="profile") - fit.x[:, None]
    np.testing.assert_allclose(ours, theirs - fit.x[:, None], rtol=1e-3)
    assert ours[1, 1] > -1.3 * ours[1, 0]


@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize("noise", [1.0, 0.0])
def test_for_a_linear_model_the_profile_is_the_wald_interval(absolute, noise):
    design = np.vander(np.arange(2000.0, 2012), 3)
    y = design @ [0.1, -400, 4e5] + noise * np.random.default_rng(0).normal(size=12)
    fit = marqlev.least_squares(
        lambda p: design @ p - y, np.ones(3), sigma=0.7, absolute_sigma=absolute
    )
    reach = np.diff(fit.confint())
    assert (np.abs(fit.confint(method="profile") - fit.confint()) <= 1e-4 * reach).all()


def tilted(p):
    """Unit variances and a correlation of 0.8."""
    return (p[0] ** 2 - 1.6 * p[0] * p[1] + p[1] ** 2) / 0.72


@pytest.mark.parametrize("limit", [1.0, 1e-3, 0.0, -0.5])
def test_a_bound_closes_a_side_and_confines_the_refits(limit):
    def checked(p):
        assert p[1] <= limit
        return tilted(p)

    fit = marqlev.minimize(checked, [-1, -1], bounds=[None, (None, limit)])
    floor = min(limit, 0) ** 2 / 2

    def excess(a):
        return tilted([a, min(0.8 * a, limit)]) - floor - RISE

    first = [optimize.brentq(excess, fit.x[0], far) for far in (-9, 9)]
    expected = [first, [-np.sqrt(2 * (floor + RISE)), limit]]
    np.testing.assert_allclose(fit.confint(method="profile"), expected, atol=2e-4)


def test_a_count_of_zero_has_an_upper_limit():
    fit = marqlev.minimize(lambda p: 3e6 * p[0], [1e-6], bounds=[(0, None)])
    np.testing.assert_allclose(fit.confint(method="profile"), [[0, RISE / 3e6]], rtol=1e-4)


def test_a_fixed_parameter_stays_and_has_no_curve():
    fit = marqlev.minimize(tilted, [1, 0.5], fixed=[1])
    expected = [[0.4 - 0.6 * Z, 0.4 + 0.6 * Z], [0.5, 0.5]]
    np.testing.assert_allclose(fit.confint(method="profile"), expected, rtol=1e-5)
    with pytest.raises(ValueError, match="x1 is fixed"):
        fit.profile(1)


@pytest.mark.parametrize("upper", [np.inf, 1e7, 30.0])
def test_a_side_that_levels_off_is_open(upper):
    def morse(p):
        return np.expm1(-p[0]) ** 2 + (p[1] - np.tanh(p[0])) ** 2

    fit = marqlev.minimize(morse, [0.3, 0], bounds=[(None, upper), None])
    ends = fit.confint(method="profile", names="x0")
    np.testing.assert_allclose(ends, [[-np.log1p(np.sqrt(RISE)), upper]], rtol=1e-4)


def test_a_side_is_open_though_the_function_overflows_far_out():
    fit = marqlev.minimize(lambda p: (2 * np.exp(p[0]) / (1 + np.exp(p[0])) - 1) ** 2, [0.3])
    assert fit.confint(method="profile").tolist() == [[-np.inf, np.inf]]


def test_rounding_far_along_an_open_side_is_no_better_optimum():
    counts = np.array([0, 1, 1, 2, 2, 3, 3, 4, 6, 7, 2, 1])

    def negative_binomial(p):
        mean, size = p[0], np.exp(p[1])
        ways = special.gammaln(counts + size) - special.gammaln(size)
        return ways - size * np.log1p(mean / size) + counts * np.log(mean / (mean + size))

    ends = marqlev.maximize(negative_binomial, [2, 1], terms=True).confint(method="profile")
    assert np.isinf(ends).tolist() == [[False, False], [False, True]]
    assert not np.isnan(ends).any()


def test_a_flat_optimum_is_not_an_open_side():
    fit = marqlev.minimize(lambda p: p[0] ** 4, [1.0])
    np.testing.assert_allclose(fit.confint(method="profile"), [[-(RISE**0.25), RISE**0.25]], 1e-4)


@pytest.mark.parametrize("bend", [0.3, 3, 30])
def test_a_curved_valley_is_followed(bend):
    def banana(p):
        return (p[0] ** 2 + (p[1] - bend * p[0] ** 2) ** 2 + (p[2] - p[0] * p[1]) ** 2) / 2

    ends = marqlev.minimize(banana, [0.1, 0.1, 0.1]).confint(method="profile", names=0)
    np.testing.assert_allclose(ends, [[-Z, Z]], rtol=2e-4)


@pytest.mark.parametrize("coupling", [0, 1])
def test_many_parameters_need_few_calls_yet_hide_no_saddle(coupling):
    calls = []

    def fun(p):
        calls.append(1)
        return p @ p / 2 + coupling * p[0] * p[1] * p[2] + (p[1:3] ** 4).sum()

    fit = marqlev.minimize(fun, np.zeros(30))
    calls.clear()
    end = optimize.brentq(lambda a: a**2 / 2 - coupling * (a - 1) ** 2 / 8 - RISE, 1, 4)
    np.testing.assert_allclose(fit.confint(method="profile", names=0), [[-end, end]], rtol=1e-4)
    assert coupling or len(calls) < 29 * 28 / 2


def test_a_shallow_profile_ends_where_the_f_test_does():
    t, y = np.array([1, 2, 3, 4, 5, 7.0]), np.array([8.3, 10.3, 19, 16, 15.6, 19.8])
    fit = marqlev.least_squares(lambda p: p[0] * -np.expm1(-p[1] * t) - y, [20, 0.5])

    def excess(top):
        best = optimize.minimize_scalar(lambda b: ((top * np.expm1(-b * t) + y) ** 2).sum(), (0, 1))
        return best.fun / fit.fun - 1 - stats.f.ppf(0.95, 1, 4) / 4

    expected = [optimize.brentq(excess, fit.x[0], far) for far in (13, 60)]
    np.testing.assert_allclose(fit.confint(method="profile")[0], expected, rtol=1e-4)


def test_a_slow_rise_is_followed_to_its_end():
    fit = marqlev.minimize(lambda p: 0.1 * np.log1p(p[0] ** 2), [0.3])
    reach = np.sqrt(np.expm1(10 * RISE))
    np.testing.assert_allclose(fit.confint(method="profile"), [[-reach, reach]], rtol=1e-3)


def test_a_bound_where_the_function_is_undefined_can_be_the_end():
    fit = marqlev.minimize(lambda p: 1 + p[0] * np.log(p[0]) - p[0], [2], bounds=[(0, None)])
    assert fit.confint(method="profile")[0, 0] == 0


def test_a_nuisance_parameter_that_reaches_a_saddle_leaves_it():
    def forked(p):
        return (p[0] ** 2 + p[1] ** 2 + p[2] ** 2) / 2 + p[0] * p[1] * p[2] + (p[1:] ** 4).sum()

    end = optimize.brentq(lambda a: a**2 / 2 - (a - 1) ** 2 / 8 - RISE, 1, 4)
    ends = marqlev.minimize(forked, [0.1, 0, 0]).confint(method="profile", names=[0])
    np.testing.assert_allclose(ends, [[-end, end]], rtol=1e-4)


@pytest.mark.parametrize(
    ("beyond", "cause"),
    [
        (lambda p: np.nan, "undefined"),
        (lambda p: 50 + p[1] ** 2, "jumps"),
        (lambda p: p[0] ** 2 / 2 + abs(p[1] - 0.3), "refit beyond that failed"),
    ],
)
def test_a_failure_is_never_an_end(beyond, cause):
    fit = marqlev.minimize(lambda p: beyond(p) if p[0] > 1 else p @ p / 2, [0.1, 0.1])
    with pytest.warns(ProfileWarning, match=f"upper end for x0.*{cause}") as caught:
        ((lower, upper),) = fit.confint(method="profile", names="x0")
    assert lower == pytest.approx(-Z)
    assert np.isnan(upper)
    assert caught[0].filename == __file__


def test_a_better_optimum_is_reported_with_its_point():
    def wells(p):
        return (p[0] ** 2 - 1) ** 2 + 0.3 * p[0] + (p[1] - p[0]) ** 2

    fit = marqlev.minimize(wells, [1, 1])
    with pytest.warns(BetterOptimumWarning, match="better optimum") as caught:
        assert np.isnan(fit.confint(method="profile")).all()
    best = np.roots([4, 0, -4, 0.3]).min()
    assert caught[0].message.params == pytest.approx({"x0": best, "x1": best}, rel=1e-5)
    assert caught[0].message.fun == pytest.approx(wells([best, best]))


def test_refits_keep_the_constraints():
    line = {"type": "eq", "fun": lambda p: p[0] + p[1] - 2}
    fit = marqlev.nelder_mead(lambda p: p @ p / 2, [0.5, 1.5], constraints=line)
    reach = np.sqrt(RISE)
    ends = fit.confint(method="profile", names=0)
    np.testing.assert_allclose(ends, [[1 - reach, 1 + reach]], atol=1e-3)


def test_a_curve_has_its_closed_form():
    fit = marqlev.maximize(lambda p: -normal(p), [1, 1], names=["mean", "sd"])
    curve = fit.profile("mean")
    assert list(curve) == ["mean", "fun", "sd"]
    assert len(curve) == 21
    np.testing.assert_allclose(curve["mean"].iloc[[0, -1]], normal_ends(level=0.99)[0], rtol=1e-3)
    sd = np.sqrt(SAMPLE.var() + (curve["mean"] - SAMPLE.mean()) ** 2)
    np.testing.assert_allclose(curve["sd"], sd, rtol=1e-3)
    np.testing.assert_allclose(curve["fun"], -8 * (np.log(sd) + 0.5), atol=1e-5)


def test_a_curve_keeps_the_values_given_and_marks_failures():
    fit = marqlev.minimize(normal, [1, 1], names=["fun", "sd"])
    with pytest.warns(ProfileWarning, match="sd at -1 failed"):
        curve = fit.profile("sd", [3, -1, 1, 3])
    assert list(curve) == ["sd", "fun_", "fun"]
    assert curve["sd"].tolist() == [3, -1, 1, 3]
    expected = [normal([SAMPLE.mean(), abs(sd)]) * (1 if sd > 0 else np.nan) for sd in curve["sd"]]
    np.testing.assert_allclose(curve["fun_"], expected)


def test_the_fits_workers_are_used_and_change_nothing():
    batches = []

    def mapper(function, points):
        batches.append(1)
        return map(function, points)

    def chain(p):
        return normal(p) + ((p[2:] - p[0]) ** 2).sum()

    alone = marqlev.minimize(chain, np.ones(4)).confint(method="profile")
    fit = marqlev.minimize(chain, np.ones(4), workers=mapper)
    batches.clear()
    np.testing.assert_array_equal(fit.confint(method="profile"), alone)
    assert batches
    np.testing.assert_array_equal(fit.confint(method="profile", workers=2), alone)
    for closed in (ThreadPoolExecutor(2), marqlev.Pool(1)):
        with closed:
            fit = marqlev.minimize(chain, np.ones(4), workers=closed)
        np.testing.assert_array_equal(fit.confint(method="profile"), alone)


def test_the_callback_and_the_budget_belong_to_the_first_fit(monkeypatch):
    monkeypatch.setattr("marqlev.inference.corrector.Corrector.run", lambda *_: None)
    seen = []
    fit = marqlev.minimize(normal, [1, 1], callback=seen.append, maxfev=150)
    np.testing.assert_allclose(fit.confint(method="profile"), normal_ends(), rtol=1e-4)
    assert len(seen) == fit.nit


def test_profile_intervals_cover_as_they_should():
    """The rate of 6 exponential times: the true coverage is 94.7%, and Wald's errs on one side."""
    rng = np.random.default_rng(0)
    totals = stats.gamma.ppf((np.arange(200) + rng.random(200)) / 200, 6)
    fits = [marqlev.minimize(lambda p, s: s * p[0] - 6 * np.log(p[0]), [1], s) for s in totals]
    profile = np.vstack([fit.confint(method="profile") for fit in fits])
    wald = np.vstack([fit.confint() for fit in fits])
    assert ((profile[:, 0] < 1) & (profile[:, 1] > 1)).mean() == pytest.approx(0.95, abs=0.012)
    assert (wald[:, 0] > 1).mean() < 0.006 < 0.01 < (profile[:, 0] > 1).mean()


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda fit: fit.confint(95, "profile"), ValueError, "level"),
        (lambda fit: fit.confint("profile"), TypeError, "level"),
        (lambda fit: fit.confint(method="minos"), ValueError, "method"),
        (lambda fit: fit.confint(method="profile", cov="sandwich"), ValueError, "cov needs"),
        (lambda fit: fit.confint(method="profile", bounds=None), TypeError, "bounds"),
        (lambda fit: fit.confint(metod="profile"), TypeError, "metod"),
        (lambda fit: fit.profile("sigma"), ValueError, "x0, x1"),
        (lambda fit: fit.profile(0, [np.nan]), ValueError, "finite"),
        (lambda fit: fit.profile(0, fun=lambda p: normal(p) + 1), ValueError, "changed"),
    ],
)
def test_bad_input_names_its_cause(call, error, cause):
    with pytest.raises(error, match=cause):
        call(marqlev.minimize(normal, [1, 1]))


def test_a_fit_without_success_has_no_profile():
    with pytest.raises(ValueError, match=r"converged.*max_iterations"):
        marqlev.minimize(normal, [1, 1], maxiter=1).confint(method="profile")
