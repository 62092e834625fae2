"""An objective that is given as the terms of a sum."""

import numpy as np
import pytest

import marqlev
from marqlev.objective.calls import scalar_calls
from marqlev.objective.gate import Gate
from marqlev.objective.parameters import read_parameters

DATA = np.random.default_rng(0).normal(3.0, 2.0, 60)


def normal(x, data=DATA):
    return -np.log(x[1]) - ((data - x[0]) / x[1]) ** 2 / 2


@pytest.mark.parametrize("method", ["robust", "classic"])
def test_the_objective_is_the_sum(method):
    fit = marqlev.maximize(normal, [1.0, 1.0], terms=True, method=method)
    assert fit.success
    assert fit.x == pytest.approx([DATA.mean(), DATA.std()], rel=1e-3)
    assert fit.fun == pytest.approx(normal(fit.x).sum())
    assert fit.stderr == pytest.approx(DATA.std() / np.sqrt([60, 120]), rel=1e-2)


@pytest.mark.parametrize("options", [{}, {"method": "classic"}, {"restarts": 2}])
def test_an_undefined_term_at_the_start_is_named(options):
    data = np.where(np.isin(np.arange(60), [7, 41]), np.nan, DATA)
    fit = marqlev.maximize(normal, [1.0, 1.0], (data,), terms=True, **options)
    assert not fit.success
    assert "2 of 60 terms" in fit.message
    assert "index 7 and 41" in fit.message


@pytest.mark.parametrize(
    ("fun", "message"),
    [
        (lambda x: normal(x).sum(), "must return a vector"),
        (lambda x: np.ones((3, 2)), r"not shape \(3, 2\)"),
        (lambda x: [], r"not shape \(0,\)"),
        (lambda x: normal(x)[x[0] <= DATA], "at the start"),
    ],
)
def test_a_wrong_shape_is_refused(fun, message):
    with pytest.raises(ValueError, match=message):
        marqlev.maximize(fun, [1.0, 1.0], terms=True)


def test_the_gate_shows_the_terms_of_each_finite_point():
    parameters = read_parameters([1.0, 1.0])
    calls = scalar_calls(parameters, (), normal, sign=-1.0, terms=True)
    points, seen = np.array([[1.0, 1.0], [1.0, -1.0], [3.0, 2.0], [0.0, 1.0]]), {}
    with Gate.open(calls, parameters, terms=True) as gate:
        values = gate.values(points, 4, seen.__setitem__)
    assert list(seen) == [0, 2, 3]
    assert values[1] == np.inf
    assert (gate.best_terms == -normal(points[2])).all()
    assert (gate.latest_terms == seen[3]).all()
    assert seen[3].sum() == values[3]
