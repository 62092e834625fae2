"""Results that are saved: as pickles, and as JSON."""

import copy
import json
import pickle
import sys
import threading
import types
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import rosen

import marqlev

ROOT_RISE = 1.959964 / np.sqrt(2)


def saved(result):
    return pickle.loads(pickle.dumps(result))


def test_a_function_that_can_be_pickled_is_kept():
    fit = marqlev.minimize(rosen, [0, 0], jac=None, callback=lambda _: None, bounds=[(0, 2), None])
    np.testing.assert_array_equal(saved(saved(fit)).profile(0), fit.profile(0))


@pytest.mark.parametrize("solver", [marqlev.minimize, marqlev.nelder_mead, marqlev.least_squares])
def test_a_lost_function_is_asked_for_and_accepted(solver):
    lock = threading.Lock()

    def fun(p, centre):
        with lock:
            misses = p["a"] - centre
            return misses if solver is marqlev.least_squares else misses @ misses

    fit = solver(fun, {"a": 0}, (np.array([1.0, 2, 4]),))
    with pytest.raises(ValueError, match=r"function.*pass fun=\.\.\. as"):
        saved(fit).confint(method="profile")
    expected = fit.confint(method="profile")
    np.testing.assert_array_equal(saved(fit).confint(method="profile", fun=fun), expected)
    np.testing.assert_array_equal(copy.deepcopy(fit).confint(method="profile"), expected)
    assert saved(fit).aic == fit.aic
    assert saved(fit).derived(lambda p: p["a"]).stderr == pytest.approx(fit.stderr[0])


def test_a_pickle_holds_no_large_data_and_loads_without_the_functions_module(monkeypatch):
    module = types.ModuleType("a_users_model")
    exec("def fun(p, y): return (p[0] - y[:4]) ** 2", vars(module))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    y = np.arange(1e6)
    fit = marqlev.minimize(module.fun, [0], (y,), terms=True)
    content = pickle.dumps(fit)
    assert len(content) < 20_000
    monkeypatch.delitem(sys.modules, module.__name__)
    loaded = pickle.loads(content)
    with pytest.raises(ValueError, match=r"pass fun=\.\.\., args=\.\.\."):
        loaded.sandwich()
    assert loaded.sandwich(fun=module.fun, args=(y,)) == pytest.approx(1.25 / 4, rel=1e-4)
    assert loaded.bic == pytest.approx(10 + np.log(4))


def test_data_that_changed_since_the_fit_are_noticed():
    y = np.zeros(1)
    fit = marqlev.minimize(lambda p: (p[0] - y[0]) ** 2, [1])
    y += 1
    with pytest.raises(ValueError, match="have changed"):
        fit.profile(0)


def test_runs_that_come_back_from_workers_know_their_function():
    many = marqlev.multistart(lambda p, c: (p[0] - c) ** 2, [[0], [9]], (3,), workers=2)
    expected = [[3 - ROOT_RISE, 3 + ROOT_RISE]]
    np.testing.assert_allclose(many.best.confint(method="profile"), expected, rtol=1e-5)


def test_a_released_result_says_that_it_needs_its_function():
    *fits, _ = pickle.loads((Path(__file__).parents[1] / "released/results.pickle").read_bytes())
    for fit in fits:
        with pytest.raises(ValueError, match="needs the fit's function"):
            fit.profile("a")
        assert fit.to_dict()["params"] == fit.params
        assert fit.correlation.shape == (2, 2)
        assert fit.derived(lambda p: 2 * p[0]).stderr == pytest.approx(2 * fit.stderr[0], rel=1e-4)
    assert fits[0].aic == pytest.approx(2 * fits[0].fun + 4)
    assert fits[1].sandwich().shape == (2, 2)


@pytest.mark.parametrize(
    "fit",
    [
        lambda: marqlev.minimize(rosen, [0, 0, 0], bounds=[(0, 0.5), None, None], fixed=2),
        lambda: marqlev.minimize(lambda p: np.nan, [0]),
        lambda: marqlev.maximize(lambda p: p[0], [0]),
        lambda: marqlev.least_squares(lambda p: p - [1, 2, 4], [0]),
        lambda: marqlev.nelder_mead(rosen, [0, 0]),
    ],
)
def test_to_dict_is_strict_json(fit):
    result = fit()
    data = result.to_dict()
    assert json.loads(json.dumps(data, allow_nan=False)) == data
    assert (data["x"], data["success"]) == (result.x.tolist(), result.success)
    assert type(data["status"]) is str
    assert [step["fun"] for step in data["history"]] == [step.fun for step in result.history]
    assert set(data["criteria"]["rdm"]) == {"value", "threshold"}
