"""`catch`, and what an exception takes with it when it ends a fit."""

import math
import pickle
from functools import partial

import numpy as np
import pytest

import marqlev


def searched(fun, x0, **options):
    return marqlev.multistart(fun, [x0, np.multiply(x0, 1.1)], **options).best


FITS = {
    "minimize": (marqlev.minimize, lambda r: r @ r),
    "maximize": (marqlev.maximize, lambda r: -(r @ r)),
    "classic": (partial(marqlev.minimize, method="classic"), lambda r: r @ r),
    "terms": (partial(marqlev.minimize, terms=True), np.square),
    "restarts": (partial(marqlev.minimize, restarts=20, maxiter=1), lambda r: r @ r),
    "least_squares": (marqlev.least_squares, lambda r: r),
    "nelder_mead": (marqlev.nelder_mead, lambda r: r @ r),
    "multistart": (searched, lambda r: r @ r),
}


def strict_log(x):
    if np.any(x <= 0):
        raise ValueError("math domain error")
    return np.log(x)


def quiet_log(x):
    return np.log(x) if np.all(x > 0) else np.full_like(x, np.nan)


def residuals(x, log, target):
    return np.append(log(x) - target, 1.0)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", FITS)
def test_a_caught_exception_is_the_same_as_nan(name, seed):
    solver, shape = FITS[name]
    rng = np.random.default_rng(seed)
    target, start = rng.uniform(-6, -3, 2), rng.uniform(1, 9, 2)
    caught = solver(lambda x: shape(residuals(x, strict_log, target)), start, catch=ValueError)
    quiet = solver(lambda x: shape(residuals(x, quiet_log, target)), start)
    assert (caught.x.tolist(), caught.status) == (quiet.x.tolist(), quiet.status)
    assert caught.nfev == quiet.nfev


def bare(x):
    return x[0] - math.log(x[0])


def undefined_beyond(limit, function):
    def guarded(x, *part):
        if np.any(x[0] > limit):
            raise OverflowError
        return function(x, *part)

    return guarded


def test_the_note_gives_the_point_and_the_remedy():
    seen = []

    def fun(p):
        seen.append(float(p["rate"]))
        if p["rate"] < 2:
            raise ValueError("math domain error")
        return bare([p["rate"]])

    with pytest.raises(ValueError, match="math domain") as caught:
        marqlev.minimize(fun, {"rate": 5})
    (note,) = caught.value.__notes__
    assert f"at (rate={seen[-1]!r})" in note
    assert "catch=ValueError" in note
    assert marqlev.minimize(bare, [5], catch=ValueError).x == pytest.approx([1])


@pytest.mark.parametrize("name", FITS)
def test_the_start_is_never_caught(name):
    solver, shape = FITS[name]
    with pytest.raises(ValueError, match="math domain") as caught:
        solver(lambda x: shape(residuals(x, strict_log, 0)), [-1.0, 1.0], catch=ValueError)
    assert "at the start, (x0=-1.0, x1=1.0)" in caught.value.__notes__[0]
    assert not caught.value.marqlev_result.success


def test_one_bad_start_ends_only_its_own_run():
    search = marqlev.multistart(bare, [[-1], [5]], catch=ValueError)
    assert [run.status for run in search.runs] == ["non_finite", "converged"]
    with pytest.raises(ValueError, match=r"math domain error|expected a positive input") as raised:
        bare(np.array([-1.0]))  # Python 3.14 reworded it.
    assert repr(raised.value) in search.runs[0].message


@pytest.mark.parametrize(
    "options",
    [{}, {"vectorized": True}, {"parts": [1, 2]}, {"vectorized": True, "parts": [1, 2]}],
)
def test_a_batch_loses_only_the_points_that_raise(options):
    def fun(x, *part):
        return ((x - 1) ** 2).sum(axis=0)

    def quiet(x, *part):
        return np.where(x[0] > 2, np.nan, fun(x))

    fit = marqlev.minimize(undefined_beyond(2, fun), [2, 3], catch=[ArithmeticError], **options)
    same = marqlev.minimize(quiet, [2, 3], **options)
    assert (fit.x.tolist(), fit.nfev, fit.status) == (same.x.tolist(), same.nfev, same.status)


@pytest.mark.parametrize(
    ("solver", "fun", "name", "derivative"),
    [
        (marqlev.minimize, lambda x: (x[0] - 3) ** 2, "jac", lambda x: 2 * (x - 3)),
        (marqlev.minimize, lambda x: (x[0] - 3) ** 2, "hess", lambda x: np.array([[2.0]])),
        (marqlev.least_squares, lambda x: x - [2, 4], "jac", lambda x: np.ones((2, 1))),
    ],
)
def test_a_derivative_is_caught_too(solver, fun, name, derivative):
    fit = solver(fun, [1.0], catch=OverflowError, **{name: undefined_beyond(1, derivative)})
    same = solver(fun, [1.0], **{name: lambda x: derivative(x) * (np.nan if x[0] > 1 else 1)})
    assert (fit.x.tolist(), fit.status) == (same.x.tolist(), same.status)


def test_masked_residuals_can_be_caught():
    y = np.ma.array([1.0, 9.0, 3.0], mask=[0, 1, 0])
    fun = undefined_beyond(5, lambda x: x - y)
    assert marqlev.least_squares(fun, [5.0], catch=OverflowError).x == pytest.approx([2])


def test_workers_catch_and_report_alike():
    fun = undefined_beyond(2, lambda x: ((x - 1) ** 2).sum())
    with marqlev.Pool(2) as pool:
        notes = []
        for workers in (1, pool):
            with pytest.raises(OverflowError) as caught:
                marqlev.minimize(fun, [2, 3], workers=workers)
            notes.append(caught.value.__notes__)
        assert notes[0] == notes[1]
        fits = [marqlev.minimize(fun, [2, 3], workers=w, catch=OverflowError) for w in (1, pool)]
        assert fits[0].x.tolist() == fits[1].x.tolist()
        with pytest.raises(OverflowError) as caught:
            marqlev.multistart(fun, [[0.5, 0.5], [3, 3]], workers=pool)
    assert caught.value.marqlev_result.x == pytest.approx([1, 1])
    assert "at the start, (x0=3.0, x1=3.0)" in caught.value.__notes__[0]


@pytest.mark.parametrize("kind", [KeyboardInterrupt, ZeroDivisionError])
@pytest.mark.parametrize("name", FITS)
def test_an_exception_carries_the_best_point(name, kind):
    solver, shape = FITS[name]
    seen, limit = [], math.inf

    def fun(x):
        if len(seen) == limit:
            raise kind
        r = np.array([10 * (x[1] - x[0] ** 2), 1 - x[0], 1])
        seen.append((r @ r, x.tolist()))
        return shape(r)

    solver(fun, [-1.2, 1])
    for limit in (1, *np.random.default_rng(0).integers(2, len(seen), 2), len(seen) - 1):  # noqa: B007
        seen.clear()
        with pytest.raises(kind) as caught:
            solver(fun, [-1.2, 1], catch=KeyError)
        result = pickle.loads(pickle.dumps(caught.value)).marqlev_result
        assert (result.status, result.stderr) == ("stopped", None)
        assert abs(result.fun) == pytest.approx(min(seen)[0], rel=1e-12)
        assert result.x.tolist() in [x for value, x in seen if value <= min(seen)[0] + 1e-12]
        assert kind.__name__ in result.summary()
        assert "marqlev_result" in caught.value.__notes__[-1]


def test_an_interrupted_search_keeps_its_finished_runs():
    def fun(x):
        if x[0] == 7:
            raise KeyboardInterrupt
        return -((x[0] ** 2 - 1) ** 2) + x[0] / 10

    with pytest.raises(KeyboardInterrupt) as caught:
        marqlev.multistart(fun, [[-1.1], [1.1], [7]], solver=marqlev.maximize)
    runs, best = caught.value.marqlev_runs, caught.value.marqlev_result
    assert [run.success for run in (*runs, best)] == [True, True, False]
    assert best.fun == runs[1].fun > runs[0].fun
    (note,) = caught.value.__notes__
    assert f"{best.fun:.10g}" in note


@pytest.mark.parametrize("calls", [0, 2, 6, 40])
def test_a_penalised_simplex_is_not_lost(calls):
    left = iter(range(calls))

    def fun(x):
        if next(left, None) is None:
            raise KeyboardInterrupt
        return x.sum()

    with pytest.raises(KeyboardInterrupt) as caught:
        marqlev.nelder_mead(
            fun,
            [1, -1],
            constraints={"type": "eq", "fun": lambda x: x @ x - 2},
            options=marqlev.SimplexOptions(constraint_method="penalty"),
        )
    result = caught.value.marqlev_result
    assert result.fun in (math.inf, pytest.approx(result.x.sum()))
    assert calls < 40 or result.fun < 0


def test_an_exception_in_the_callback_loses_nothing():
    with pytest.raises(ZeroDivisionError) as caught:
        marqlev.minimize(bare, [1.5], callback=lambda _: 1 / 0, catch=ZeroDivisionError)
    assert caught.value.marqlev_result.fun < bare([1.5])


@pytest.mark.parametrize("catch", [KeyboardInterrupt, BaseException, ValueError(), "ValueError"])
def test_catch_takes_only_types_of_exception(catch):
    with pytest.raises(TypeError, match="catch takes subclasses of Exception"):
        marqlev.minimize(bare, [5], catch=catch)
