"""`curve_fit` against SciPy's own."""

import inspect

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from marqlev import curve_fit

pytestmark = pytest.mark.filterwarnings("error")


def decay(x, a, b, c):
    return a * np.exp(-b * x) + c


def slopes(x, a, b, c):
    return np.column_stack([np.exp(-b * x), -a * x * np.exp(-b * x), np.ones_like(x)])


X = np.linspace(0, 4, 50)
Y = decay(X, 2.5, 1.3, 0.5) + 0.2 * np.random.default_rng(0).normal(size=50)
SIGMA = np.linspace(0.1, 0.3, 50)
MATRIX = 0.04 * 0.5 ** np.abs(np.subtract.outer(range(50), range(50)))
GAPPY = {"xdata": np.where(np.arange(50) == 3, np.nan, X), "ydata": np.r_[Y[:-1], np.nan]}

CASES = {
    "plain": {},
    "bounds": {"bounds": (0, [3.0, 1.0, 0.5])},
    "Bounds": {"bounds": optimize.Bounds([0, 0, -np.inf], [np.inf, 5, 3]), "method": "dogbox"},
    "lists": {"xdata": list(X), "ydata": list(Y), "p0": (2, 1, 0)},
    "series": {"xdata": pd.Series(X), "ydata": pd.Series(Y)},
    "sigma": {"sigma": SIGMA},
    "one sigma": {"sigma": 0.3, "absolute_sigma": True},
    "covariance": {"sigma": MATRIX, "absolute_sigma": True},
    "jac": {"jac": slopes, "sigma": SIGMA},
    "jac by rows": {"jac": lambda *given: slopes(*given).T, "col_deriv": True},
    "differences": {"jac": "3-point", "method": "trf", "x_scale": "jac", "max_nfev": 50},
    "leastsq's keywords": {"maxfev": 2000, "ftol": 1e-10, "epsfcn": 1e-12, "factor": 10},
    "omit": {**GAPPY, "nan_policy": "omit", "sigma": SIGMA},
    "omit from a matrix": {**GAPPY, "nan_policy": "omit", "sigma": MATRIX},
    "two predictors": {
        "f": lambda x, a, b: a * x[0] + b * x[1],
        "xdata": (GAPPY["xdata"], np.cos(X)),
        "nan_policy": "omit",
    },
    "any object": {"f": lambda d, *p: decay(d["t"], *p), "xdata": {"t": X}, "p0": [1, 1, 1]},
    "a default": {"f": lambda x, a, b=2.0: a * np.exp(-b * x), "p0": 1},
    "a constant": {"f": lambda x, level: level},
}


@pytest.mark.parametrize("case", CASES)
def test_it_gives_scipys_answer(case):
    given = {"f": decay, "xdata": X, "ydata": Y} | CASES[case]
    ours, theirs = curve_fit(**given), optimize.curve_fit(**given)
    np.testing.assert_allclose(ours[0], theirs[0], rtol=1e-4)
    np.testing.assert_allclose(ours[1], theirs[1], rtol=2e-3)


def test_it_has_scipys_signature():
    def described(function):
        return [
            (p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()
        ]

    assert described(curve_fit) == described(optimize.curve_fit)


@pytest.mark.parametrize("options", [{}, {"x_scale": [1000, 1, 1]}])
def test_parameters_of_very_different_sizes(options):
    popt, _ = curve_fit(decay, X, decay(X, 500000, 0.01, 15), method="trf", **options)
    np.testing.assert_allclose(popt, [500000, 0.01, 15], rtol=1e-5)


def test_full_output():
    _, _, info, message, flag = curve_fit(decay, X, Y, sigma=SIGMA, full_output=True)
    theirs = optimize.curve_fit(decay, X, Y, sigma=SIGMA, full_output=True)[2]
    assert set(theirs) <= set(info)
    np.testing.assert_allclose(info["fvec"], theirs["fvec"], atol=1e-4)
    np.testing.assert_array_equal(info["ipvt"], theirs["ipvt"])
    ours, other = (np.abs(np.triu(each["fjac"].T[:3])) for each in (info, theirs))
    np.testing.assert_allclose(ours, other, rtol=1e-3)
    assert (flag, message) == (1, info["result"].message)
    assert info["result"].names == ("a", "b", "c")


def test_redundant_parameters_are_named_and_have_infinite_covariance():
    with pytest.warns(optimize.OptimizeWarning, match="moves a and d") as caught:
        popt, pcov = curve_fit(lambda x, a, b, c, d: decay(x, a * d, b, c), X, Y)
    assert caught[0].filename == __file__
    assert np.isposinf(pcov).all()
    assert popt[0] * popt[3] == pytest.approx(optimize.curve_fit(decay, X, Y)[0][0], rel=1e-4)


def test_as_many_points_as_parameters_leave_the_covariance_infinite():
    with pytest.warns(optimize.OptimizeWarning, match="no more observations"):
        popt, pcov = curve_fit(lambda x, a, b: a + b * x, [0, 1], [3, 5])
    np.testing.assert_allclose(popt, [3, 2])
    assert np.isposinf(pcov).all()


def test_no_optimum_is_an_error_with_the_diagnosis():
    with pytest.raises(RuntimeError, match=r"Optimal parameters not found.*top and half") as caught:
        curve_fit(lambda x, top, half: top * x / (half + x), X, X + 0.05 * X**2, bounds=(0, np.inf))
    assert caught.value.marqlev_result.status == "diverging"


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (GAPPY, "ydata must not contain"),
        ({**GAPPY, "nan_policy": "raise"}, "contains nan"),
        ({"nan_policy": "propagate"}, "nan_policy"),
        ({"xdata": [], "ydata": []}, "empty"),
        ({"f": lambda x, *p: x}, "number of fit parameters"),
        ({"args": (1,)}, "args"),
        ({"method": "newton"}, "method"),
        ({"loss": "huber"}, "loss"),
        ({"sigma": [1, 2]}, "sigma"),
        ({"bounds": (2, 1)}, "bounds of a"),
    ],
)
def test_bad_input_names_its_cause(given, cause):
    with pytest.raises(ValueError, match=cause):
        curve_fit(**{"f": decay, "xdata": X, "ydata": Y} | given)
