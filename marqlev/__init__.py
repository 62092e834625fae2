"""A parallel Marquardt-Levenberg optimiser whose "converged" can be trusted."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from marqlev.derivatives import gradient, hessian
from marqlev.multistart import MultistartResult, Optimum, multistart
from marqlev.result import Batch, Criterion, Iteration, Result, Status
from marqlev.scalar import maximize, minimize
from marqlev.scipy_bridge import scipy_method
from marqlev.simplex import SimplexOptions, SimplexResult, nelder_mead
from marqlev.squares import least_squares
from marqlev.squares.result import LeastSquaresResult
from marqlev.workers import Pool, RayPool, WorkerError, keep_freed_memory

if TYPE_CHECKING:
    from marqlev.inference.comparison import LikelihoodRatio, likelihood_ratio
    from marqlev.inference.curve_fitting import curve_fit
    from marqlev.inference.fitted import BetterOptimumWarning, ProfileWarning
    from marqlev.inference.propagation import Derived

__version__ = "0.1.0"

__all__ = [
    "Batch",
    "BetterOptimumWarning",
    "Criterion",
    "Derived",
    "Iteration",
    "LeastSquaresResult",
    "LikelihoodRatio",
    "MultistartResult",
    "Optimum",
    "Pool",
    "ProfileWarning",
    "RayPool",
    "Result",
    "SimplexOptions",
    "SimplexResult",
    "Status",
    "WorkerError",
    "curve_fit",
    "gradient",
    "hessian",
    "keep_freed_memory",
    "least_squares",
    "likelihood_ratio",
    "maximize",
    "minimize",
    "multistart",
    "nelder_mead",
    "scipy_method",
]

_ON_FIRST_USE = {
    "BetterOptimumWarning": "fitted",
    "Derived": "propagation",
    "LikelihoodRatio": "comparison",
    "ProfileWarning": "fitted",
    "curve_fit": "curve_fitting",
    "likelihood_ratio": "comparison",
}
"""Their modules in `inference`. Every worker imports marqlev, and none needs these."""


def __getattr__(name: str) -> Any:
    if name not in _ON_FIRST_USE:
        raise AttributeError(f"module 'marqlev' has no attribute {name!r}")
    return getattr(import_module(f"marqlev.inference.{_ON_FIRST_USE[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
