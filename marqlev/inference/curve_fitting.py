"""`curve_fit`: SciPy's interface over `least_squares`."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from marqlev.inference.fitted import warn
from marqlev.objective import checks
from marqlev.objective.arrays import Array
from marqlev.objective.parameters import read_parameters
from marqlev.squares import least_squares
from marqlev.squares.result import LeastSquaresResult
from marqlev.verdict.endings import Status

METHODS = (None, "lm", "trf", "dogbox")
DIFFERENCES = ("2-point", "3-point", "cs")
NEEDLESS = (
    *("epsfcn", "diff_step", "factor", "diag", "f_scale", "verbose"),
    *("tr_solver", "tr_options", "jac_sparsity"),
)
"""SciPy's settings for its own steps and differences, which do not change the problem."""
FLAGS = {"ftol": 1, "xtol": 2, "gtol": 4}
"""MINPACK's `ier` for each test that can end a descent."""


@dataclass(frozen=True)
class _Misfit:
    f: Callable[..., Any]
    xdata: Any
    ydata: Array

    def __call__(self, p: Array) -> Any:
        return np.ravel(self.f(self.xdata, *p) - self.ydata)


@dataclass(frozen=True)
class _Slopes:
    jac: Callable[..., Any]
    xdata: Any
    transposed: bool

    def __call__(self, p: Array) -> Any:
        slopes = self.jac(self.xdata, *p)
        return np.transpose(slopes) if self.transposed else slopes


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: Any,
    p0: Any = None,
    sigma: Any = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = (-np.inf, np.inf),
    method: str | None = None,
    jac: Callable[..., Any] | str | None = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    **kwargs: Any,
) -> tuple[Any, ...]:
    """Fit `f(xdata, *params)` to `ydata`, with the arguments of `scipy.optimize.curve_fit`.

    The parameters take their names from the signature of `f`. Each `method` leads to
    `least_squares`, which also gets any further keyword, such as `fixed`, `workers` or `restarts`.

    Returns
    -------
    popt, pcov
        As in SciPy, the covariance takes no account of bounds. If the data do not determine the
        estimate, it is infinite, and an `OptimizeWarning` names the parameters at fault.
    infodict, mesg, ier
        With `full_output`. `infodict["result"]` is the `LeastSquaresResult`.

    Raises
    ------
    RuntimeError
        If no optimum was found. It gives the diagnosis, and the fit is its `marqlev_result`.
    """
    from scipy.optimize import OptimizeWarning

    checks.function("f", f)
    if method not in METHODS:
        raise ValueError(f"method must be 'lm', 'trf' or 'dogbox', not {method!r}")
    transposed, options = bool(kwargs.pop("col_deriv", False)), _options(kwargs)
    xdata, ydata, sigma = _data(xdata, ydata, sigma, check_finite, nan_policy)
    start, options["names"] = _start(f, p0, bounds, options.get("names"))
    derivative = None if jac is None or jac in DIFFERENCES else jac
    checks.function("jac", derivative, optional=True)
    fit = least_squares(
        _Misfit(f, xdata, ydata),
        start,
        jac=_Slopes(derivative, xdata, transposed) if callable(derivative) else None,
        bounds=bounds,
        sigma=sigma,
        absolute_sigma=absolute_sigma,
        **options,
    )
    if not fit.success and fit.status is not Status.SINGULAR:
        error = RuntimeError(f"Optimal parameters not found ({fit.status}): {fit.message}")
        vars(error)["marqlev_result"] = fit
        raise error
    cov = _covariance(fit)
    if cov is None:
        spent = fit.success and fit.dof == 0 and not absolute_sigma
        why = "There are no more observations than parameters." if spent else fit.message
        warn(OptimizeWarning(f"Covariance of the parameters could not be estimated. {why}"))
        cov = np.full((len(fit.x),) * 2, np.inf)
    if full_output:
        return fit.x.copy(), cov, _details(fit), fit.message, FLAGS.get(fit.reason, 1)
    return fit.x.copy(), cov


def _options(given: Mapping[str, Any]) -> dict[str, Any]:
    """SciPy's further keywords, as those of `least_squares`."""
    options = {k: v for k, v in given.items() if k not in NEEDLESS and v is not None}
    if "args" in options or "kwargs" in options:
        raise ValueError("'args' is not a supported keyword argument: bind them to f instead")
    if options.pop("loss", "linear") != "linear":
        raise ValueError("loss must be 'linear': for a robust loss, give its sum to minimize")
    if isinstance(options.get("x_scale"), str):
        del options["x_scale"]
    if limit := options.pop("max_nfev", None):
        # SciPy leaves the calls for differences out of this count, so it is one of steps.
        options["maxiter"] = limit
    if options.get("maxfev") == 0:
        del options["maxfev"]
    return options


def _data(
    xdata: Any, ydata: Any, sigma: Any, check_finite: bool | None, nan_policy: str | None
) -> tuple[Any, Array, Any]:
    if nan_policy not in (None, "raise", "omit"):
        raise ValueError(f"nan_policy must be None, 'raise' or 'omit', not {nan_policy!r}")
    ydata = checks.reals("ydata", ydata)
    # As in SciPy, any other object goes to f as it is.
    if numeric := isinstance(xdata, list | tuple | np.ndarray):
        xdata = checks.reals("xdata", xdata)
    if nan_policy is None if check_finite is None else check_finite:
        for name, data in (("ydata", ydata), ("xdata", xdata))[: 1 + numeric]:
            if not np.isfinite(data).all():
                raise ValueError(
                    f"{name} must not contain infs or NaNs: nan_policy='omit' leaves NaNs out"
                )
    if nan_policy is not None:
        gaps = np.isnan(checks.reals("xdata", xdata))
        if gaps.any() or np.isnan(ydata).any():
            if nan_policy == "raise":
                raise ValueError("The input contains nan values: nan_policy='omit' leaves them out")
            kept = ~(gaps.any(axis=tuple(range(gaps.ndim - ydata.ndim))) | np.isnan(ydata))
            xdata, ydata = np.asarray(xdata, float)[..., kept], ydata[kept]
            if np.size(sigma) > 1:
                if np.shape(sigma) not in ((kept.size,), (kept.size,) * 2):
                    raise ValueError(f"sigma has shape {np.shape(sigma)} for {kept.size} points")
                sigma = np.asarray(sigma)[np.ix_(*[kept.ravel()] * np.ndim(sigma))]
    if ydata.size == 0:
        raise ValueError("ydata must not be empty, nor be left so by nan_policy")
    return xdata, ydata, sigma


def _start(f: Callable[..., Any], p0: Any, bounds: Any, names: Any) -> tuple[Array, Any]:
    """p0, or else ones, moved as SciPy moves them to suit the bounds. And the names."""
    try:
        signature = list(inspect.signature(f).parameters.values())
    except (TypeError, ValueError):
        signature = []
    named = [p.name for p in signature if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)][
        1:
    ]
    if p0 is None and not named:
        raise ValueError("Unable to determine number of fit parameters from f's signature: give p0")
    start = np.ones(len(named)) if p0 is None else checks.reals("p0", p0).ravel()
    if names is None:
        rest = next((p.name for p in signature if p.kind is p.VAR_POSITIONAL), "p")
        names = [*named, *(f"{rest}[{k}]" for k in range(len(start)))][: len(start)]
    box = read_parameters(start, names=names, bounds=bounds, bounds_by_side=True, argument="p0")
    if p0 is None:
        below, above = np.isfinite(box.lower), np.isfinite(box.upper)
        start[below], start[above] = box.lower[below] + 1, box.upper[above] - 1
        start[below & above] = (box.lower[below & above] + box.upper[below & above]) / 2
    return start, names


def _covariance(fit: LeastSquaresResult) -> Array | None:
    if fit.cov is None or not fit.at_bounds:
        return None if fit.cov is None else fit.cov.copy()
    assert fit.jacobian is not None
    free = fit.cov.diagonal() != 0
    norms = np.linalg.norm(fit.jacobian[:, free], axis=0)
    columns = fit.jacobian[:, free] / np.where(norms > 0, norms, 1)
    if np.linalg.matrix_rank(columns) < free.sum():
        return None
    inverse = np.linalg.pinv(columns, rcond=0) / norms[:, None]
    cov = np.zeros_like(fit.cov)
    cov[np.ix_(free, free)] = inverse @ inverse.T * fit._unit / 2
    return cov


def _details(fit: LeastSquaresResult) -> dict[str, Any]:
    """With the pivoted QR factors of the Jacobian, laid out as MINPACK's are, if there is one."""
    from scipy.linalg import qr

    details = {"nfev": fit.nfev, "njev": fit.njev, "fvec": fit.residuals, "result": fit}
    if fit.jacobian is not None:
        q, r, order = qr(fit.jacobian, mode="economic", pivoting=True)
        factor = np.zeros(fit.jacobian.shape)
        factor[: len(r)] = r
        details |= {"fjac": factor.T, "ipvt": order, "qtf": fit.residuals @ q}
    return details
