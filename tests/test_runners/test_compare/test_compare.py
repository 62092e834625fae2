import csv
import json
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import minimize

from marqlev import bench
from reports.formats.output import write_csv
from runners.compare import Ratio
from runners.compare.baseline import COLUMNS, read_runs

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


def test_the_threshold_is_that_of_the_evaluations(marqlev, run):
    run("old")
    run("new", "[fun(x0) for _ in range(result.nfev // 2)]")
    codes = [marqlev(f"compare old new --threshold {ratio}")[0] for ratio in (1.4, 1.6, 0.5)]
    assert codes == [1, 0, 2]


@pytest.mark.parametrize("old", ["old", "old.csv"])
def test_what_cannot_be_paired_is_said_first_and_fails_only_a_strict_gate(marqlev, run, old):
    run("old")
    bench.load("old").runs.to_csv("old.csv", index=False)
    Path("problems.py").write_text(
        Path("problems.py").read_text()
        + "\nPROBLEMS[1]['fun'] = lambda x: 9 + x @ x\ndel PROBLEMS[2:7]"
    )
    run("new")
    code, printed = marqlev(f"compare {old} new")
    changed, lacking, *_, verdict = printed.splitlines()
    assert changed == "Not compared, the problem has changed: 1 job (p2; by mine:solve)."
    assert lacking.startswith("Not compared, missing from the new run: 5 jobs")
    assert (code, verdict) == (0, "No regression in the 2 jobs compared; 6 could not be.")
    code, printed = marqlev(f"compare {old} new --strict --format json")
    told = json.loads(printed, parse_constant=pytest.fail)
    assert (code, told["regressed"], told["pairs"], len(told["unpaired"])) == (1, True, 2, 6)


def test_new_jobs_pass_a_strict_gate_and_another_design_is_refused_from_a_csv(marqlev, run):
    run("old")
    bench.load("old").runs.to_csv("old.csv", index=False)
    run("more", solvers="mine:solve,bfgs")
    run("poorer", flags="--budget 20")
    assert marqlev("compare old.csv more --strict")[0] == 0
    assert marqlev("compare old.csv poorer")[0] == 2


def test_a_runs_csv_without_fingerprints_is_paired_by_what_it_shows(marqlev):
    problems = [
        {"name": name, "x0": [2.0], "fun": lambda x: 1 + x @ x, "minimum": 1}
        for name in ("NA", "007", "=1+1", "resized", "restated")
    ]
    runs = bench.run(problems, "bfgs").runs
    write_csv(runs.drop(columns="fingerprint"), Path("old.csv"))
    problems[3] |= {"x0": [2.0, 2.0]}
    problems[4] |= {"fun": lambda x: 2 + x @ x, "minimum": 2}
    comparison = bench.compare("old.csv", bench.run(problems, "bfgs"))
    assert (comparison.pairs, comparison.regressed) == (3, False)
    assert list(comparison.unpaired["problem"]) == ["resized", "restated"]
    assert "no fingerprints" in comparison.notes[0]


def test_a_solver_that_now_finds_only_a_higher_minimum_has_regressed(marqlev):
    wells = {"name": "a|b *c*", "x0": [1.2], "fun": lambda x: (x[0] ** 2 - 1) ** 2 + x[0] / 4}
    good, bad = (
        bench.run(wells, {"mine": lambda fun, x0, sign=sign: minimize(fun, sign * x0)})
        for sign in (-1, 1)
    )
    assert set(bad.runs["outcome"]) == {"solved"}
    comparison = bench.compare(good, bad)
    assert comparison.regressed
    assert comparison.changes[["old", "new"]].to_numpy().tolist() == [["solved", "local"]]
    assert r"| a\|b \*c\* |" in comparison.to_markdown()


@pytest.mark.parametrize("content", [b"", b"a,b\n1,2\n", b"\xff\xfe\x00\x00"])
def test_a_file_that_is_no_runs_csv_is_refused(marqlev, content):
    Path("other.csv").write_bytes(content)
    code, printed = marqlev("compare other.csv other.csv")
    assert (code, printed.count("\n")) == (2, 1)
    assert "is not a runs.csv" in printed


def test_the_recipe_for_ci_passes_and_then_catches_a_worsened_solver(marqlev, run):
    page = Path(__file__).parents[3] / "docs" / "regressions.md"
    [recipe] = re.findall(r"```sh\n(.*?)```", page.read_text(), re.S)
    lines = [line.removeprefix("marqlev ") for line in recipe.splitlines()]
    run("first")
    bench.load("first").runs.to_csv("baseline.csv", index=False)
    assert [marqlev(line)[0] for line in lines] == [0, 0]
    shutil.rmtree("results")
    Path("mine.py").write_text(SOLVER.format(fault="assert x0[0] < 8"))
    assert [marqlev(line)[0] for line in lines] == [1, 1]


@pytest.mark.parametrize(
    "saved",
    [
        {"sep": ";", "decimal": ",", "encoding": "cp1252", "lineterminator": "\r\n"},
        {"sep": "\t", "encoding": "utf-16", "index": False},
        {"quoting": csv.QUOTE_ALL, "encoding": "utf-8-sig", "na_rep": "NA"},
    ],
)
def test_a_baseline_that_was_saved_again_reads_the_same(marqlev, saved):
    problem = {"name": 'Décay; "1",\n 2', "x0": [2.0], "fun": lambda x: 0.5 + x @ x}
    runs = bench.run(problem, ["bfgs", "minpack"]).runs
    runs.assign(outcome=runs["outcome"].str.upper()).to_csv("saved.csv", **saved)
    assert read_runs(Path("saved.csv"))[COLUMNS].compare(runs[COLUMNS]).empty


@pytest.mark.parametrize(
    ("nfev", "cause"), [("many", "is not a count"), ("5,000", "can be read in two ways")]
)
def test_a_bad_cell_is_named_by_line_and_column(marqlev, nfev, cause):
    runs = bench.run({"name": "p", "x0": [2.0], "fun": lambda x: x @ x}, "bfgs").runs
    runs.assign(nfev=nfev).to_csv("bad.csv")
    assert f"bad.csv, line 2, column nfev: '{nfev}' {cause}" in marqlev("compare bad.csv x")[1]


@pytest.mark.filterwarnings("ignore::runners.errors.Notice")
def test_what_only_the_first_releases_scorer_got_wrong_is_no_regression(marqlev):
    problems = [
        {"name": "beaten", "x0": [0], "fun": lambda x: (x[0] - 3) ** 2, "minimum": 5},
        {"name": "slope", "x0": [0], "fun": lambda x: x[0]},
    ]
    results = bench.run(problems, lambda fun, x0: {"x": [3], "success": False})
    old = results.runs.drop(columns="fingerprint").assign(outcome="solved", minimum=[5, 3])
    old.to_csv("old.csv")
    comparison = bench.compare("old.csv", results, strict=True)
    assert (comparison.pairs, len(comparison.changes), comparison.regressed) == (2, 0, False)


def test_a_slower_machine_does_not_fail_a_gate_on_a_committed_baseline(marqlev, run):
    run("old")
    edit("old", "seconds = 1")
    bench.load("old").runs.to_csv("old.csv")
    shutil.copytree("old", "new")
    edit("new", "seconds = 5")
    assert (marqlev("compare old new")[0], marqlev("compare old.csv new")[0]) == (1, 0)
