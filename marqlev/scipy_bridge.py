"""marqlev as a `method` of `scipy.optimize.minimize`."""

import inspect
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from marqlev.objective.calls import Function
from marqlev.objective.journal import Callback
from marqlev.result import Status
from marqlev.scalar import minimize

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

RENAMED = {"maxfun": "maxfev", "disp": "progress"}
"""SciPy's options that mean the same as one of ours."""


def scipy_method(
    fun: Function,
    x0: Any,
    args: Any = (),
    *,
    hess: Any = None,
    hessp: Any = None,
    constraints: Any = (),
    callback: Callable[..., object] | None = None,
    tol: float | None = None,
    **options: Any,
) -> "OptimizeResult":
    """Pass this as `method` to `scipy.optimize.minimize`.

    `options` may hold any argument of `marqlev.minimize`; another method's are ignored with a
    warning. `tol` sets `epsd`. In the result, `status` is 0 only for success, `hess_inv` is the
    covariance or None, and `marqlev` is the whole `Result`.
    """
    from scipy.optimize import OptimizeResult, OptimizeWarning

    if constraints:
        raise ValueError("constraints are not supported: use bounds, or marqlev.nelder_mead")
    options = {
        RENAMED.get(name, name): value for name, value in options.items() if value is not None
    }
    known = inspect.signature(minimize).parameters
    if unknown := sorted(options.keys() - known.keys()):
        warnings.warn(
            f"marqlev ignores the options {', '.join(unknown)}", OptimizeWarning, stacklevel=3
        )
    if tol is not None:
        options.setdefault("epsd", tol)
    result = minimize(
        fun,
        x0,
        args,
        # SciPy also takes a difference scheme or an update strategy here; we have our own.
        hess=hess if callable(hess) else None,
        callback=None if callback is None else _adapted(callback),
        **{name: value for name, value in options.items() if name in known},
    )
    return OptimizeResult(
        x=result.x,
        fun=result.fun,
        jac=result.grad,
        hess_inv=result.cov,
        success=result.success,
        status=list(Status).index(result.status),
        message=result.message,
        nit=result.nit,
        nfev=result.nfev,
        njev=result.njev,
        nhev=result.nhev,
        marqlev=result,
    )


def _adapted(callback: Callable[..., object]) -> Callback:
    """SciPy passes a result to a callback whose one argument has this name, and x to any other."""
    from scipy.optimize import OptimizeResult

    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:
        wants_result = False
    if wants_result:
        return lambda it: callback(intermediate_result=OptimizeResult(x=it.x.copy(), fun=it.fun))
    return lambda iteration: callback(iteration.x.copy())
