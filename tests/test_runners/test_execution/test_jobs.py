import errno
import math
import multiprocessing
import pickle
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import marqlev
from runners.execution.counting import Tally
from runners.execution.jobs import Job, jobs_of, run_job
from runners.scoring.path import Path
from runners.solver import Answer, Declined, Solver
from runners.solvers import available
from runners.studies import run_here, tabulate
from suites.case import Case, Plan, Problem, Settings, Suite, Truth


def square(x):
    return 1 + float(x @ x)


def case(minimum=1.0, **fields):
    problem = Problem(square, np.ones(2), np.abs, np.abs, np.diag, em_step=np.abs)
    return Case("p", lambda: (problem, Truth(square, minimum)), **fields)


def row_of(solve, the_case=None):
    return run_job(Job("s", 0, the_case or case(), "it"), lambda: Solver("it", "", solve))


def answers(value, success=True):
    return lambda problem, allowance: Answer(np.array([math.sqrt(value - 1), 0]), success)


def test_the_harness_counts_every_kind_of_call_and_none_of_its_own():
    def solve(problem, allowance):
        calls = {"fun": 1, "residuals": 2, "jac": 4, "residual_jac": 8, "em_step": 16}
        for name, times in calls.items():
            for _ in range(times):
                getattr(problem, name)(problem.x0)
        return Answer(np.zeros(2), True)

    row = row_of(solve, case(alone=True))
    assert (row.nfev, row.njev, row.outcome, row.fun) == (3, 28, "solved", 1.0)


def in_a_pool(fun, points):
    with marqlev.Pool(2) as pool, pool.bind(fun) as bound:
        bound.map(points)


def in_a_fork(fun, points):
    child = multiprocessing.get_context("fork").Process(target=lambda: list(map(fun, points)))
    child.start()
    child.join()


def in_threads(fun, points):
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(fun, points))


def in_copies(fun, points):
    for point in points:
        pickle.loads(pickle.dumps(fun))(point)


@pytest.mark.parametrize("spread", [in_a_pool, in_a_fork, in_threads, in_copies])
def test_calls_are_counted_wherever_they_are_made(spread):
    problem = Problem(np.sum, np.ones(2))
    tally = Tally(100, Path(problem, Truth(np.sum, None)))
    fun = tally.counted(problem).fun
    fun(np.ones(2))
    spread(fun, np.ones((50, 2)))
    assert tally.close() == (51, 0)


@pytest.mark.parametrize(
    ("error", "outcome", "reason"),
    [
        (ZeroDivisionError("two\nlines"), "error", "ZeroDivisionError: two lines"),
        (SystemExit(3), "error", "SystemExit: 3"),
        (ValueError("\ud800"), "error", "ValueError: ?"),
        (Declined("no bounds"), "skipped", "no bounds"),
    ],
)
def test_what_a_solver_raises_becomes_a_row(error, outcome, reason):
    def solve(problem, allowance):
        problem.fun(problem.x0)
        raise error

    row = row_of(solve)
    assert (row.outcome, row.nfev, row.success) == (outcome, 1, False)
    assert re.sub(r"^test_jobs.py, line \d+: ", "", row.reason) == reason
    assert (row.reason != reason) == (outcome == "error")


def test_a_full_disk_is_not_blamed_on_the_solver():
    def solve(problem, allowance):
        raise OSError(errno.ENOSPC, "full")

    with pytest.raises(OSError, match="full"):
        row_of(solve)


def test_an_answer_of_the_wrong_size_is_an_error():
    row = row_of(lambda problem, allowance: Answer(np.zeros(3), True))
    assert row.reason == "ValueError: the solver returned 3 values for 2 parameters"


def test_a_solver_cannot_spoil_the_start_of_the_next():
    def solve(problem, allowance):
        problem.x0[:] = 0
        return Answer(problem.x0, True)

    shared = case()
    assert [row_of(solve, shared).x0 for _ in range(2)] == ["[1.0,1.0]"] * 2


def test_a_seed_depends_on_the_case_and_the_run_alone():
    job = Job("s", 0, case(), "a")
    same = [job._replace(position=5, solver="b"), job._replace(case=case(workers=4))]
    others = [job._replace(run_seed=1), job._replace(suite="t")]
    others += [job._replace(case=case(replicate=1)), job._replace(case=case(variant="v"))]
    assert {each.seed for each in same} == {job.seed}
    assert len({each.seed for each in [job, *others]}) == 5


def test_a_case_restricts_only_the_solvers_of_its_suite():
    plan = Plan([case(), case(replicate=1, solvers=("b",))])
    suite = Suite("s", "", ("a", "b"), lambda settings: plan)
    assert [job.solver for job in jobs_of(suite, plan, 0)] == ["a", "b", "b"]
    assert [job.solver for job in jobs_of(suite, plan, 0, ["a", "c"])] == ["a", "c", "a", "c"]


@given(st.permutations(range(5)))
def test_without_a_minimum_the_reference_is_an_optimum_that_no_solver_need_have_reached(order):
    rows = [
        row_of(answers(1.0), case(None, workers=2)),
        row_of(answers(1.0005), case(None)),
        row_of(answers(3.0), case(None)),
        row_of(answers(3.0, success=False), case(None)),
        row_of(answers(3.0), case(None, replicate=1)),
    ]
    frame = tabulate(rows[i] for i in order).set_axis(order).sort_index()
    assert list(frame["outcome"]) == ["solved", "near", "false", "failed", "false"]
    assert list(frame["minimum"]) == pytest.approx([1] * 5)


def test_a_case_with_no_finite_value_has_no_reference():
    frame = tabulate([row_of(answers(math.nan), case(None))])
    assert list(frame["outcome"]) == ["false"]
    assert frame["minimum"].isna().all()


def test_a_suite_runs_without_ray(monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", None)
    problem = Problem(square, np.ones(2))
    truth = Truth(square, 1.0, measure=lambda x, stderr: {"size": np.int64(x.size)})
    plan = Plan([replace(case(), build=lambda: (problem, truth))], facts={"n": np.arange(2)})
    study = run_here(Suite("s", "T", ("bfgs", "absent"), lambda settings: plan), Settings())
    assert list(study.rows["outcome"]) == ["solved", "skipped"]
    assert study.rows["details"][0]["size"] == 2
    assert study.facts == {"n": [0, 1]}
    assert study.solvers == {"bfgs": available()["bfgs"].description}
