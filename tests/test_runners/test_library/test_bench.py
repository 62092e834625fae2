import os
import subprocess
import sys
import threading
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, least_squares, minimize

from marqlev import bench

BOWL = {"name": "bowl", "x0": [3.0, -1.0], "fun": lambda x: 1 + x @ x, "minimum": 1}


def stay(fun, x0, claim=False, seed=None):
    """Goes nowhere."""
    return {"x": x0, "success": claim, "message": str(seed)}


@pytest.fixture(autouse=True)
def in_this_process(marqlev):
    pass


def test_solvers_are_labelled_by_name_by_their_settings_or_by_the_user():
    solvers = ["bfgs", stay, lambda f, x: stay(f, x), partial(stay, claim=True), {"B": "bfgs"}]
    results = bench.run([BOWL], solvers)
    labels = ["bfgs", "stay", "lambda-1", "stay(claim=True)", "B"]
    assert list(results.runs["solver"]) == labels
    assert list(results.runs["outcome"]) == ["solved", "failed", "failed", "false", "solved"]
    assert set(results.summary().index) == set(labels)
    assert results.studies[0].own == ("stay", "lambda-1", "stay(claim=True)")
    assert os.listdir() == []


def test_a_sweep_has_every_combination_and_may_vary_the_seed():
    runs = bench.run(BOWL, bench.sweep(stay, claim=[False, True], seed=[1, 2])).runs
    assert runs["solver"][1] == "stay(claim=False, seed=2)"
    assert list(zip(runs["success"], runs["status"], strict=True)) == [
        (claim, seed) for claim in (False, True) for seed in "12"
    ]


def test_the_history_is_that_of_the_calls():
    def walk(fun, x0):
        for x in ([2, 0], [5, 5], [1, 0], [0, 0]):
            fun(np.array(x))
        return {"x": [0, 0], "success": True}

    path = bench.run(BOWL, walk).histories
    assert path[["nfev", "fun"]].to_numpy().tolist() == [[1, 5], [3, 2], [4, 1]]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: bench.run([]), "problems is empty"),
        (lambda: bench.run("moore"), "Did you mean more"),
        (lambda: bench.run(["more", BOWL | {"x0": "a"}]), r"problems\[1\] \('bowl'\): `x0`"),
        (lambda: bench.run(BOWL, []), "solvers is empty"),
        (lambda: bench.run(BOWL, [3]), "a name or a function"),
        (lambda: bench.run(BOWL, {3: stay}), "label must be some text"),
        (lambda: bench.run(BOWL, [partial(stay), partial(stay)]), "two solvers are called 'stay'"),
        (lambda: bench.run(BOWL, [lambda fun: 0]), "cannot be called as"),
        (lambda: bench.run(BOWL, partial(stay, claim=threading.Lock())), "cannot be sent"),
        (lambda: bench.run(BOWL, workers=0), "workers must be"),
        (lambda: bench.run(BOWL, seed=1.5), "seed must be"),
        (lambda: bench.run(BOWL, timeout=np.nan), "timeout must be"),
        (lambda: bench.run(BOWL, budget="many"), "budget must be"),
        (lambda: bench.run(BOWL, replicates=10**9), "jobs, which is the most"),
        (lambda: bench.run(BOWL, redo="bowl"), "redo needs `out`"),
        (lambda: bench.run(BOWL | {"starts": [[1]]}), "must have 2 numbers"),
        (lambda: bench.run(BOWL | {"starts": [[9, 0]], "bounds": [(-5, 5)] * 2}), "a start lies"),
        (lambda: bench.run(BOWL | {"bounds": {"a": (0, 1)}}), "no key of `x0`"),
        (lambda: bench.run(BOWL | {"constraints": {"type": "le", "fun": sum}}), '"eq" or "ineq"'),
        (lambda: bench.sweep(stay, speed=[1]), "unexpected keyword argument 'speed'"),
        (lambda: bench.sweep(stay, claim=[]), "has no values"),
        (lambda: bench.sweep("bfgs", gtol=[1]), "Sweep the function itself"),
        (lambda: bench.load("nowhere"), "no results.sqlite"),
    ],
)
def test_bad_input_is_a_value_error_that_names_the_cause(call, cause, marqlev):
    with pytest.raises(ValueError, match=cause):
        call()
    assert marqlev.jobs == []


def test_options_that_cannot_apply_and_a_beaten_minimum_are_announced():
    with pytest.warns(bench.Notice) as heard:
        bench.run(BOWL | {"minimum": 5}, "bfgs", quick=True, data=".")
    quick, data, beaten = (str(each.message) for each in heard)
    assert "quick does not apply" in quick
    assert "data does not apply" in data
    assert "beaten" in beaten
    assert {each.filename for each in heard} == {__file__}


def test_an_error_shows_its_line_and_a_run_of_nothing_else_says_so():
    def broken(x):
        return np.linalg.inv(np.zeros((2, 2)))

    with pytest.warns(bench.Notice) as heard:
        results = bench.run(BOWL | {"fun": broken}, ["bfgs", "marqlev"])
    where = f"test_bench.py, line {broken.__code__.co_firstlineno + 1}"
    assert all(where in reason for reason in results.runs["reason"])
    assert "EVERY JOB ENDED IN AN ERROR" in str(heard[-1].message)
    assert "EVERY JOB" in repr(results)


def test_a_notebook_gets_a_table_in_which_names_stay_text():
    page = bench.run(BOWL, {"<b>mine</b>": stay})._repr_html_()
    assert "<table" in page
    assert "&lt;b&gt;mine" in page


def test_own_starts_are_numbered_or_named_and_shared_by_every_solver():
    listed = BOWL | {"starts": [[1, 1], [2, 2]]}
    named = BOWL | {"name": "named", "x0": None, "starts": {"near": [1, 0], "far": [9, 0]}}
    runs = bench.run([listed, named], stay).runs
    assert runs[["variant", "replicate", "x"]].to_numpy().tolist() == [
        *(["", 0, [3, -1]], ["", 1, [1, 1]], ["", 2, [2, 2]]),
        *(["near", 0, [1, 0]], ["far", 0, [9, 0]]),
    ]


def test_with_a_dict_start_the_functions_take_and_give_dicts():
    problem = {
        "name": "named",
        "x0": {"a": 0, "b": 0},
        "starts": [{"b": -1, "a": 3}],
        "fun": lambda p: (p["a"] - 1) ** 2 + (p["b"] - 5) ** 2,
        "jac": lambda p: {"b": 2 * (p["b"] - 5), "a": 2 * (p["a"] - 1)},
        "bounds": {"b": (None, 2)},
    }
    runs = bench.run(problem, ["l-bfgs-b"]).runs
    np.testing.assert_allclose(list(runs["x"]), [[1, 2]] * 2, atol=1e-5)


@pytest.mark.parametrize("jac", [None, lambda x: [[1.0], [1.0]]])
def test_the_imaginary_part_of_a_residual_counts(jac):
    problem = {"name": "z", "x0": [0], "residuals": lambda x: x - [1 + 2j, 3 - 1j], "jac": jac}
    runs = bench.run(problem, ["trf", "bfgs"]).runs
    assert list(runs["fun"]) == pytest.approx([1 + 4 + 1 + 1] * 2)


@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "ineq", "fun": lambda x, least: x.sum() - least, "args": (2,)},
        [{"type": "eq", "fun": lambda x: x.sum() - 2, "jac": lambda x: np.ones(2)}],
        LinearConstraint([[-1, -1], [1, -1]], [-np.inf, 0], [-2, 0]),
        NonlinearConstraint(lambda x: x.sum(), 2, 7),
    ],
)
def test_constraints_reach_the_solvers_that_name_them_and_bind_the_scorer(constraints):
    def sqp(fun, x0, constraints):
        return minimize(fun, x0, method="SLSQP", constraints=constraints, tol=1e-12)

    def cheat(fun, x0, constraints):
        return {"x": [0, 0], "success": True}

    runs = bench.run(BOWL | {"constraints": constraints, "minimum": 3}, [sqp, cheat, stay]).runs
    assert list(runs["outcome"]) == ["solved", "false", "skipped"]
    assert runs["x"][0] == pytest.approx([1, 1], abs=1e-5)


def test_a_solver_gets_what_its_signature_names_and_is_skipped_where_it_cannot_work():
    def echo(fun, x0, residuals, budget, seed, **others):
        told = f"{residuals(x0)} {budget} {seed} {sorted(others)}"
        return {"x": x0, "success": False, "message": told}

    def squares(residuals, x0):
        return least_squares(residuals, x0)

    line = {"name": "line", "x0": [3, 4], "residuals": lambda x: x - 1, "minimum": 0}
    boxed = line | {"name": "boxed", "bounds": [(0, 9)] * 2}
    runs = bench.run([line, BOWL, boxed], [echo, squares], budget="50n").runs
    assert runs["status"][0] == f"[2. 3.] 100 {runs['seed'][0]} ['bounds', 'jac']"
    assert list(runs["outcome"]) == ["failed", "solved", "skipped", "skipped", "failed", "skipped"]


def test_a_claim_at_a_higher_minimum_is_local_without_a_gradient():
    wells = {"name": "wells", "x0": [1.2], "fun": lambda x: (x[0] ** 2 - 1) ** 2 + x[0] / 4}
    runs = bench.run(wells | {"starts": [[-1.2]]}, "bfgs").runs
    assert list(runs["outcome"]) == ["local", "solved"]


def test_each_class_for_asv_has_its_own_name_and_figures():
    scope = {"bench": bench, "BOWL": BOWL, "stay": partial(stay, claim=True)}
    exec("One = bench.asv_benchmarks(BOWL, {'s': stay})", scope)
    exec("Three = bench.asv_benchmarks(BOWL, {'s': stay, 'b': 'bfgs'}, starts=3)", scope)
    one, three = scope["One"](), scope["Three"]()
    assert (type(one).__name__, three.params) == ("One", (["s", "b"],))
    assert (one.track_false_successes("s"), three.track_false_successes("s")) == (1, 3)
    assert (three.track_unsolved("b"), three.track_evaluations("s")) == (0, 0)


@pytest.mark.parametrize("name", ["suites", "reports", "runners"])
def test_a_file_that_hides_one_of_our_packages_is_named(name):
    Path(f"{name}.py").write_text("raise SystemExit('it was run')")
    done = subprocess.run(
        [sys.executable, "-c", "from marqlev import bench"], capture_output=True, text=True
    )
    assert f"{name}.py hides marqlev's own package" in done.stderr


def test_loaded_results_are_those_of_the_run():
    results = bench.run(BOWL, ["bfgs", stay], out="kept", starts=2)
    pd.testing.assert_frame_equal(bench.load("kept").runs, results.runs)
    pd.testing.assert_frame_equal(bench.load("kept").histories, results.histories)
