import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import rosen

from runners.scoring.outcomes import judge
from runners.solvers import available, missing
from suites.case import Settings
from suites.more import SUITE, simplex_options

X = np.array([0.3, -0.7])


def rosenbrock(variant, seed=0, replicate=0):
    cases = SUITE.plan(Settings(quick=True, seed=seed, replicates=2)).cases
    key = "rosen", variant, replicate
    return next(c for c in cases if (c.problem, c.variant, c.replicate) == key).build()


def test_every_problem_is_posed_in_six_ways_and_never_as_residuals():
    cases = SUITE.plan(Settings()).cases
    assert len({(case.problem, case.variant) for case in cases}) == len(cases) == 35 * 6
    for case in cases:
        problem, truth = case.build()
        assert problem.residuals is None
        assert (problem.jac is not None) == (case.variant == "gradient")
        assert truth.gradient is not None
        assert set(case.solvers) <= set(SUITE.solvers) <= {*available(), *missing()}
        assert set(simplex_options.SOLVERS).isdisjoint(case.solvers) == (case.variant != "values")


def test_only_seeded_variants_are_replicated():
    assert len(SUITE.plan(Settings(replicates=3)).cases) == 35 * (4 + 2 * 3)


def test_far_starts():
    assert rosenbrock("x10")[0].x0.tolist() == [-12, 10]
    assert rosenbrock("x100")[0].x0.tolist() == [-120, 100]


@given(st.integers(0, 2**31))
def test_rescaling_changes_units_and_nothing_else(seed):
    problem, truth = rosenbrock("rescaled", seed)
    units = problem.x0 / [-1.2, 1]
    gain = problem.fun(problem.x0) / 24.2
    powers = np.log10([*units, gain])
    assert powers == pytest.approx(powers.round().clip(-6, 6))
    assert problem.fun(units * X) == pytest.approx(gain * rosen(X))
    assert truth.fun(truth.to_original(units * X)) == pytest.approx(rosen(X))


def test_noise_has_its_stated_size_and_is_not_in_the_truth():
    problem, truth = rosenbrock("noisy")
    points = X + 1e-13 * np.arange(500)[:, None]
    errors = np.array([problem.fun(x) / rosen(x) - 1 for x in points]) / 1e-6
    assert abs(errors).max() < 1.001
    assert errors.std() == pytest.approx(3**-0.5, rel=0.1)
    assert abs(np.corrcoef(errors[1:], errors[:-1])[0, 1]) < 0.15
    assert 0 < abs(problem.fun(np.ones(2))) <= 1e-10
    assert truth.fun(np.ones(2)) == 0
    assert truth.solved.admits(0.9e-8, 0) and not truth.solved.admits(1.1e-8, 0)


@pytest.mark.parametrize("variant", ["rescaled", "noisy"])
def test_draws_follow_the_seed_and_the_replicate(variant):
    first, again, *others = (
        rosenbrock(variant, seed, replicate)[0].fun(X)
        for seed, replicate in [(0, 0), (0, 0), (1, 0), (0, 1)]
    )
    assert first == again
    assert first not in others


@pytest.mark.parametrize(
    ("name", "lowest"), [("freud_roth", [5, 4]), ("biggs_exp6", [1, 10, 1, 5, 4, 3])]
)
def test_a_published_local_minimum_stays_the_reference_when_a_solver_finds_zero(name, lowest):
    cases = SUITE.plan(Settings()).cases
    problem, truth = next(c for c in cases if (c.problem, c.variant) == (name, "values")).build()
    verdict = judge(problem, truth, np.array(lowest, dtype=float), success=True)
    assert verdict.fun < 1e-20 < truth.minimum
    assert (verdict.outcome, verdict.rule.beats) == ("solved", False)
