"""The trial's likelihood, its score and its EM step."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats
from scipy.interpolate import BSpline
from scipy.special import logsumexp

from suites.data.trial import Trial
from suites.joint import twin
from suites.joint.estimation import em_step, maximum, two_stage_start, upper_root
from suites.joint.model import Parameters
from suites.joint.trial_model import LINKS, trial_model

ASSOCIATIONS = {"value": [-0.04], "slope": [-0.2], "both": [-0.03, -0.14]}
COVARIANCE = np.array([[330.0, 20.0], [20.0, 23.0]])
seeds = st.integers(0, 2**32 - 1)
links = st.sampled_from(list(LINKS))


def plausible(link):
    return Parameters(
        fixed=np.array([[82.0, -2.5, -13.5], [-11.0, 1.4, 11.3]]),
        sigma=17.0,
        root=upper_root(COVARIANCE),
        risk=np.array([0.4]),
        association=np.array(ASSOCIATIONS[link]),
        baseline=np.array([0.2, -0.3, -1.5, 1.0, -1.0]) - 2.5 * (link == "slope"),
    )


def anywhere(link, seed):
    x = plausible(link).pack()
    return x * np.random.default_rng(seed).uniform(0.7, 1.3, len(x))


@pytest.fixture(scope="module")
def trial():
    return twin.simulate(np.random.default_rng(0), 150)


def brute_force(trial, link, parameters):
    """The definition, summed over a fine grid of random effects, with Simpson's rule in time."""
    steps = np.linspace(-7, 7, 141)
    effects = np.stack(np.meshgrid(18 * steps, 5 * steps), axis=-1).reshape(-1, 2)
    prior = stats.multivariate_normal(cov=COVARIANCE).logpdf(effects) + np.log(18 * 5 * 0.1**2)
    knots = [0] * 4 + [np.median(trial.follow_up)] + [trial.follow_up.max()] * 4
    association = dict(zip(LINKS[link], parameters.association, strict=True))
    total = 0
    for i, (treat, end) in enumerate(zip(trial.treat, trial.follow_up, strict=True)):
        *line, shift = parameters.fixed[0] + treat * parameters.fixed[1]
        intercept, slope = (line + effects).T[..., None]
        time, marker = trial.time[trial.subject == i], trial.marker[trial.subject == i]
        mean = intercept + slope * time + shift * (time == 0)
        seen = stats.norm.logpdf(marker, mean, parameters.sigma).sum(axis=1)
        grid = np.linspace(0, end, 61)
        log_hazard = BSpline(knots, parameters.baseline, 3)(grid) + parameters.risk[0] * treat
        log_hazard = log_hazard + association.get("value", 0) * (intercept + slope * grid)
        log_hazard += association.get("slope", 0) * slope
        lived = trial.death[i] * log_hazard[:, -1] - integrate.simpson(np.exp(log_hazard), x=grid)
        total += logsumexp(prior + seen + lived)
    return total


@pytest.mark.parametrize("link", LINKS)
def test_the_likelihood_matches_brute_force_integration(link):
    few = twin.simulate(np.random.default_rng(3), 7)
    assert 0 < few.death.sum() < 7
    value = -trial_model(few, link).objective(plausible(link).pack())
    assert value == pytest.approx(brute_force(few, link, plausible(link)), abs=2e-4)


@given(links, seeds, st.sampled_from([2, 5]))
def test_the_score_is_the_derivative_of_the_likelihood_as_computed(trial, link, seed, nodes):
    # So few nodes leave a large quadrature error, whose derivative the score must include.
    model, x = trial_model(trial, link, nodes=nodes), anywhere(link, seed)
    rises = [model.objective(x + step) - model.objective(x - step) for step in np.diag(1e-6 * x)]
    assert model.gradient(x) * x == pytest.approx(np.array(rises) / 2e-6, rel=1e-6, abs=1e-5)


@given(links, seeds, st.floats(-6, 6))
def test_a_change_of_unit_only_shifts_the_likelihood(trial, link, seed, power):
    model, scaled = trial_model(trial, link), trial_model(trial, link, 10**power)
    x = anywhere(link, seed)
    value = scaled.objective(model.rescale(x, 10**power)) - len(trial.time) * np.log(10**power)
    assert value == pytest.approx(model.objective(x), rel=1e-12)


@pytest.mark.parametrize("offset", [0, 1e6])
def test_the_likelihood_is_smooth_to_rounding_error(trial, offset):
    model = trial_model(replace(trial, marker=trial.marker + offset), "slope")
    x = plausible("slope").pack()
    steps = np.arange(40)[:, None] * 2.0**-26 * np.ones(len(x))
    x[0] += offset
    values = np.array([model.objective(x + step) for step in steps])
    # Fourth differences of independent errors have sqrt(70) times their spread.
    assert np.diff(values, 4).std() / np.sqrt(70) < 3 * np.spacing(values[0])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("wild", [np.nan, np.inf, -np.inf, 1e300, -1e300, 800, -800, 40, -40])
def test_wild_parameters_are_quiet_and_never_an_improvement(trial, wild):
    model, x = trial_model(trial, "both", nodes=5), plausible("both").pack()
    # Lower than any maximum: 18 parameters gain about 9 on the truth.
    floor = model.objective(x) - 100
    for index in range(len(x)):
        point = np.where(np.arange(len(x)) == index, wild, x)
        assert model.objective(point) > floor
        assert model.gradient(point).shape == x.shape


def test_copies_of_the_subjects_multiply_the_likelihood_and_the_memory_at_most(trial):
    def evaluate(copies):
        tiled = {
            name: np.tile(getattr(trial, name), copies)
            for name in ("time", "marker", "treat", "follow_up", "death")
        }
        subject = (trial.subject + 150 * np.arange(copies)[:, None]).ravel()
        tracemalloc.start()
        model, x = trial_model(Trial(subject, **tiled), "both"), plausible("both").pack()
        results = np.array([model.objective(x), *model.gradient(x), *em_step(model, x) * copies])
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return results, peak

    (few, small), (many, large) = evaluate(3), evaluate(30)
    assert many == pytest.approx(10 * few, rel=1e-8)
    assert large < 10.5 * small


@given(links, seeds)
def test_an_em_step_from_anywhere_raises_the_likelihood(trial, link, seed):
    model, x = trial_model(trial, link), anywhere(link, seed)
    assert model.objective(em_step(model, x)) < model.objective(x)


@pytest.mark.parametrize("link", LINKS)
def test_em_climbs_to_the_maximum_and_rests_there(link):
    trial = twin.simulate(np.random.default_rng(0))
    model, fine = trial_model(trial, link), trial_model(trial, link, nodes=60)
    path = [two_stage_start(model)]
    for _ in range(50):
        path.append(em_step(model, path[-1]))
    values = np.array([model.objective(x) for x in path])
    best = maximum(model, path[-1])
    assert np.diff(values).max() < 1e-6
    assert values[-1] - model.objective(best.x) < 0.03 * (values[0] - values[-1])
    quadrature_error = abs(model.objective(best.x) - fine.objective(best.x))
    loss = model.objective(em_step(model, best.x)) - model.objective(best.x)
    assert abs(loss) < quadrature_error + 1e-9


def test_the_start_is_the_maximum_of_each_part_alone(trial):
    model = trial_model(trial, "both")
    x = two_stage_start(model)
    start = model.unpack(x)
    assert not start.association.any()

    # Generalised least squares, with the visits' full covariance matrix.
    line = np.column_stack([np.ones_like(trial.time), trial.time])
    basis = np.column_stack([line, trial.time == 0])
    columns = np.hstack([basis, basis * trial.treat[trial.subject, None]])
    covariance = line @ start.root @ start.root.T @ line.T
    covariance *= trial.subject[:, None] == trial.subject
    weighted = np.linalg.solve(covariance + start.sigma**2 * np.eye(len(line)), columns).T
    expected = np.linalg.solve(weighted @ columns, weighted @ trial.marker)
    assert start.fixed.ravel() == pytest.approx(expected, rel=1e-6)

    slopes = optimize.approx_fprime(x, model.objective, 1e-7)
    assert np.delete(slopes, model.associations) == pytest.approx(0, abs=1e-3)


def test_a_large_twin_gives_back_the_parameters_that_it_was_drawn_from():
    model = trial_model(twin.simulate(np.random.default_rng(1), 2000), "both", nodes=5)
    fit = maximum(model, two_stage_start(model))
    true = replace(
        plausible("both"),
        fixed=np.array([[82.22, -2.518, -13.57], [-11.13, 1.401, 11.31]]),
        sigma=16.84,
        root=upper_root(np.array([[335.9, 20.09], [20.09, 23.40]])),
        risk=np.array([0.4029 - 0.03097 * 11.31]),
        association=np.array([-0.03097, -0.1429]),
    )
    # The baseline's coefficients depend on the sample's own knot.
    assert np.abs((fit.x - true.pack()) / fit.stderr)[:-5].max() < 3.5


def test_a_likelihood_with_no_maximum_has_no_reference(trial):
    model = trial_model(trial, "value", nodes=3)
    start = two_stage_start(model)
    model.survival.event[trial.treat == 1] = 0
    assert maximum(model, start).stderr is None
