from dataclasses import replace

import numpy as np
import pytest

from runners.solver import Allowance, Declined
from runners.solvers.peers.population import SOLVERS
from suites.case import Problem

BOX = (np.full(2, -3.0), np.full(2, 3.0))
BOWL = Problem(lambda x: 1 + float(np.sum((x - [1, -2]) ** 2)), np.array([9.0, 0]), box=BOX)
every = pytest.mark.parametrize("solver", SOLVERS, ids=lambda solver: solver.name)


@every
def test_the_minimum_is_found_from_outside_the_box_and_repeatably(solver):
    first, again = (solver.solve(replace(BOWL, maxfev=4000), Allowance(seed=3)) for _ in range(2))
    np.testing.assert_allclose(first.x, [1, -2], atol=0.1)
    assert first.x.tolist() == again.x.tolist()


@every
def test_bounds_cut_the_box(solver):
    bounds = (np.array([-np.inf, -1]), np.full(2, np.inf))
    answer = solver.solve(replace(BOWL, bounds=bounds, maxfev=4000), Allowance())
    assert -1 <= answer.x[1] < -0.9


@every
def test_no_box_is_declined(solver):
    with pytest.raises(Declined, match="box"):
        solver.solve(replace(BOWL, box=None), Allowance())


def test_only_differential_evolution_takes_two_workers():
    evolution, *serial = SOLVERS
    one, two = (evolution.solve(BOWL, Allowance(workers=workers)) for workers in (1, 2))
    assert one.x.tolist() == two.x.tolist()
    for solver in serial:
        with pytest.raises(Declined, match="second worker"):
            solver.solve(BOWL, Allowance(workers=2))
