from dataclasses import replace

import numpy as np
import pytest

from runners.solver import Allowance, Declined
from runners.solvers.peers.em import SOLVERS
from suites.case import Problem


def solve(problem):
    return SOLVERS[0].solve(problem, Allowance())


def halving(level, weight):
    """The distance to 1 starts at 1 and halves at each step."""
    return Problem(
        lambda x: level + weight * (x[0] - 1) ** 2, np.array([2.0]), em_step=lambda x: (x + 1) / 2
    )


def test_it_finds_the_estimate_of_the_genetic_linkage_example():
    # Dempster, Laird and Rubin (1977), section 1.
    def step(x):
        hidden = 125 * x / (2 + x)
        return (hidden + 34) / (hidden + 72)

    def objective(x):
        return -np.log([2 + x[0], 1 - x[0], x[0]]) @ [125, 38, 34]

    answer = solve(Problem(objective, np.array([0.5]), em_step=step))
    assert answer.success
    assert answer.x == pytest.approx([0.6268215], abs=2e-5)


def test_either_stable_parameters_or_a_stable_value_stops_it():
    # 2^-14 is the first step below 1e-4; 3 * 4^-4 is the first fall below 1e6 * 2^-26.
    steep, level = solve(halving(0, 1e9)), solve(halving(1e6, 1))
    assert (steep.success, steep.status, steep.nit) == (True, "stable parameters", 14)
    assert (level.success, level.status, level.nit) == (True, "stable log-likelihood", 4)


def test_a_spent_budget_or_a_lost_value_is_no_success():
    spent = solve(replace(halving(0, 1), maxiter=3))
    assert (spent.success, spent.nit, spent.x[0]) == (False, 3, 1.125)
    lost = solve(replace(halving(0, 1), em_step=lambda x: x * np.nan))
    assert (lost.success, lost.x[0]) == (False, 2)


@pytest.mark.parametrize("change", [{"em_step": None}, {"bounds": (np.zeros(1), np.full(1, 3.0))}])
def test_it_declines_where_it_does_not_apply(change):
    with pytest.raises(Declined):
        solve(replace(halving(0, 1), **change))
