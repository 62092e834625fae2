import numpy as np
import pytest
from scipy import stats

from reports.analysis.intervals import holm, rate, ratio, sign_test


@pytest.mark.parametrize("hits", [0, 1, 29, 35])
def test_one_run_for_each_problem_gives_wilsons_interval(hits):
    expected = stats.binomtest(hits, 35).proportion_ci(method="wilson")
    assert rate(np.arange(35) < hits, range(35)) == pytest.approx((hits / 35, *expected))


def test_repeating_a_problem_adds_neither_weight_nor_certainty():
    hits, units, repeats = np.array([1, 1, 0, 1]), np.arange(4), [1, 1, 50, 3]
    assert rate(hits.repeat(repeats), units.repeat(repeats)) == pytest.approx(rate(hits, units))
    assert sign_test(hits.repeat(repeats), units.repeat(repeats)) == sign_test(hits, units)


def test_the_interval_of_a_rate_covers_it_when_a_problems_runs_are_alike():
    random, units = np.random.default_rng(0), np.arange(30).repeat(10)
    draws = (random.random(300) < random.beta(1.6, 0.4, 30)[units] for _ in range(500))
    intervals = [rate(hits, units) for hits in draws]
    assert np.mean([one.low <= 0.8 <= one.high for one in intervals]) > 0.92


def test_a_ratio_has_students_interval_on_its_logarithm():
    ratios = np.array([0.5, 2.0, 3.0, 8.0])
    expected = np.exp(stats.ttest_1samp(np.log(ratios), 0).confidence_interval())
    found = ratio([*ratios, np.nan, np.inf], range(6))
    assert found == pytest.approx((stats.gmean(ratios), *expected))


def test_the_sign_test_ignores_ties():
    test = sign_test([1] * 9 + [-1] * 2 + [0] * 20, range(31))
    assert test == pytest.approx((9, 2, stats.binomtest(9, 11).pvalue))
    assert sign_test([0, 0], [0, 1]).p == 1


def test_holm_steps_down():
    assert holm([0.04, 0.01, 0.03, 0.6]) == pytest.approx([0.09, 0.04, 0.09, 0.6])
