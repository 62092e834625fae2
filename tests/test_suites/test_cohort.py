import numpy as np
import pytest
from scipy import stats

from suites.scaling import cohort


@pytest.fixture(scope="module")
def sample():
    return cohort.simulate(20_000, np.random.default_rng(1))


def test_classes_and_covariates_follow_the_published_design(sample):
    shares = np.bincount(sample.latent_class) / 20_000
    assert shares == pytest.approx([0.22, 0.17, 0.34, 0.27], abs=0.01)
    assert sample.covariates.mean(axis=0) == pytest.approx([0.5, 0, 45], rel=0.005, abs=0.02)
    assert sample.covariates.std(axis=0) == pytest.approx([0.5, 1, 8], rel=0.02)


def test_visits_are_yearly_until_the_subject_leaves(sample):
    expected = [np.arange(int(end) + 1) for end in sample.follow_up]
    assert np.array_equal(sample.time, np.concatenate(expected))
    assert np.array_equal(np.bincount(sample.subject), [len(visits) for visits in expected])
    assert np.array_equal(sample.event, sample.follow_up < 20)


def test_each_class_has_its_trajectory_and_its_weibull_hazard(sample):
    risk = np.exp((sample.covariates - [0.5, 0, 45]) @ cohort.LOG_HAZARD_RATIOS)
    for group, (entry, *changes) in enumerate(cohort.TRAJECTORIES):
        members = sample.latent_class == group
        for year, change in zip((0, 5, 10, 15, 20), (0, *changes), strict=True):
            seen = sample.marker[members[sample.subject] & (sample.time == year)]
            assert abs(seen.mean() - entry - change) < 4 * stats.sem(seen)
        law = stats.weibull_min(cohort.WEIBULL_SHAPE[group], scale=cohort.WEIBULL_SCALE[group])
        expected = -law.logsf(sample.follow_up[members]) @ risk[members]
        assert abs(sample.event[members].sum() - expected) < 4 * np.sqrt(expected)


def test_the_basis_spans_the_natural_cubic_splines():
    time = np.linspace(0, 20, 81)
    basis = cohort.natural_spline(time, (5, 15))
    # The truncated-power basis of Hastie, Tibshirani and Friedman (2009), equation 5.4.
    cubes = [np.maximum(time - knot, 0) ** 3 / (20 - knot) for knot in (0, 5, 15)]
    textbook = np.column_stack([time**0, time, cubes[0] - cubes[2], cubes[1] - cubes[2]])
    assert basis.shape == (81, 4)
    assert basis[:, 0] == pytest.approx(1)
    assert basis @ np.linalg.lstsq(basis, textbook)[0] == pytest.approx(textbook, abs=1e-9)
