"""marqlev as a `method` of `scipy.optimize.minimize`."""

import inspect
import math
import warnings
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral
from sys import maxsize
from typing import TYPE_CHECKING, Any

import numpy as np

from marqlev.objective import checks
from marqlev.objective.arrays import Array
from marqlev.objective.calls import Function
from marqlev.objective.journal import Callback
from marqlev.result import Status
from marqlev.scalar import minimize

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

RENAMED = {"maxfun": "maxfev", "disp": "progress"}
"""SciPy's options that mean the same as one of ours."""
REMEMBERED = 8
"""Calls kept under `jac=True`. A gradient is mostly wanted at one of the last few trial points."""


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
    warning. `marqlev_bounds` there stands for `bounds`, which statsmodels does not pass on. A
    positive `tol` sets `epsd`. In the result, `status` is 0 only for success, `hess_inv` is the
    covariance or None, and `marqlev` is the whole `Result`.
    """
    from scipy.optimize import OptimizeResult

    if constraints:
        raise ValueError("constraints are not supported: use bounds, or marqlev.nelder_mead")
    options = _translated(options, np.size(x0))
    # Zero asks for all the precision that there is, which the default method gives anyway.
    if tol is not None and checks.positive("tol", tol, or_zero=True):
        options.setdefault("epsd", tol)
    both = _Both.behind(fun, options.get("jac"), options.get("workers", 1))
    if both is not None:
        if options.get("vectorized") or options.get("parts") is not None:
            raise ValueError(
                "with vectorized or parts, jac must be a function of its own, not True"
            )
        fun, options["jac"] = both.value, both.gradient
    # SciPy also takes a difference scheme or an update strategy as hess; we have our own.
    by_products = not callable(hess) and callable(hessp)
    result = minimize(
        fun,
        x0,
        args,
        hess=partial(_from_products, hessp) if by_products else hess if callable(hess) else None,
        callback=None if callback is None else _adapted(callback),
        **options,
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
        nfev=result.nfev if both is None else result.nfev + result.njev - both.spared,
        njev=result.njev,
        nhev=result.nhev * (len(result.x) if by_products else 1),
        marqlev=result,
    )


# shgo takes its method for a string, and looks up by that name what it may pass to it.
# "_custom" is SciPy's name for a method that is a function.
scipy_method.lower = lambda: "_custom"  # type: ignore[attr-defined]


def _translated(given: dict[str, Any], size: int) -> dict[str, Any]:
    """SciPy's options, as arguments of `minimize`."""
    from scipy.optimize import OptimizeWarning

    options = {RENAMED.get(name, name): value for name, value in given.items() if value is not None}
    if "marqlev_bounds" in options:
        if "bounds" in options:
            raise ValueError("give bounds or the option marqlev_bounds, not both")
        options["bounds"] = options.pop("marqlev_bounds")
    bounds = options.get("bounds")
    if isinstance(bounds, list | tuple | np.ndarray) and len(bounds) == 1:
        options["bounds"] = list(bounds) * size
    options |= {name: maxsize for name in ("maxiter", "maxfev") if options.get(name) == math.inf}
    known = inspect.signature(minimize).parameters
    if unknown := sorted(options.keys() - known.keys()):
        warnings.warn(
            f"marqlev ignores the options {', '.join(unknown)}", OptimizeWarning, stacklevel=4
        )
    return {name: value for name, value in options.items() if name in known}


@dataclass
class _Both:
    """A function that returns its value and its gradient together, as under `jac=True`."""

    function: Function
    memory: int
    """The calls to keep. None are with workers, where a call that was spared cannot be counted."""
    spared: int = 0
    recent: dict[bytes, tuple[Any, Any]] = field(default_factory=dict)

    @classmethod
    def behind(cls, fun: Any, jac: Any, workers: Any) -> "_Both | None":
        """SciPy hands such a function over in a wrapper, whose own method is then `jac`."""
        memory = REMEMBERED if isinstance(workers, Integral) and workers == 1 else 0
        if jac is True:
            return cls(fun, memory)
        wrapped = type(fun).__name__ == "MemoizeJac" and getattr(jac, "__self__", None) is fun
        return cls(fun.fun, memory) if wrapped else None

    def value(self, x: Array, *args: Any) -> Any:
        return self._pair(x, args)[0]

    def gradient(self, x: Array, *args: Any) -> Any:
        return self._pair(x, args)[1]

    def _pair(self, x: Array, args: tuple[Any, ...]) -> tuple[Any, Any]:
        key = x.tobytes()
        if key in self.recent:
            self.spared += 1
            return self.recent[key]
        value, gradient = self.function(x, *args)[:2]
        if self.memory:
            # The function may fill the same arrays again at its next call.
            self.recent[key] = copy(value), copy(gradient)
            if len(self.recent) > self.memory:
                del self.recent[next(iter(self.recent))]
        return value, gradient


def _from_products(hessp: Function, x: Array, *args: Any) -> Array:
    return np.array([np.array(hessp(x.copy(), axis, *args)).ravel() for axis in np.eye(len(x))])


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
