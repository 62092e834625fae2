import contextlib
import multiprocessing
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize, rosen, rosen_der

import marqlev
from reports.history import History
from runners.execution.counting import BATCH
from runners.execution.dispatch import Dispatcher
from runners.execution.jobs import Job, run_job
from runners.solver import Answer, Solver
from runners.studies import tabulate
from runners.user.solvers import imported, user_solver
from suites.case import Case, Parts, Problem, Truth


def bowl(x):
    return 1 + float(x @ x)


def share(x, piece):
    return np.array([0.5 + x[piece] ** 2])


def slope(x, piece):
    return 2 * x * (np.arange(2) == piece)


def case(budget=None, noise=0.0, fun=bowl, **fields):
    problem = Problem(fun, np.array([3.0, 0.0]), **fields)
    return Case("p", lambda: (problem, Truth(fun, 1.0)), budget=budget, noise=noise)


def row_of(solve, the_case):
    job = Job("s", 0, the_case, "it")
    return tabulate([run_job(job, lambda: Solver("it", "", solve, constrained=True))]).iloc[0]


def path(row):
    return [entry.tolist() for entry in row["history"].arrays()]


def at(*places):
    return [np.array([place, 0.0]) for place in places]


WALK = at(3, 2, 4, 1, 5, 0)


def plain(fun):
    for x in WALK:
        fun(x)


def swallowing(fun):
    for x in WALK:
        with contextlib.suppress(BaseException):
            fun(x)


def wrapping(fun):
    try:
        plain(fun)
    except BaseException as error:
        raise RuntimeError("the callback failed") from error


def batched(fun):
    fun(np.transpose(WALK))


def threaded(fun):
    with ThreadPoolExecutor(1) as threads:
        list(threads.map(fun, WALK))


def copied(fun):
    plain(pickle.loads(pickle.dumps(fun)))


def forked(fun):
    child = multiprocessing.get_context("fork").Process(target=swallowing, args=[fun])
    child.start()
    child.join()


@pytest.mark.parametrize("walk", [plain, swallowing, wrapping, batched, threaded, copied, forked])
def test_a_solver_is_stopped_at_its_budget_and_its_best_point_scored(walk):
    def solve(problem, allowance):
        assert allowance.budget == 5
        walk(problem.fun)
        return Answer(np.zeros(2), True)

    row = row_of(solve, case(5))
    assert list(row[["status", "success", "outcome", "nfev"]]) == ["budget", False, "failed", 5]
    assert (row["x"], row["fun"], row["fun0"]) == ([1, 0], 2, 10)
    assert path(row) == [[1, 2, 4], [0, 0, 0], [10, 5, 2]]


def test_a_solver_that_spends_just_its_budget_keeps_its_claim():
    row = row_of(lambda p, _: plain(p.fun) or Answer(np.zeros(2), True, "done"), case("3n"))
    assert list(row[["status", "success", "outcome", "budget"]]) == ["done", True, "solved", 6]


def test_a_loop_that_catches_everything_is_ended_and_the_next_job_runs(tmp_path, monkeypatch):
    (tmp_path / "stubborn.py").write_text(
        "def solve(fun, x0, **_):\n"
        "    while True:\n"
        "        try:\n"
        "            fun(x0 := x0 / 2)\n"
        "        except BaseException:\n"
        "            pass\n"
    )
    monkeypatch.chdir(tmp_path)
    problem = Problem(np.linalg.norm, np.array([8.0]))
    short = Case("p", lambda: (problem, Truth(np.linalg.norm, 0.0)), budget=4)
    jobs = [Job("s", 0, short, "stubborn:solve"), Job("s", 0, short, "nelder-mead")]
    theirs = {"stubborn:solve": user_solver("stubborn:solve", imported("stubborn:solve"))}
    rows = [row for rows in Dispatcher(1, 60, theirs, local=True).run(jobs) for row in rows]
    assert [(row.status, row.nfev, row.success) for row in rows] == [("budget", 4, False)] * 2
    assert rows[0].x == "[0.5]"


def test_derivatives_share_the_budget_and_a_solver_of_gradients_alone_has_a_best_point():
    def descend(problem, allowance):
        x = problem.x0
        while True:
            x = x - 0.25 * problem.jac(x)

    row = row_of(descend, case(30, jac=lambda x: 2 * x))
    assert list(row[["nfev", "njev", "outcome", "success"]]) == [0, 30, "solved", False]
    assert row["history"].first_hits(row["target"]) == 30


@pytest.mark.parametrize(
    "limit",
    [
        {"bounds": (np.array([1.5, -1]), np.array([9.0, 1]))},
        {"constraints": [{"type": "ineq", "fun": lambda x: x[0] - 1.5}]},
    ],
)
def test_an_infeasible_point_is_neither_the_best_nor_on_the_path(limit):
    row = row_of(lambda problem, _: plain(problem.fun), case(5, **limit))
    assert (row["x"], path(row)[2]) == ([2, 0], [10, 5])


@pytest.mark.parametrize("abroad", [False, True])
def test_a_pass_over_all_parts_is_one_call(abroad):
    def solve(problem, allowance):
        parts = pickle.loads(pickle.dumps(problem.parts)) if abroad else problem.parts
        for x in WALK:
            assert sum(parts.terms(x, piece).sum() for piece in parts.pieces) == bowl(x)
            assert list(sum(parts.jac(x, piece) for piece in parts.pieces)) == list(2 * x)

    row = row_of(solve, case(7, parts=Parts([0, 1], share, slope)))
    assert list(row[["status", "nfev", "njev", "fun"]]) == ["budget", 4, 3, 2]
    assert path(row) == [[1, 2, 4], [0, 1, 3], [10, 5, 2]]


def test_terms_and_complex_residuals_are_recorded_as_the_objective():
    def solve(problem, allowance):
        problem.terms(WALK[0])
        problem.residuals(WALK[1])
        return Answer(WALK[1], False)

    forms = {"terms": lambda x: np.append(x**2, 1), "residuals": lambda x: np.append(x, 1j)}
    assert path(row_of(solve, case(**forms)))[2] == [10, 5]


def test_the_budget_holds_in_a_pool():
    def solve(problem, allowance):
        with marqlev.Pool(2) as pool, pool.bind(problem.fun) as bound:
            bound.map(np.ones((50, 2)))

    row = row_of(solve, case(20, fun=np.sum))
    assert list(row[["status", "nfev", "x"]]) == ["budget", 20, [1, 1]]


def test_the_path_is_the_running_minimum_of_what_a_real_solver_asked_for():
    log = []

    def solve(problem, allowance):
        def fun(x):
            log.append(problem.fun(x))
            return log[-1]

        def jac(x):
            log.append(np.inf)
            return problem.jac(x)

        x = problem.x0
        for _ in range(BATCH + 5):
            fun(x := x + 1e-4)
        return Answer(minimize(fun, x, jac=jac).x, True)

    row = row_of(solve, case(fun=rosen, jac=rosen_der))
    levels = [1e3, 1, 1e-3, 1e-9]
    first = [1 + int(np.argmax(np.array(log) <= level)) for level in levels]
    assert list(row["history"].first_hits([*levels, -1])) == [*first, np.inf]
    assert row["nfev"] + row["njev"] == len(log)


def test_noise_is_seeded_and_relative_and_the_score_sees_none():
    seen = []

    def solve(problem, allowance):
        seen.append([problem.fun(WALK[0]) for _ in range(400)])
        return Answer(WALK[0], True)

    rows = [row_of(solve, case(noise=0.1)) for _ in range(2)]
    assert seen[0] == seen[1]
    assert (np.mean(seen[0]), np.std(seen[0])) == pytest.approx((10, 1), abs=0.2)
    assert (rows[0]["fun"], path(rows[0])[2]) == (10, [10])


@given(st.lists(st.floats(allow_nan=False), max_size=40, unique=True))
def test_a_history_loses_nothing(values):
    values.sort(reverse=True)
    calls = [k**7 for k in range(len(values))]
    arrays = History(bytes(History.of(calls, calls, values))).arrays()
    assert [array.tolist() for array in arrays] == [calls, calls, values]
