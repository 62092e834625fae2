import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import marqlev
from marqlev import multistart

HIMMELBLAU = [[-3.779310, -3.283186], [-2.805118, 3.131312], [3, 2], [3.584428, -1.848126]]
BOX = [(-5, 5), (-5, 5)]


def himmelblau(x):
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


def tilted(x):
    """Stationary at -2, 0 and 1, where it is -8/3, 0 and -5/12."""
    return x[0] ** 4 / 4 + x[0] ** 3 / 3 - x[0] ** 2


def places(search):
    return np.array(sorted(optimum.result.x.tolist() for optimum in search.optima))


@pytest.mark.parametrize("design", ["sobol", "grid"])
@pytest.mark.parametrize("solver", [marqlev.minimize, marqlev.nelder_mead])
def test_four_level_minima_are_told_apart(design, solver):
    search = multistart(himmelblau, 16, bounds=BOX, design=design, solver=solver)
    assert places(search) == pytest.approx(np.array(HIMMELBLAU), abs=1e-5)
    assert sum(optimum.count for optimum in search.optima) == 16


@settings(max_examples=10)
@given(st.integers(-9, 9), st.integers(-9, 9), st.sampled_from([0, 1]), st.sampled_from([0, 1e6]))
def test_distinct_optima_do_not_depend_on_units_or_origin(parameter, objective, floor, origin):
    unit = 10.0**parameter

    def fun(x):
        return 10.0**objective * (floor + ((x[0] / unit - origin) ** 2 - 1) ** 2)

    search = multistart(fun, unit * (origin + np.array([-1.3, -0.9, -1.1, 0.8, 1.2])))
    assert sorted(optimum.runs for optimum in search.optima) == [(0, 1, 2), (3, 4)]


def test_optima_come_best_first_for_either_sense():
    starts = [1.2, -1.8, 0.9]
    low = multistart(tilted, starts)
    high = multistart(lambda x: -tilted(x), starts, solver=marqlev.maximize)
    assert [o.runs for o in low.optima] == [o.runs for o in high.optima] == [(1,), (0, 2)]
    assert (low.best.fun, high.best.fun) == pytest.approx((-8 / 3, 8 / 3))
    assert low.to_frame()["run", "optimum"].tolist() == [1, 0, 1]


def test_least_squares_takes_its_own_form_of_bounds():
    def residuals(x):
        return [x[0] ** 2 + x[1] - 11, x[0] + x[1] ** 2 - 7, 1]

    search = multistart(residuals, 16, solver=marqlev.least_squares, bounds=([-5, -5], 5))
    assert places(search) == pytest.approx(np.array(HIMMELBLAU), abs=1e-5)


def test_an_unchecked_run_is_never_the_best():
    def fun(x):
        return (x[0] - 1) ** 2 if x[0] > 0 else -1.0

    search = multistart(fun, [-5, 1.2])
    assert search.best.x == pytest.approx([1])
    assert search.runs[0].fun == -1
    nowhere = multistart(lambda x: np.nan, [1, 2])
    assert (nowhere.best, nowhere.optima, len(nowhere.to_frame())) == (None, (), 2)


def test_designs():
    def starts(count, **options):
        return multistart(np.sum, count, maxiter=0, **options).starts

    grid = starts(10, box=[(0, 2), (5, 5), (0, 4)], design="grid")
    assert grid.tolist() == [[a, 5, b] for a in (0, 1, 2) for b in (0, 2, 4)]
    sobol = starts(8, box=[(0, 8)] * 2)
    assert np.sort(sobol.astype(int), axis=0).T.tolist() == [list(range(8))] * 2
    assert not np.array_equal(sobol, starts(8, box=[(0, 8)] * 2, seed=1))


def test_a_box_does_not_confine_the_fits_but_bounds_do():
    def fun(p):
        return (p["a"] - 3) ** 2 + 1

    assert multistart(fun, 4, box={"a": (0, 1)}).best.params == pytest.approx({"a": 3})
    search = multistart(fun, 4, bounds={"a": (0, 1)})
    assert (search.best.params, search.optima[0].count) == ({"a": 1}, 4)


def test_dict_starts_are_matched_by_name():
    search = multistart(lambda p: p["a"] ** 2, [{"a": 1, "b": 2}, {"b": 3, "a": 4}], fixed="b")
    assert search.starts.tolist() == [[1, 2], [4, 3]]
    assert [run.params["b"] for run in search.runs] == [2, 3]


def test_workers_change_nothing():
    def fun(x):
        return np.sin(3 * x).sum() + x @ x / 10

    one, two = (multistart(fun, 6, box=BOX, workers=n).to_frame() for n in (1, 2))
    assert one.equals(two)


@pytest.mark.parametrize(
    ("starts", "options", "cause"),
    [
        ([], {}, "starts is empty"),
        (0, {"box": BOX}, "starts"),
        (2.5, {"box": BOX}, "starts"),
        (4, {}, "needs a box"),
        (4, {"bounds": [(0, None)]}, "x0 is unbounded"),
        (3, {"box": BOX, "design": "grid"}, "at least 4"),
        (4, {"box": BOX, "design": "random"}, "design"),
        (4, {"box": BOX, "fixed": 0}, "fixed"),
        ([[1, 2], [1]], {}, r"starts\[1\]"),
        ([[1, 2], [1, np.nan]], {}, r"starts\[1\]"),
        ([[1, 2]], {"box": BOX}, "box"),
        ([[1, 2]], {"max_iter": 3}, "max_iter"),
    ],
)
def test_bad_arguments_are_named_before_any_call(starts, options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        multistart(pytest.fail, starts, **options)
