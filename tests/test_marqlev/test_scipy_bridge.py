"""marqlev as a method of SciPy, called directly and by the packages that build on it."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.optimize import rosen, rosen_der, rosen_hess, rosen_hess_prod
from scipy.sparse.linalg import LinearOperator

import marqlev

pytestmark = pytest.mark.filterwarnings("error")
START = [-1.2, 1.0, 0.5]


def solve(fun=rosen, x0=START, **options):
    return optimize.minimize(fun, x0, method=marqlev.scipy_method, **options)


def operator(x):
    return LinearOperator((3, 3), matvec=lambda v: rosen_hess_prod(x, v), dtype=float)


@pytest.mark.parametrize(
    "options",
    [
        {"tol": 0},
        {"tol": 1e-12},
        {"options": {"maxiter": np.inf, "maxfun": np.inf}},
        {"jac": "3-point", "hess": optimize.BFGS()},
        {"jac": rosen_der, "hess": lambda x: sparse.csr_array(rosen_hess(x))},
        {"jac": rosen_der, "hess": lambda x: sparse.coo_matrix(rosen_hess(x))},
        {"jac": rosen_der, "hess": operator},
        {"jac": rosen_der, "hessp": rosen_hess_prod},
    ],
)
def test_what_scipy_accepts_is_accepted(options):
    result = solve(**options)
    assert result.success
    assert result.x == pytest.approx(np.ones(3), abs=1e-6)
    assert result.hess_inv == pytest.approx(np.linalg.inv(rosen_hess(np.ones(3))), rel=1e-3)


@pytest.mark.parametrize("bounds", [[(0, 2)], np.array([[0.0, 2.0]]), optimize.Bounds(0, 2)])
def test_one_pair_bounds_every_parameter(bounds):
    result = solve(lambda x: np.sum((x - [-1, 1, 3]) ** 2), bounds=bounds)
    assert result.success
    assert result.x == pytest.approx([0, 1, 2])


def test_nhev_counts_the_products():
    calls = []

    def hessp(x, v, scale):
        calls.append(x)
        return scale * rosen_hess_prod(x, v)

    result = solve(lambda x, scale: scale * rosen(x), args=(2.0,), hessp=hessp)
    assert result.success
    assert result.nhev == len(calls) > 0


@pytest.mark.parametrize("threads", [False, True])
def test_nfev_counts_real_calls_when_fun_returns_its_gradient(threads):
    calls = []

    def both(x):
        calls.append(x)
        return rosen(x), rosen_der(x)

    with ThreadPoolExecutor(2) as pool:
        result = solve(both, jac=True, options={"workers": pool if threads else 1})
    assert result.nfev == len(calls)
    assert (result.x == solve(jac=rosen_der).x).all()


def test_a_gradient_may_reuse_its_array():
    gradient = np.empty(3)

    def both(x):
        gradient[:] = rosen_der(x)
        return rosen(x), gradient

    assert (solve(both, jac=True).x == solve(jac=rosen_der).x).all()


def test_bounds_are_given_once():
    with pytest.raises(ValueError, match="not both"):
        solve(bounds=[(0, 1)], options={"marqlev_bounds": [(0, 1)]})


def test_statsmodels_fits_with_and_without_bounds():
    discrete = pytest.importorskip("statsmodels.discrete.discrete_model")
    counts = np.random.default_rng(0).poisson(4.0, 50)
    model = discrete.Poisson(counts, np.ones((50, 1)))
    options = {"method": "minimize", "min_method": marqlev.scipy_method, "disp": False}
    free = model.fit(**options)
    assert free.mle_retvals["converged"]
    assert free.params == pytest.approx(np.log([counts.mean()]))
    assert model.fit(marqlev_bounds=[(0, 1)], **options).params == [1]


@pytest.mark.parametrize("search", ["shgo", "basinhopping"])
def test_a_global_search_uses_it_locally(search):
    def wells(x):
        return np.sum((x**2 - 1) ** 2 + x / 2)

    lowest = np.roots([4, 0, -4, 0.5]).real.min()
    local = {"minimizer_kwargs": {"method": marqlev.scipy_method}}
    if search == "shgo":
        result = optimize.shgo(wells, [(-2, 2)] * 2, n=64, sampling_method="sobol", **local)
    else:
        result = optimize.basinhopping(wells, [1.0, 1.0], 20, stepsize=2.0, rng=0, **local)
    assert result.x == pytest.approx([lowest] * 2, abs=1e-6)


def test_shgo_keeps_its_bounds():
    local = {"method": marqlev.scipy_method}
    result = optimize.shgo(
        lambda x: np.sum((x - [3, 0.3]) ** 2), [(0, 1)] * 2, minimizer_kwargs=local
    )
    assert result.x == pytest.approx([1, 0.3])


def test_lmfit_uses_it():
    lmfit = pytest.importorskip("lmfit")
    t = np.linspace(0, 3, 20)
    start = lmfit.create_params(height=1, rate={"value": 1, "min": 0})
    fit = lmfit.Minimizer(
        lambda p: p["height"] * np.exp(-p["rate"] * t) - 3 * np.exp(-2 * t), start
    ).scalar_minimize(method=marqlev.scipy_method)
    assert fit.success
    assert fit.marqlev.nfev > 0
    assert fit.params.valuesdict() == pytest.approx({"height": 3, "rate": 2})
