import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from runners.compare import Ratio

SOLVER = """
import scipy.optimize
def solve(fun, x0, jac=None, bounds=None):
    result = scipy.optimize.minimize(fun, x0, method="Nelder-Mead")
    {fault}
    return result
"""


@pytest.fixture
def run(marqlev):
    Path("problems.py").write_text(
        "PROBLEMS = [dict(name=f'p{i}', x0=[i], fun=lambda x: 1 + x @ x) for i in range(1, 9)]"
    )

    def run(out, fault="", solvers="mine:solve", flags=""):
        Path("mine.py").write_text(SOLVER.format(fault=fault))
        assert (
            marqlev(f"run --problems problems.py --solvers {solvers} --out {out} {flags}")[0] == 0
        )

    return run


def edit(folder, change):
    with closing(sqlite3.connect(f"{folder}/results.sqlite")) as database, database:
        database.execute(f"UPDATE runs SET {change}")


@pytest.mark.parametrize(
    ("fault", "finding"),
    [
        ("if x0[0] == 3: result.x = x0", "a worse outcome in 1 job"),
        ("if x0[0] > 6: raise ValueError", "a worse outcome in 2 jobs"),
        ("[fun(x0) for _ in range(result.nfev)]", "2.00 times the evaluations"),
    ],
)
def test_a_worsened_solver_is_a_regression_and_its_repair_is_not(marqlev, run, fault, finding):
    run("good")
    run("bad", fault)
    code, printed = marqlev("compare good bad")
    assert code == 1
    assert finding in printed
    assert marqlev("compare bad good")[0] == 0


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ("seconds = 1.5", 0),
        ("seconds = 100 WHERE problem = 'p1'", 0),
        ("seconds = 5", 0),
        ("seconds = 5 WHERE solver = 'mine:solve'", 1),
        ("outcome = 'timeout', pending = NULL, seconds = 1.1 WHERE problem = 'p1'", 0),
        ("outcome = 'timeout', pending = NULL, seconds = 60 WHERE problem = 'p1'", 1),
    ],
)
def test_timing_noise_is_no_regression_but_one_slow_solver_is(marqlev, run, change, expected):
    run("old", solvers="mine:solve,bfgs")
    edit("old", "seconds = 1")
    shutil.copytree("old", "new")
    edit("new", change)
    assert marqlev("compare old new")[0] == expected


def test_runs_that_cannot_be_paired_are_refused(marqlev, run):
    run("old")
    run("reseeded", flags="--seed 1")
    run("other", solvers="bfgs")
    assert marqlev("compare old reseeded")[0] == marqlev("compare old other")[0] == 2


def test_the_interval_is_that_of_a_paired_t_test_on_logarithms():
    old, new = pd.Series([10.0, 20, 35, 80]), pd.Series([12.0, 19, 60, 100])
    ratio = Ratio.of(new, old)
    interval = stats.ttest_rel(np.log(new), np.log(old)).confidence_interval()
    assert [ratio.mean, ratio.low, ratio.high] == pytest.approx(
        [stats.gmean(new / old), *np.exp(interval)]
    )
