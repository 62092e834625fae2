import pickle
import subprocess
import sys
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import log_softmax, logsumexp
from scipy.stats import multivariate_normal

import marqlev
from suites.case import Settings
from suites.scaling import CEILING, FITS, FITTERS, SUITE, latent_processes
from suites.scaling.cohort import Cohort, simulate
from suites.scaling.latent_classes import LatentClasses, Parameters
from suites.scaling.latent_processes import LatentProcesses
from suites.scaling.paced import Paced

COHORT = simulate(60, np.random.default_rng(1))
seeds = st.integers(0, 2**32 - 1)


def standardised(cohort):
    centred = cohort.covariates - cohort.covariates.mean(axis=0)
    return np.column_stack([np.ones(len(centred)), centred / centred.std(axis=0)])


def classes_directly(cohort, x, classes):
    means, entries, (error,), spreads, membership = np.split(
        x, np.cumsum([3 * classes, 6, 1, classes - 1])
    )
    root = np.zeros((3, 3))
    root[np.tril_indices(3)] = entries
    odds = standardised(cohort) @ np.append(membership, np.zeros(4)).reshape(classes, 4).T
    total = 0.0
    for subject, priors in enumerate(log_softmax(odds, axis=1)):
        own = cohort.subject == subject
        z = np.vander(cohort.time[own] / 10, 3, increasing=True)
        densities = [
            multivariate_normal.logpdf(
                cohort.marker[own],
                z @ mean,
                spread**2 * z @ root @ root.T @ z.T + error**2 * np.eye(len(z)),
            )
            for mean, spread in zip(means.reshape(classes, 3), [*spreads, 1], strict=True)
        ]
        total -= logsumexp(priors + densities)
    return total


def test_the_small_cohort_has_subjects_with_fewer_visits_than_random_effects():
    assert {1, 2, 21} <= set(np.bincount(COHORT.subject))


@pytest.mark.parametrize("classes", [1, 2, 3, 4])
@settings(max_examples=2)
@given(seed=seeds)
def test_latent_classes_match_the_density_of_each_subjects_visits(classes, seed):
    model = LatentClasses(COHORT)
    x = model.start(classes) + np.random.default_rng(seed).uniform(-0.5, 0.5, 8 * classes + 2)
    assert model(x) == pytest.approx(classes_directly(COHORT, x, classes), rel=1e-11)


@pytest.mark.parametrize("classes", [1, 2, 4])
def test_the_gradient_of_latent_classes_matches_differences(classes):
    model = LatentClasses(COHORT)
    x = model.start(classes) + 0.1
    differences = [(model(x + h) - model(x - h)) / 2e-5 for h in 1e-5 * np.eye(len(x))]
    assert model.gradient(x) == pytest.approx(differences, rel=1e-5, abs=1e-5)


def test_latent_classes_recover_their_parameters():
    true = Parameters(
        means=np.array([[40.0, -8, 1], [50, 2, -2], [60, 6, -1]]),
        root=np.array([[2.0, 0, 0], [0.5, 1.5, 0], [-0.3, 0.2, 0.8]]),
        error=1.2,
        spreads=np.array([0.7, 1.3, 1]),
        membership=np.array([[-0.3, 0.5, 0, -0.4], [0.2, -0.3, 0.6, 0], [0, 0, 0, 0]]),
    )
    rng = np.random.default_rng(2)
    visits = simulate(1500, rng)
    odds = standardised(visits) @ true.membership.T
    member = np.argmax(odds + rng.gumbel(size=odds.shape), axis=1)
    effects = true.spreads[member, None] * rng.normal(size=(1500, 3)) @ true.root.T
    curves = (true.means[member] + effects)[visits.subject]
    level = np.sum(curves * np.vander(visits.time / 10, 3, increasing=True), axis=1)
    model = LatentClasses(Cohort(**vars(visits) | {"marker": rng.normal(level, true.error)}))
    fit = marqlev.minimize(model, model.start(3), jac=model.gradient, method="classic")
    assert fit.success
    assert np.all(np.abs(fit.x - true.vector()) < 3.5 * fit.stderr)
    assert fit.stderr.max() < 0.2


@given(seeds)
def test_latent_processes_match_a_kalman_filter(seed):
    rng = np.random.default_rng(seed)
    readings = latent_processes.simulate(5, rng)
    x = latent_processes.TRUE.vector() + rng.uniform(-0.1, 0.1, 27)
    model, one, zero = latent_processes.Parameters.of(x), np.eye(3), np.zeros((3, 3))
    # The state is the three levels and the three rates.
    move = np.block([[one + model.influence, one], [zero, one]])
    see = np.hstack([np.diag(model.loading), zero])
    root = np.block([[one, zero], [np.diag(model.coupling), np.diag(model.spread)]])
    means, covariance = np.tile(np.append(np.zeros(3), model.drift), (5, 1)), root @ root.T
    total = 0.0
    for visit in readings.swapaxes(0, 1):
        surprise = visit - model.intercept - means @ see.T
        spread = see @ covariance @ see.T + np.diag(model.error**2)
        total -= multivariate_normal.logpdf(surprise, cov=spread).sum()
        gain = covariance @ see.T @ np.linalg.inv(spread)
        means = (means + surprise @ gain.T) @ move.T
        covariance = move @ (covariance - gain @ see @ covariance) @ move.T
    assert LatentProcesses(readings)(x) == pytest.approx(total, rel=1e-9)


def test_latent_processes_recover_their_parameters():
    readings = latent_processes.simulate(5000, np.random.default_rng(3))
    start = latent_processes.start(readings)
    fit = marqlev.minimize(LatentProcesses(readings), start, method="classic")
    assert fit.success
    assert np.all(np.abs(fit.x - latent_processes.TRUE.vector()) < 3.5 * fit.stderr)
    assert fit.stderr.max() < 0.03


def test_no_variance_at_all_is_no_optimum():
    assert LatentClasses(COHORT)(np.zeros(18)) == np.inf
    readings = latent_processes.simulate(5, np.random.default_rng(0))
    assert LatentProcesses(readings)(np.zeros(27)) == np.inf


def test_a_paced_objective_spends_its_time():
    model, start = Paced(np.random.default_rng(0), 0.02), time.thread_time()
    assert model(np.zeros(17)) == pytest.approx(400 * np.log(2))
    assert time.thread_time() - start >= 0.02


def test_the_fits_have_the_papers_numbers_of_parameters():
    cases = {case.problem: case for case in SUITE.plan(Settings(quick=True)).cases}
    problems = [pickle.loads(pickle.dumps(cases[name])).build()[0] for name in FITS]
    assert [len(problem.x0) for problem in problems] == [40, 40, 10, 18, 26, 34, 27]
    assert [problem.jac is not None for problem in problems] == [True] + [False] * 6


@given(st.integers(1, 40), st.booleans(), st.none() | st.integers(1, 4))
def test_every_case_is_distinct_alone_and_fits_the_machine(cores, quick, replicates):
    cases = SUITE.plan(Settings(quick=quick, replicates=replicates, cores=cores)).cases
    assert len({(c.problem, c.variant, c.replicate, c.workers) for c in cases}) == len(cases)
    assert all(case.alone and case.workers <= cores for case in cases)


def test_counts_alternate_and_each_has_its_ceiling():
    cases = SUITE.plan(Settings(replicates=2, cores=5)).cases
    own = [case for case in cases if case.problem == "joint-numeric"]
    assert [case.workers for case in own if case.solvers[:3] == FITTERS] == [1, 2, 3, 4, 4, 3, 2, 1]
    assert [case.workers for case in own if case.solvers == (CEILING,)] == [2, 3, 4, 4, 3, 2]


def test_a_worker_loads_these_objectives_without_the_simulations():
    code = "import sys, suites.scaling; sys.exit('scipy.interpolate' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
