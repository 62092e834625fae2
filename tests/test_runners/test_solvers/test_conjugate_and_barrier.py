import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from runners.solver import Allowance, Declined
from runners.solvers import available
from runners.solvers.peers import barrier, conjugate
from suites.case import Problem


@pytest.mark.parametrize("solver", conjugate.SOLVERS, ids=lambda solver: solver.name)
class TestConjugateGradients:
    def test_a_quadratic_takes_as_many_steps_as_it_has_parameters(self, solver):
        scales = np.array([1.0, 3.0, 10.0, 30.0])
        problem = Problem(
            lambda x: scales @ (x - 1) ** 2, np.zeros(4), lambda x: 2 * scales * (x - 1)
        )
        answer = solver.solve(problem, Allowance())
        assert (answer.success, answer.nit) == (True, 4)
        assert answer.x == pytest.approx(np.ones(4))

    @pytest.mark.parametrize("jac", [None, rosen_der])
    def test_rosenbrock(self, solver, jac):
        answer = solver.solve(Problem(rosen, np.array([-1.2, 1]), jac), Allowance())
        assert answer.x == pytest.approx([1, 1], abs=1e-4)

    def test_an_undefined_start_is_no_success(self, solver):
        assert not solver.solve(Problem(lambda x: np.nan, np.ones(2)), Allowance()).success


def test_the_updates_differ_as_their_formulas_do():
    first = conjugate.Step(np.array([1.0, 0]), np.array([-1.0, 0]), np.array([1.0, 1]))
    last = conjugate.Step(np.array([0, -1.0]), first.after, np.array([2.0, -1]))
    assert conjugate.fletcher_reeves([first, last]) == pytest.approx([-2, 1 - 5 / 2])
    assert conjugate.polak_ribiere([first, last]) == pytest.approx([-2, 1 - 4 / 2])
    assert conjugate.beale_sorenson([first, last]) == pytest.approx([-2 + 3 / 2, 1 - 4 / 2])


@pytest.mark.parametrize("inner", barrier.INNER)
@pytest.mark.parametrize("gradient", [False, True])
def test_a_barrier_reaches_a_bound_from_inside(inner, gradient):
    def fun(x):
        assert x[0] > 0
        return (x[0] + 1) ** 2 + (x[1] - 2) ** 2

    jac = (lambda x: 2 * (x - [-1, 2])) if gradient else None
    problem = Problem(fun, np.array([1.0, 1.9]), jac, bounds=(np.zeros(2), np.full(2, np.inf)))
    answer = available()[f"{inner}-barrier"].solve(problem, Allowance())
    assert answer.x[0] == pytest.approx(0, abs=1e-3)


def test_a_barrier_declines_a_start_on_a_bound():
    problem = Problem(rosen, np.zeros(2), bounds=(np.zeros(2), np.ones(2)))
    with pytest.raises(Declined, match="strictly inside"):
        available()["bfgs-barrier"].solve(problem, Allowance())
