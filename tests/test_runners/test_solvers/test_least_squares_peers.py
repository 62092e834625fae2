from dataclasses import replace

import numpy as np
import pytest

from runners.solver import Allowance, Declined
from runners.solvers.peers.least_squares import SOLVERS, minpack, trf
from suites.curve import Curve
from suites.least_squares import WEEDS, hobbs, line

LINE = Curve(line, np.arange(-2.0, 3), np.array([1.0, 3, 2, 5, 4]))
PLAIN = [solver for solver in SOLVERS if not solver.name.endswith("-restarts")]
every = pytest.mark.parametrize("solver", PLAIN, ids=lambda solver: solver.name)


@every
@pytest.mark.parametrize("derivative", [None, lambda b, x: np.column_stack([x, x**0])])
def test_a_line_and_its_standard_errors(solver, derivative):
    answer = solver.solve(LINE.problem([1, 1], derivative), Allowance())
    assert answer.success
    np.testing.assert_allclose(answer.x, [0.8, 3], rtol=1e-6)
    np.testing.assert_allclose(answer.stderr, np.sqrt([1.2 / 10, 1.2 / 5]), rtol=1e-5)


@every
def test_a_spent_budget_is_no_claim(solver):
    problem = Curve(hobbs, np.arange(1.0, 13), np.array(WEEDS)).problem([1, 1, 1])
    answer = solver.solve(replace(problem, maxiter=2), Allowance())
    assert not answer.success
    assert answer.status == ("5" if solver.name.startswith("minpack") else "max_nfev")


@every
def test_an_objective_alone_is_declined(solver):
    with pytest.raises(Declined, match="residuals"):
        solver.solve(replace(LINE.problem([1, 1]), residuals=None), Allowance())


def test_bounds_are_honoured_or_declined():
    problem = replace(LINE.problem([1, 1]), bounds=(np.zeros(2), np.full(2, 2.0)))
    np.testing.assert_allclose(trf(problem, Allowance()).x, [0.8, 2], rtol=1e-5)
    with pytest.raises(Declined, match="bounds"):
        minpack(problem, Allowance())
