"""`vectorized` and `parts`: however the calls are cut, the fit is the same."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import marqlev
from marqlev.objective import batches
from marqlev.objective.calls import scalar_calls
from marqlev.objective.gate import Gate
from marqlev.objective.parameters import read_parameters


def regression(seed, size=3):
    """Rows of covariates with the response last, and the exact least-squares estimate."""
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(40, size))
    y = design @ rng.normal(size=size) + rng.normal(size=40)
    return np.column_stack([design, y]), np.linalg.lstsq(design, y)[0]


def errors(x, rows):
    return ((rows[:, :-1] @ x).T - rows[:, -1]).T


def terms(x, rows):
    return errors(x, rows) ** 2 / 2


def total(x, rows):
    return terms(x, rows).sum(axis=0)


def slope(x, rows):
    assert x.ndim == 1
    return rows[:, :-1].T @ errors(x, rows)


def curvature(x, rows):
    return rows[:, :-1].T @ rows[:, :-1]


@pytest.mark.parametrize("derivatives", [{}, {"jac": slope}, {"jac": slope, "hess": curvature}])
@pytest.mark.parametrize("fun", [total, terms])
@pytest.mark.parametrize(("vectorized", "parted"), [(True, False), (False, True), (True, True)])
def test_every_combination_finds_the_estimate(vectorized, parted, fun, derivatives):
    rows, estimate = regression(len(derivatives) + 3 * vectorized + 6 * parted)
    data = {"parts": np.split(rows, [1, 1, 25])} if parted else {"args": (rows,)}
    fit = marqlev.minimize(
        fun, np.ones(3), terms=fun is terms, vectorized=vectorized, **data, **derivatives
    )
    assert fit.success
    assert fit.x == pytest.approx(estimate, abs=1e-6)
    assert fit.fun == pytest.approx(total(estimate, rows))
    assert fit.cov == pytest.approx(np.linalg.inv(curvature(None, rows)), abs=1e-5)


@pytest.mark.parametrize("jac", [None, lambda x, rows: rows[:, :-1]])
def test_least_squares_takes_columns(jac):
    rows, estimate = regression(0)
    fit = marqlev.least_squares(errors, np.ones(3), (rows,), jac=jac, vectorized=True, sigma=2.0)
    assert fit.success
    assert fit.x == pytest.approx(estimate, abs=1e-7)
    assert fit.residuals == pytest.approx(errors(estimate, rows) / 2, abs=1e-6)


def test_columns_keep_their_mask():
    y = np.ma.array([1.0, 3, 99, 7], mask=[0, 0, 1, 0])[:, None]
    t = np.arange(4.0)[:, None]
    fit = marqlev.least_squares(lambda p: p[0] + p[1] * t - y, [0.5, 1], vectorized=True)
    assert (fit.x, fit.dof) == (pytest.approx([1, 2]), 1)


def test_each_name_holds_a_row_even_if_it_is_fixed():
    shapes = []

    def fun(p):
        shapes.append({value.shape for value in p.values()})
        assert (p["b"] <= 1).all()
        return -((p["a"] - p["c"]) ** 2) - (p["b"] - 2) ** 2

    start = {"a": 0, "b": 0, "c": 3}
    fit = marqlev.maximize(fun, start, vectorized=True, fixed="c", bounds={"b": (None, 1)})
    assert fit.success
    assert fit.x == pytest.approx([3, 1, 3])
    assert sum(size for ((size,),) in shapes) == fit.nfev > len(shapes)


def test_multistart_passes_vectorized_on():
    def wells(x):
        assert x.ndim == 2
        return ((x**2 - 1) ** 2).sum(axis=0)

    assert len(marqlev.multistart(wells, [[-2], [2]], vectorized=True).optima) == 2


@pytest.mark.parametrize(("count", "most"), [(1, 64), (batches.MOST_ENTRIES // 5, 5)])
def test_a_batch_comes_in_pieces_of_bounded_size(count, most):
    widths, size = [], 3 * most + 1

    def fun(x):
        widths.append(x.shape[1])
        return np.repeat(x, count, axis=0)

    parameters = read_parameters([0.0])
    calls = scalar_calls(parameters, (), fun, terms=True)
    with Gate.open(calls, parameters, terms=True, vectorized=True) as gate:
        gate.point(gate.start)
        values = gate.values(np.arange(size, dtype=float)[:, None], size)
    assert (values == count * np.arange(size)).all()
    assert (len(widths), sum(widths)) == (5, 1 + size)
    assert max(widths) <= most


def test_workers_change_no_iterate():
    rows, _ = regression(1, size=13)
    options = {"terms": True, "vectorized": True, "parts": np.split(rows, 4)}
    alone = marqlev.minimize(terms, np.ones(13), **options)
    with ThreadPoolExecutor(3) as threads:
        for workers in (threads, 2):
            shared = marqlev.minimize(terms, np.ones(13), workers=workers, **options)
            assert (shared.x.tolist(), shared.nfev) == (alone.x.tolist(), alone.nfev)


def test_parts_come_before_args_and_are_added_in_order():
    def fun(x, part, scale):
        return scale * part

    fit = marqlev.minimize(fun, [1.0], (2.0,), parts=[1e17, 1.0, -1e17, 3.0], fixed=[0])
    assert (fit.fun, fit.nfev) == (6.0, 1)


def test_an_undefined_term_is_named_by_its_place_among_all_parts():
    rows, _ = regression(2)
    rows[23, 0] = np.nan
    fit = marqlev.minimize(terms, np.ones(3), terms=True, parts=np.split(rows, 4))
    assert "at index 23:" in fit.message


@pytest.mark.parametrize(
    ("solver", "fun", "options"),
    [
        (marqlev.minimize, lambda x: np.sum(x**2), {}),
        (marqlev.minimize, lambda x: x**2, {}),
        (marqlev.minimize, lambda x: (x**2).sum(axis=1), {}),
        (marqlev.minimize, lambda x: (x**2).T, {"terms": True}),
        (marqlev.minimize, lambda x: (x**2).sum(axis=0), {"terms": True}),
        (marqlev.least_squares, lambda x: x[0] - np.arange(5), {}),
    ],
)
def test_a_wrong_shape_is_refused_even_under_catch(solver, fun, options):
    with pytest.raises(ValueError, match=r"with vectorized=True, .* must return shape"):
        solver(fun, [1.0, 2.0], vectorized=True, catch=ValueError, **options)


@pytest.mark.parametrize("parts", [[], 3, "ab", {"a": 1}, {1}, iter([1]), pd.DataFrame({"a": [1]})])
def test_parts_must_be_a_list_with_something_in_it(parts):
    with pytest.raises((TypeError, ValueError), match=r"parts (is empty|must be a list)"):
        marqlev.minimize(total, [1.0], parts=parts)
