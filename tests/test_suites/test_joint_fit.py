"""The 40-parameter joint model of the cohort."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.interpolate import BSpline

from suites.joint.estimation import maximum, two_stage_start, upper_root
from suites.joint.model import Parameters
from suites.scaling.cohort import natural_spline, simulate
from suites.scaling.joint_fit import build, cohort_model

COVARIANCE = np.array([[25, 3, 2, 1], [3, 6, 3, 2], [2, 3, 16, 6], [1, 2, 6, 30.0]])
TRUE = Parameters(
    fixed=np.array(
        [
            [40, -15, -30, -35],
            [4, 4, 8, 9],
            [1, -1, 0.5, 2],
            [-0.5, 0.3, 0.6, 0],
            [0.05, 0.02, -0.03, 0.04],
        ]
    ),
    sigma=1.4,
    root=upper_root(COVARIANCE),
    risk=np.array([0.4, -0.25, 0.03]),
    association=np.array([-0.04]),
    baseline=np.full(5, -2.4),
)


def basis(time):
    return natural_spline(time, (5, 15))


def prior_means(cohort):
    crossed = [np.ones(len(cohort.event)), cohort.latent_class + 1, *cohort.covariates.T]
    return np.transpose(crossed) @ TRUE.fixed


def test_the_likelihood_matches_a_direct_computation():
    cohort = simulate(9, np.random.default_rng(4))
    parameters = replace(TRUE, baseline=np.array([-4, -2.5, -3, -2, -2.5]))
    knots = [0] * 4 + [np.median(cohort.follow_up)] + [cohort.follow_up.max()] * 4
    draws = stats.qmc.MultivariateNormalQMC(np.zeros(4), rng=0).random(2**13)
    expected = 0
    for i, prior in enumerate(prior_means(cohort)):
        design, marker = basis(cohort.time[cohort.subject == i]), cohort.marker[cohort.subject == i]
        marginal = design @ COVARIANCE @ design.T + TRUE.sigma**2 * np.eye(len(marker))
        gain = COVARIANCE @ design.T @ np.linalg.inv(marginal)
        spread = np.linalg.cholesky(COVARIANCE - gain @ design @ COVARIANCE)
        effects = prior + gain @ (marker - design @ prior) + draws @ spread.T
        grid = np.linspace(0, cohort.follow_up[i], 81)
        log_hazard = BSpline(knots, parameters.baseline, 3)(grid) + cohort.covariates[i] @ TRUE.risk
        log_hazard = log_hazard + TRUE.association * (effects @ basis(grid).T)
        lived = cohort.event[i] * log_hazard[:, -1] - integrate.simpson(np.exp(log_hazard), x=grid)
        expected += stats.multivariate_normal(design @ prior, marginal).logpdf(marker)
        expected += np.log(np.exp(lived).mean())
    assert -cohort_model(cohort).objective(parameters.pack()) == pytest.approx(expected, abs=2e-4)


def test_the_score_is_the_derivative_of_the_likelihood_as_computed():
    model = cohort_model(simulate(300, np.random.default_rng(5)))
    # So strong a link makes the error of three nodes, and its derivative, large.
    x = replace(TRUE, association=np.array([-0.4]), baseline=np.full(5, 3.0)).pack()
    rises = [model.objective(x + step) - model.objective(x - step) for step in 1e-6 * np.eye(40)]
    assert model.gradient(x) == pytest.approx(np.array(rises) / 2e-6, rel=1e-6, abs=1e-4)


def test_the_fit_recovers_the_parameters_of_data_drawn_from_the_model():
    rng, subjects = np.random.default_rng(6), 800
    cohort = simulate(subjects, rng)
    effects = prior_means(cohort) + rng.multivariate_normal(np.zeros(4), COVARIANCE, subjects)
    grid = np.linspace(0, 20, 401)
    log_hazard = -2.4 + (cohort.covariates @ TRUE.risk)[:, None] - 0.04 * effects @ basis(grid).T
    cumulative = integrate.cumulative_trapezoid(np.exp(log_hazard), grid, initial=0)
    end = np.array([np.interp(rng.exponential(), row, grid) for row in cumulative])
    subject, year = np.nonzero(np.arange(21) <= end[:, None])
    marker = rng.normal(np.sum(effects[subject] * basis(year), axis=1), TRUE.sigma)
    model = cohort_model(
        replace(cohort, subject=subject, time=year, marker=marker, follow_up=end, event=end < 20)
    )
    fit = maximum(model, two_stage_start(model))
    scores = (fit.x - TRUE.pack()) / fit.stderr
    assert np.abs(scores).max() < 3.5
    assert 0.6 < scores.std() < 1.4


def test_both_variants_pose_one_problem_that_survives_pickling():
    numeric, truth = build(150, np.random.default_rng(7), analytic=False)
    analytic, _ = pickle.loads(pickle.dumps(build(150, np.random.default_rng(7), analytic=True)))
    assert numeric.jac is None
    assert numeric.x0.shape == analytic.jac(analytic.x0).shape == (40,)
    assert analytic.fun(analytic.x0) == numeric.fun(numeric.x0) == truth.fun(numeric.x0)


def test_the_scorer_has_the_gradient_even_where_the_solvers_do_not():
    problem, truth = build(60, np.random.default_rng(0), analytic=False)
    way = np.random.default_rng(1).normal(size=40) * 1e-6
    rise = (truth.fun(problem.x0 + way) - truth.fun(problem.x0 - way)) / 2
    assert problem.jac is None
    assert truth.gradient(problem.x0) @ way == pytest.approx(rise, rel=1e-5)
