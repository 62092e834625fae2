import numpy as np
import pytest
from scipy.optimize import Bounds, minimize

from suites.constrained import BY_NAME, pose
from suites.cutest import s2mpj


@pytest.mark.parametrize("name", BY_NAME)
def test_scipy_reaches_the_published_minimum(name):
    problem, truth = pose(name)
    fit = minimize(
        problem.fun,
        problem.x0,
        method="SLSQP",
        jac="3-point",
        bounds=problem.bounds and Bounds(*problem.bounds),
        constraints=problem.constraints,
        options={"ftol": 1e-12, "maxiter": 500},
    )
    assert fit.fun == pytest.approx(truth.minimum, rel=1e-8, abs=1e-9)


@pytest.mark.skipif(s2mpj.folder() is None, reason=s2mpj.MISSING)
@pytest.mark.parametrize("name", BY_NAME)
def test_the_problem_is_the_one_in_cutest(name):
    (problem, _), native = pose(name), s2mpj.load(name.upper())
    lower, upper = native.xlower.ravel(), native.xupper.ravel()
    assert np.ravel(BY_NAME[name].start) == pytest.approx(native.x0.ravel())
    free = np.full(native.n, np.inf)
    assert np.array_equal(problem.bounds or (-free, free), (lower, upper))

    least, most = native.clower.ravel(), native.cupper.ravel()
    for x in np.random.default_rng(0).normal(0, 2, (3, native.n)):
        assert problem.fun(x) == pytest.approx(native.fx(x))
        values = native.cx(x).ravel()
        slack = np.minimum(values - least, most - values)
        ours = {"eq": [], "ineq": []}
        for constraint in problem.constraints:
            ours[constraint["type"]].append(constraint["fun"](x))
        assert np.sort(np.abs(ours["eq"])) == pytest.approx(np.sort(-slack[least == most]))
        assert np.sort(ours["ineq"]) == pytest.approx(np.sort(slack[least < most]))
