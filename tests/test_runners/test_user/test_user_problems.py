import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import suites
from runners.user.problems import read_problems
from suites.case import Settings

PREAMBLE = """
import functools, multiprocessing, threading, types
import numpy as np, scipy.optimize
f = lambda x: (x - 1) @ (x - 1)
good = dict(name="p", x0=[0, 0], fun=f)
"""


def write(text):
    Path("mine.py").write_text(PREAMBLE + text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "must define PROBLEMS"),
        ("PROBLEMS = []", "must define PROBLEMS"),
        ("PROBLEMS = [", "SyntaxError"),
        ("1 / 0", "mine.py, line 6: ZeroDivisionError"),
        ("raise SystemExit(0)", "SystemExit"),
        ("PROBLEMS = [good, f]", "PROBLEMS[1]: expected a dict"),
        ("PROBLEMS = [good, good]", "2 problems have the name 'p'"),
        ("PROBLEMS = [good | dict(grad=f)]", "('p'): unknown key 'grad'"),
        ("PROBLEMS = [good | dict(name=3)]", "`name`"),
        ("PROBLEMS = [good | dict(x0=[])]", "`x0`"),
        ("PROBLEMS = [good | dict(x0=[np.nan])]", "`x0`"),
        ("PROBLEMS = [good | dict(x0=[[1, 2], [3, 4]])]", "`x0`"),
        ("PROBLEMS = [good | dict(x0='one')]", "`x0`"),
        ("PROBLEMS = [good | dict(fun=None)]", "either `fun` or `residuals`"),
        ("PROBLEMS = [good | dict(residuals=f)]", "either `fun` or `residuals`"),
        ("PROBLEMS = [good | dict(jac=True)]", "`jac` must be a function"),
        ("PROBLEMS = [good | dict(minimum='0')]", "`minimum`"),
        ("PROBLEMS = [good | dict(minimum=np.inf)]", "`minimum`"),
        ("PROBLEMS = [good | dict(bounds=[(0, 1)] * 3)]", "`bounds` must be 2 pairs"),
        ("PROBLEMS = [good | dict(bounds=[(1, 2)] * 2)]", "outside `bounds`"),
        ("held = threading.Lock(); PROBLEMS = [good | dict(fun=lambda x: held)]", "cannot be sent"),
    ],
)
def test_a_bad_problem_file_gets_one_line(marqlev, text, cause):
    write(text)
    code, printed = marqlev("run --problems mine.py")
    assert (code, printed.count("\n")) == (2, 1)
    assert cause in printed


@pytest.mark.parametrize(
    ("entry", "reason"),
    [
        ("fun=lambda x: x", "`fun` returned shape (2,), not one number"),
        ("fun=lambda x: None", "`fun` returned None"),
        ("jac=lambda x: np.ones(3)", "`jac` returned shape (3,), not (2,)"),
        (
            "fun=None, residuals=lambda x: np.ones(4), jac=lambda x: np.ones((2, 4))",
            "`jac` returned shape (2, 4), not (n, 2)",
        ),
    ],
)
def test_a_result_of_the_wrong_shape_is_named_in_the_row(marqlev, stored, entry, reason):
    write(f"PROBLEMS = [good | dict({entry})]")
    assert marqlev("run --problems mine.py --solvers bfgs")[0] == 0
    assert stored()["reason"][0].endswith(reason)


@pytest.mark.parametrize(
    ("entry", "lower", "upper"),
    [
        ("bounds=[(-1, 0), (0, 5)]", [-1, 0], [0, 5]),
        ("bounds=[(-2, 0), (None, 5)]", [-2, -np.inf], [0, 5]),
        ("bounds=scipy.optimize.Bounds(0, [1, 2])", [0, 0], [1, 2]),
        ("bounds=[(-2, 0), (0, 5)], fun=None, residuals=f", [-2, 0], [0, 5]),
        ("bounds=([-2, -1], [3, 5]), fun=None, residuals=f", [-2, -1], [3, 5]),
        ("bounds=[(-2, 3), (-1, 5)], fun=None, residuals=f", [-2, -1], [3, 5]),
        ("bounds=(0, np.inf), fun=None, residuals=f", [0, 0], [np.inf, np.inf]),
    ],
)
def test_bounds_are_read_as_scipy_reads_them(marqlev, entry, lower, upper):
    write(f"PROBLEMS = [good | dict({entry})]")
    problem, _ = read_problems(Path("mine.py")).plan(Settings()).cases[0].build()
    np.testing.assert_array_equal(problem.bounds, [lower, upper])


def test_residuals_go_to_least_squares_solvers_and_their_sum_to_the_others(marqlev, stored):
    write(
        "y = np.array([1, 2, 6])\n"
        "mean = dict(name='mean', x0=[0], residuals=lambda x: x - y, jac=lambda x: [[1]] * 3)\n"
        "PROBLEMS = [mean, good | dict(minimum=0)]"
    )
    assert marqlev("run --problems mine.py")[0] == 0
    rows = stored().set_index(["problem", "solver"])
    assert set(rows["suite"]) == {"custom"}
    assert list(rows.loc["mean", "fun"]) == pytest.approx([14] * 9)
    assert rows.loc[("mean", "minpack"), "njev"] > 0
    assert "minpack" not in rows.loc["p"].index


def test_a_users_solver_gets_what_scipy_would(marqlev, stored):
    write(
        "PROBLEMS = [good | dict(jac=lambda x: 2 * (x - 1), bounds=[(None, 0.5), (0, 3)])]\n"
        "def echo(fun, x0, jac=None, bounds=None):\n"
        "    told = f'{fun(x0)} {jac(x0)} {bounds}'\n"
        "    return types.SimpleNamespace(x=x0, success=False, message=told)\n"
        "def mute(fun, x0, jac=None, bounds=None):\n"
        "    return x0\n"
        "def pooled(fun, x0, jac=None, bounds=None):\n"
        "    with multiprocessing.get_context('fork').Pool(2) as pool:\n"
        "        pool.map(fun, [x0] * 30)\n"
        "    return dict(x=x0, success=False)\n"
    )
    assert marqlev("run --problems mine.py --solvers mine:echo,mine:mute,mine:pooled")[0] == 0
    echo, mute, pooled = stored().itertuples()
    assert (echo.status, echo.nfev, echo.njev) == ("2.0 [-2. -2.] [(-inf, 0.5), (0.0, 3.0)]", 1, 1)
    assert "without `x`" in mute.reason
    assert pooled.nfev == 30


def test_no_job_sees_the_state_that_another_left(marqlev, stored):
    write(
        "noise = np.random.default_rng(0)\n"
        "offset = functools.cache(lambda: np.random.rand())\n"
        "PROBLEMS = [good | dict(fun=lambda x: f(x) + noise.random() + offset())]\n"
    )
    marqlev("run --problems mine.py --solvers cg,bfgs --out both")
    marqlev("run --problems mine.py --solvers bfgs --out one")
    assert stored("one")["fun"][0] == stored("both")["fun"][1]


def test_a_users_file_may_have_the_name_of_one_of_our_packages(marqlev, stored):
    Path("suites.py").write_text(
        PREAMBLE + "PROBLEMS = [good]\ndef stay(fun, x0, **_): return dict(x=x0, success=True)"
    )
    assert marqlev("run --problems suites.py --solvers bfgs,suites:stay")[0] == 0
    assert list(stored()["outcome"]) == ["solved", "false"]
    assert sys.modules["suites"] is suites


def test_a_worker_imports_what_a_problem_needs_before_the_job_begins(marqlev, monkeypatch):
    write("import colorsys\nPROBLEMS = [good | dict(fun=lambda x: colorsys.ONE_THIRD)]")
    sent = pickle.dumps(read_problems(Path("mine.py")).plan(Settings()).cases[0])
    monkeypatch.delitem(sys.modules, "colorsys")
    pickle.loads(sent)
    assert "colorsys" in sys.modules


def test_names_stay_text(marqlev):
    names = ["=1+1", "<script>x</script>", "[/bold] $\\frac$ 50%", "../up", "a'; DROP TABLE runs"]
    write(f"PROBLEMS = [good | dict(name=name) for name in {names!r}]")
    marqlev("run --problems mine.py --solvers bfgs")
    assert marqlev("report results")[0] == 0
    written = list(pd.read_csv("results/runs.csv")["problem"])
    assert not written[0].startswith("=")
    assert written[1:] == names[1:]
    assert names[1] not in Path("results/report.html").read_text()
