"""The models and their references, against statsmodels, SciPy and the laws of probability."""

import warnings

import numpy as np
import pytest
from scipy import stats

from suites.case import Settings, stream
from suites.likelihoods import MODELS, NO_OPTIMUM, SUITE, fitted, pose
from suites.likelihoods.model import Model, log_negative_binomial, log_normal
from suites.likelihoods.reference import estimate

REGULAR = [name for name in MODELS if name not in NO_OPTIMUM]


@pytest.fixture(autouse=True)
def quiet():
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        yield


@pytest.fixture(scope="module")
def sm():
    return pytest.importorskip("statsmodels.api")


@pytest.mark.parametrize("name", MODELS)
def test_a_problem_has_values_and_terms_and_a_start_that_is_no_answer(name):
    problem, truth = pose(name)
    assert problem.jac is None and 2 <= problem.x0.size <= 40
    terms = problem.terms(problem.x0)
    assert terms.ndim == 1 and terms.size > 5 * problem.x0.size and np.isfinite(terms).all()
    assert problem.fun(problem.x0) == terms.sum()
    assert truth.attained == (name not in NO_OPTIMUM)
    assert truth.minimum is None or terms.sum() > truth.minimum + 1
    if problem.bounds is not None:
        assert (np.clip(problem.x0, *problem.bounds) == problem.x0).all()


@pytest.mark.parametrize("name", MODELS)
def test_the_complex_step_agrees_with_a_difference(name):
    model = fitted(name).model
    units = 1 / np.linalg.norm(model.scores(model.x0, np.eye(model.x0.size)), axis=1)
    step = 1e-4 * units * np.random.default_rng(0).normal(size=units.size)
    difference = (model.fun(model.x0 + step) - model.fun(model.x0 - step)) / 2
    assert model.gradient(model.x0) @ step == pytest.approx(difference, rel=1e-5)


@pytest.mark.parametrize("name", REGULAR)
def test_the_likelihood_is_that_of_the_simulation(name):
    """By Wilks's theorem, which fails if the density and the sampler describe different laws."""
    samples = [fitted(name, seed) for seed in range(3)]
    ratio = sum(2 * (m.fun(np.asarray(m.generating)) - least) for m, least, _ in samples)
    assert 1e-4 < stats.chi2.sf(ratio, 3 * samples[0].estimate.size) < 1 - 1e-4


@pytest.mark.parametrize("name", REGULAR)
def test_no_neighbour_is_better_than_the_reference(name):
    model, minimum, best = fitted(name)
    scores = model.scores(best, np.eye(best.size))
    steps = np.random.default_rng(1).normal(size=(20, best.size))
    steps = 1e-3 * steps @ np.linalg.inv(np.linalg.qr(scores.T, mode="r")).T
    around = np.clip(best + np.vstack([steps, -steps]), *(model.bounds or (-np.inf, np.inf)))
    assert min(map(model.fun, around)) > minimum


def _ordered(sm, x, y):
    from statsmodels.miscmodels.ordinal_model import OrderedModel

    return OrderedModel(y, x, distr="logit").fit(method="bfgs", gtol=1e-8, disp=0)


def _beta(sm, x, y):
    from statsmodels.othermod.betareg import BetaModel

    return BetaModel(y, x).fit(disp=0, gtol=1e-8)


def _inflated(sm, x, z, y):
    return sm.ZeroInflatedPoisson(y, x, z).fit(maxiter=500, gtol=1e-8, disp=0)


PEERS = {
    "logit": lambda sm, x, y: sm.Logit(y, x).fit(disp=0),
    "probit": lambda sm, x, y: sm.Probit(y, x).fit(disp=0),
    "poisson": lambda sm, x, y, offset: sm.GLM(y, x, sm.families.Poisson(), offset=offset).fit(),
    "negative-binomial": lambda sm, x, y: sm.NegativeBinomial(y, x).fit(maxiter=500, disp=0),
    "multinomial": lambda sm, x, y: sm.MNLogit(y, x).fit(disp=0),
    "proportional-odds": _ordered,
    "beta": _beta,
    "zero-inflated-poisson": _inflated,
}


def standardised(x):
    """The same model in units that any optimiser can manage. Its maximum is unchanged."""
    varies = x.std(axis=0) > 0
    return np.where(varies, (x - x.mean(axis=0)) / x.std(axis=0), x)


@pytest.mark.parametrize("name", PEERS)
def test_the_reference_is_the_maximum_that_statsmodels_finds(sm, name):
    model, minimum, _ = fitted(name)
    sample = {key: standardised(v) if v.ndim == 2 else v for key, v in model.sample.items()}
    assert -minimum == pytest.approx(PEERS[name](sm, **sample).llf, abs=1e-6)


def test_gamma_regression_has_the_coefficients_of_the_glm(sm):
    model, minimum, best = fitted("gamma")
    x, y = model.sample["x"], model.sample["y"]
    glm = sm.GLM(y, x, sm.families.Gamma(sm.families.links.Log())).fit(tol=1e-12)
    assert best[:-1] == pytest.approx(glm.params, rel=1e-5)
    assert -minimum == pytest.approx(stats.gamma.logpdf(y, best[-1], 0, glm.mu / best[-1]).sum())


def test_the_censored_weibull_estimate_is_scipys():
    model, _, best = fitted("weibull")
    data = stats.CensoredData.right_censored(model.sample["time"], model.sample["event"] == 0)
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    assert best == pytest.approx([shape, scale], rel=1e-4)


@pytest.mark.parametrize("shape", [-0.01, 0.0, 0.3])
def test_the_densities_of_extremes_are_scipys(shape):
    maxima, excesses = fitted("extreme-value").model, fitted("generalised-pareto").model
    expected = stats.genextreme.logpdf(maxima.sample["y"], -shape, 5e4, 3e4)
    assert -maxima.terms(np.array([5e4, 3e4, shape])) == pytest.approx(expected)
    expected = stats.genpareto.logpdf(excesses.sample["y"], shape, 0, 1e8)
    assert -excesses.terms(np.array([1e8, shape])) == pytest.approx(expected)


def test_the_kalman_filter_gives_the_joint_density_of_the_differences():
    model, minimum, (noise, drift) = fitted("local-level")
    changes = np.diff(model.sample["y"])
    band = np.eye(changes.size, k=1)
    covariance = (2 * noise + drift) * np.eye(changes.size) - noise * (band + band.T)
    assert -minimum == pytest.approx(stats.multivariate_normal.logpdf(changes, cov=covariance))


def test_the_garch_filter_is_bollerslevs_recursion():
    model, minimum, (mean, omega, alpha, beta) = fitted("garch")
    y = model.sample["y"]
    variances = [y.var()]
    for last in y[:-1]:
        variances.append(omega + alpha * (last - mean) ** 2 + beta * variances[-1])
    assert -minimum == pytest.approx(stats.norm.logpdf(y, mean, np.sqrt(variances)).sum())


def test_the_negative_binomial_keeps_its_digits_on_the_way_to_poisson():
    y = np.arange(30.0)
    expected = stats.nbinom.logpmf(y, 2, 2 / 7)
    assert log_negative_binomial(y, np.log(5), 2.0) == pytest.approx(expected)
    limit = stats.poisson.logpmf(y, 5)
    assert log_negative_binomial(y, np.log(5), 1e18) == pytest.approx(limit, rel=1e-13)


def _escape(name, model):
    """A path, for t from 1 to infinity, on which the objective tends to its infimum."""
    if name == "separated-logit":
        income, granted = model.sample["x"][:, 1], model.sample["y"] == 1
        cut = (income[granted].max() + income[~granted].min()) / 2
        return lambda t: np.array([cut, -1, 0]) * t**2 / 1e5
    if name == "quasi-separated-logit":
        return lambda t: np.append(estimate(model.limit), np.log(t))
    y = model.sample["y"]
    if name == "underdispersed-counts":
        return lambda t: np.array([np.log(y.mean()), t])
    return lambda t: np.array([y.min() - 1 / t, 0.6, 30_000])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", NO_OPTIMUM)
def test_without_an_optimum_the_objective_falls_all_the_way_to_its_limit(name, seed):
    model, infimum, best = fitted(name, seed)
    path = _escape(name, model)
    values = [model.fun(path(t)) for t in (1, 10, 100, 1e9)]
    assert best is None and (np.diff(values) < 0).all()
    assert infimum == -np.inf or values[-1] == pytest.approx(infimum, abs=1e-5)


def test_the_search_finds_a_closed_form_in_awkward_units():
    y = stream(0, "normal").normal(3e3, 2e-3, 200)
    free = Model(lambda t: log_normal(y, *t), (), [3e3, 2e-3])
    assert estimate(free) - [y.mean(), y.std()] == pytest.approx(0, abs=1e-9)


def test_the_search_stops_on_a_bound():
    y = stream(0, "normal").normal(0, 1, 200)
    least = y.mean() + 0.1
    model = Model(lambda t: log_normal(y, *t), (), [least + 0.1, 1], [(least, 9), (0.1, 9)])
    assert estimate(model) == pytest.approx([least, np.sqrt(np.mean((y - least) ** 2))])


@pytest.mark.parametrize("name", NO_OPTIMUM)
def test_the_search_finds_no_estimate_where_there_is_none(name):
    model = fitted(name).model
    assert estimate(Model(model.log_likelihood, (), model.start)) is None


def test_seeds_and_replicates_draw_other_samples():
    plans = [SUITE.plan(Settings(quick=True, seed=seed, replicates=2)) for seed in (0, 0, 1)]
    first, again, other = (
        [case.build()[1].minimum for case in plan.cases if case.problem == "weibull"]
        for plan in plans
    )
    assert first == again and len({*first, *other}) == 4
