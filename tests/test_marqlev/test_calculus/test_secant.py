import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

from marqlev import minimize
from marqlev.calculus.secant import Secant, bfgs, guided, outer_product


def positive(rng, size):
    factor = rng.normal(size=(size, 2 * size))
    return factor @ factor.T


@given(st.integers(0, 2**32 - 1), st.integers(1, 6))
def test_an_update_stays_positive_definite_whatever_the_secant(seed, size):
    rng = np.random.default_rng(seed)
    updated = bfgs(positive(rng, size), Secant(*rng.normal(size=(2, size))))
    assert np.linalg.eigvalsh(updated).min() > 0


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_an_outer_product_of_the_right_shape_is_taken_in_any_unit(unit):
    rng = np.random.default_rng(0)
    hessian = positive(rng, 5)
    secants = [Secant(step, hessian @ step) for step in rng.normal(size=(3, 5))]
    assert guided(positive(rng, 5), unit * hessian, secants) == pytest.approx(hessian)
    assert guided(hessian, unit * positive(rng, 5), secants) == pytest.approx(hessian)


@pytest.mark.parametrize("scores", [np.eye(3), np.ones((2, 50)), np.full((2, 50), np.nan)])
def test_scores_that_say_nothing_are_not_used(scores):
    assert outer_product(scores) is None


def logistic(rng, rows, size):
    design = rng.normal(size=(rows, size)) @ np.triu(np.ones((size, size))) + 3
    design[:, 0] = 1
    signs = np.where(rng.random(rows) < expit(design @ rng.normal(0, 0.1, size)), -1, 1)
    return design, lambda p: np.logaddexp(0, signs * (design @ p))


@pytest.mark.parametrize("seed", range(3))
def test_terms_save_calls_and_leave_the_exact_information(seed):
    design, terms = logistic(np.random.default_rng(seed), 600, 12)
    plain = minimize(lambda p: terms(p).sum(), np.zeros(12))
    fit = minimize(terms, np.zeros(12), terms=True)
    chances = expit(design @ fit.x)
    information = design.T * (chances * (1 - chances)) @ design
    assert fit.stderr == pytest.approx(np.sqrt(np.linalg.inv(information).diagonal()), rel=1e-3)
    assert fit.nfev < 0.8 * plain.nfev


def test_terms_take_memory_in_proportion_to_the_parameters():
    rows, size = 5000, 20
    _, terms = logistic(np.random.default_rng(0), rows, size)
    tracemalloc.start()
    assert minimize(terms, np.zeros(size), terms=True).success
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 8 * rows * size
