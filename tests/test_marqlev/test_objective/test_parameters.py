"""Starts from pandas, and sizes that are refused."""

import itertools

import numpy as np
import pandas as pd
import pytest

import marqlev


def errors(x):
    assert type(x) is np.ndarray
    return x - [2, 3]


def squares(x):
    return errors(x) @ errors(x)


SOLVERS = [
    (marqlev.minimize, squares),
    (marqlev.least_squares, errors),
    (marqlev.nelder_mead, squares),
]


@pytest.mark.parametrize(("solver", "fun"), SOLVERS)
def test_a_series_names_the_results(solver, fun):
    fit = solver(fun, pd.Series({"a": 0.0, "b": 1.0}), fixed="b")
    assert fit.params == pytest.approx({"a": 2, "b": 1}, abs=1e-6)


@pytest.mark.parametrize(
    ("index", "names", "expected"),
    [
        ([0, 1], None, ("x0", "x1")),
        (["a", "a"], None, ("x0", "x1")),
        (["a", "b"], ("c", "d"), ("c", "d")),
    ],
)
def test_an_index_gives_way_when_it_cannot_name(index, names, expected):
    assert marqlev.minimize(squares, pd.Series([0.0, 1.0], index), names=names).names == expected


@pytest.mark.parametrize(
    "starts",
    [
        [pd.Series({"a": 0.0, "b": 1.0}), pd.Series({"b": 5.0, "a": 4.0})],
        [pd.Series({"a": 0.0, "b": 1.0}), [4, 5]],
        pd.DataFrame({"a": [0.0, 4.0], "b": [1.0, 5.0]}),
    ],
)
def test_many_starts_are_matched_by_label(starts):
    search = marqlev.multistart(squares, starts)
    assert search.starts.tolist() == [[0, 1], [4, 5]]
    assert search.best.params == pytest.approx({"a": 2, "b": 3})


@pytest.mark.parametrize(("solver", "fun"), [*SOLVERS, (marqlev.hessian, squares)])
@pytest.mark.parametrize("start", [np.ones(100_000), range(10**10)])
def test_too_many_parameters_are_refused(solver, fun, start):
    with pytest.raises(ValueError, match="at most 5,000 parameters, since"):
        solver(fun, start)


@pytest.mark.parametrize(
    "options",
    [
        {"starts": 10**9, "box": [(0, 1)] * 2},
        {"starts": 1e9, "box": [(0, 1)] * 2, "design": "grid"},
        {"starts": np.broadcast_to(1.0, (10**9, 2))},
        {"starts": itertools.repeat([1, 1])},
    ],
)
def test_too_many_starts_are_refused(options):
    with pytest.raises(ValueError, match="at most 100,000 starts, since"):
        marqlev.multistart(squares, **options)


@pytest.mark.parametrize(("solver", "fun"), SOLVERS[:2])
def test_too_many_restarts_are_refused(solver, fun):
    with pytest.raises(ValueError, match="at most 10,000 restarts, since"):
        solver(fun, [0, 0], restarts=10**9)
