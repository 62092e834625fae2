from dataclasses import replace

import numpy as np
import pytest

from runners.solver import Allowance, Declined
from runners.solvers import global_search
from suites.case import Problem

TWO_WELLS = Problem(
    lambda x: x[0] ** 4 / 4 + x[0] ** 3 / 3 - x[0] ** 2,  # least at -2, and locally at 1
    np.array([1.0]),
    box=(np.array([-3.0]), np.array([3.0])),
    maxfev=300,
)


@pytest.mark.parametrize("solver", global_search.SOLVERS, ids=lambda solver: solver.name)
def test_the_deeper_well_is_found_and_a_box_is_needed(solver, monkeypatch):
    monkeypatch.setattr(global_search, "STARTS", 8)
    assert solver.solve(TWO_WELLS, Allowance()).x == pytest.approx([-2], abs=1e-3)
    with pytest.raises(Declined, match="box"):
        solver.solve(replace(TWO_WELLS, box=None), Allowance())
