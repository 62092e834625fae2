import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from runners.errors import Refusal
from runners.execution.design import MOST_JOBS, calls_allowed, count_jobs, planned
from runners.execution.jobs import jobs_of
from runners.studies import run_here
from suites.case import Case, InputError, Plan, Problem, Settings, Suite, Truth


def bowl(x):
    return 1 + float(x @ x)


def suite(fun=bowl, x0=(1.0, 2.0), bounds=None, replicates=1):
    problem = Problem(fun, np.array(x0), bounds=bounds)
    cases = [Case("p", lambda: (problem, Truth(fun, 1.0)), replicate=k) for k in range(replicates)]
    return Suite("s", "", ("bfgs", "nelder-mead"), lambda settings: Plan(cases))


def starts(the_suite, **settings):
    return [case.build()[0].x0.tolist() for case in planned(the_suite, Settings(**settings)).cases]


def test_every_solver_gets_the_same_starts_and_the_first_is_the_problems_own():
    rows = run_here(suite(), Settings(starts=3, replicates=2)).rows
    first, second = (own for _, own in rows.groupby("solver"))
    assert list(first["replicate"]) == list(range(6))
    assert list(first["x0"]) == list(second["x0"])
    assert list(first["x0"])[:2] == [[1, 2]] * 2
    assert len(set(map(tuple, first["x0"]))) == 3
    assert first["seed"].nunique() == 6
    assert set(rows["instance"]) == {0}


def test_more_starts_extend_fewer_and_another_seed_gives_others():
    assert starts(suite(), starts=5)[:3] == starts(suite(), starts=3)
    assert starts(suite(), starts=2, seed=1)[1] != starts(suite(), starts=2)[1]


@given(st.floats(-1e6, 1e6), st.floats(0, 1e3), st.floats(0, 1e3), st.integers(0, 99))
def test_starts_lie_inside_the_bounds(x0, below, above, seed):
    lower, upper = np.array([x0 - below]), np.array([x0 + above])
    drawn = np.array(starts(suite(x0=[x0], bounds=(lower, upper)), starts=8, seed=seed))
    assert np.all((lower <= drawn) & (drawn <= upper))


def test_starts_lie_where_the_objective_is_defined():
    drawn = starts(suite(lambda x: x[0] if x[0] > 0.9 else np.nan, [1.0]), starts=30)
    assert min(drawn) > [0.9]
    assert len(set(map(tuple, drawn))) == 30


def test_a_suite_that_makes_its_own_replicates_is_not_repeated_again():
    assert len(planned(suite(replicates=5), Settings(replicates=5)).cases) == 5


def test_the_budget_and_tolerance_reach_every_job():
    strict, loose = (
        run_here(suite(), Settings(budget="5n", tolerance=tolerance), ["nelder-mead"])
        for tolerance in (None, 10.0)
    )
    assert list(strict.rows.loc[0, ["nfev", "budget", "outcome"]]) == [10, 10, "failed"]
    assert list(loose.rows.loc[0, ["outcome", "target"]]) == ["solved", 11]
    assert loose.design == {"budget": "5n", "tolerance": 10}


def test_an_option_that_cannot_apply_is_announced():
    plan = planned(replace(suite(), fixed=("starts",)), Settings(starts=4))
    assert len(plan.cases) == 1
    assert "starts does not apply" in plan.facts["notes"][0]


@pytest.mark.parametrize(("budget", "calls"), [(7, 7), ("7", 7), ("500n", 1500), (1e4, 10_000)])
def test_budgets(budget, calls):
    assert calls_allowed(budget, 3) == calls


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("budget", bad) for bad in (0, -1, 2.5, "n", "5m", "1e99", True, np.nan)),
        *(("starts", bad) for bad in (0, 1.5, True, "3")),
        *(("noise", bad) for bad in (-0.1, np.inf, np.nan, "0.1")),
        ("tolerance", -1),
        ("replicates", 0),
    ],
)
def test_a_bad_design_is_refused_by_name(name, value):
    with pytest.raises(InputError, match=f"^{name} must"):
        planned(suite(), Settings(**{name: value}))


@pytest.mark.parametrize(
    "settings",
    [{"replicates": 10**9}, {"starts": 10**4, "replicates": 10**4}, {"starts": MOST_JOBS // 2 + 1}],
)
def test_too_many_jobs_are_refused_without_making_them(settings, monkeypatch):
    the_suite = suite()
    monkeypatch.setattr("runners.execution.design._designed", pytest.fail)
    with pytest.raises(Refusal, match="more than 2,000,000 jobs"):
        count_jobs(the_suite, planned(the_suite, Settings(**settings)))


def test_a_suite_is_not_asked_for_more_replicates_than_could_run():
    def plan(settings):
        assert settings.replicates < 1000
        return suite(replicates=settings.replicates).plan(settings)

    with pytest.raises(Refusal, match="more than 2,000,000 jobs"):
        planned(replace(suite(), plan=plan), Settings(replicates=MOST_JOBS // 2 + 1))


def test_a_million_jobs_are_planned_in_no_room():
    the_suite = suite()
    tracemalloc.start()
    plan = planned(the_suite, Settings(replicates=500_000))
    counts, first = count_jobs(the_suite, plan), next(jobs_of(the_suite, plan, 0))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (counts.total(), first.solver, plan.cases[-1].replicate) == (10**6, "bfgs", 499_999)
    assert peak < 2**20
