"""The comparison of profile intervals with MINOS."""

import numpy as np

from runners.benchmarks import intervals
from suites.likelihoods.model import Model


def test_the_reference_finds_the_true_end_from_a_wrong_guess():
    model = Model(lambda p: -(np.array([p[0], p[1] - p[0] ** 2]) ** 2) / 2, [0, 0])
    end = intervals.true_end(model, np.zeros(2), np.eye(2), 0, 1.5)
    np.testing.assert_allclose(end, 1.959964, rtol=1e-6)


def test_an_interval_costs_fewer_calls_than_minos_at_equal_accuracy():
    means = intervals.report(["weibull", "generalised-pareto"], show=lambda _: None)
    assert means[0.01] < 1
