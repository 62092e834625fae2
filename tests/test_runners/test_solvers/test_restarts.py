import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import suites
from marqlev import restarts as own
from runners.solver import Allowance, Answer, Solver
from runners.solvers import restarts
from suites.case import Problem, Settings

BOWL = Problem(lambda x: float(x @ x), np.array([3.0, 0.0]))


def run(claims, problem=BOWL, seed=0):
    """A solver that stays at its start, and makes these claims in turn."""
    starts = []

    def stay(problem, allowance):
        starts.append(problem.x0)
        return Answer(problem.x0, claims(len(starts)))

    solver = restarts.restarted(Solver("stay", "", stay))
    return solver.solve(problem, Allowance(seed=seed)), starts


def test_the_rule_is_that_of_marqlev():
    for name in ("CANDIDATES", "DECADES", "SAME_VALUE"):
        assert getattr(restarts, name) == getattr(own, name)


def test_a_claim_ends_the_restarts():
    assert len(run(lambda k: True)[1]) == 1
    answer, starts = run(lambda k: k == 2)
    assert answer.success and len(starts) == 2


def test_a_claim_above_an_earlier_point_is_not_the_answer():
    answer, starts = run(lambda k: k > 1, Problem(BOWL.fun, np.zeros(2)))
    assert (answer.success, answer.x.tolist(), len(starts)) == (False, [0, 0], 9)


@given(st.integers(0, 2**31))
def test_the_lowest_of_seeded_starts_inside_the_bounds_is_kept(seed):
    problem = Problem(BOWL.fun, BOWL.x0, bounds=(np.array([2, -np.inf]), np.array([4.0, 0])))
    answer, starts = run(lambda k: False, problem, seed)
    assert BOWL.fun(answer.x) == min(map(BOWL.fun, starts))
    assert all(2 <= x <= 4 and y <= 0 for x, y in starts)
    assert np.array_equal(starts, run(lambda k: False, problem, seed)[1])


@pytest.mark.parametrize("name", ["more", "least-squares", "sensitivity"])
def test_wherever_marqlev_has_restarts_a_rival_has_them(name):
    suite = suites.load(name)
    for case in suite.plan(Settings(quick=True)).cases:
        restarted = {s for s in case.solvers or suite.solvers if s.endswith("-restarts")}
        assert restarted != {"marqlev-restarts"}
