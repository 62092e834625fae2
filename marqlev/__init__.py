"""A parallel Marquardt-Levenberg optimiser whose "converged" can be trusted."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from marqlev.derivatives import gradient, hessian
from marqlev.multistart import MultistartResult, Optimum, multistart
from marqlev.result import Batch, Criterion, Iteration, Result, Status
from marqlev.scalar import maximize, minimize
from marqlev.scipy_bridge import scipy_method
from marqlev.squares import least_squares
from marqlev.squares.result import LeastSquaresResult
from marqlev.workers import Pool, RayPool, WorkerError, keep_freed_memory

if TYPE_CHECKING:
    from marqlev.inference.comparison import LikelihoodRatio, likelihood_ratio
    from marqlev.inference.curve_fitting import curve_fit
    from marqlev.inference.fitted import BetterOptimumWarning, ProfileWarning
    from marqlev.inference.propagation import Derived
    from marqlev.simplex import SimplexOptions, SimplexResult, nelder_mead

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
    "inference.comparison": ("LikelihoodRatio", "likelihood_ratio"),
    "inference.curve_fitting": ("curve_fit",),
    "inference.fitted": ("BetterOptimumWarning", "ProfileWarning"),
    "inference.propagation": ("Derived",),
    "simplex": ("SimplexOptions", "SimplexResult", "nelder_mead"),
}
"""Modules and their public names. Every worker imports marqlev, and none needs these."""


def __getattr__(name: str) -> Any:
    for home, names in _ON_FIRST_USE.items():
        if name == home or name in names:
            module = import_module(f"marqlev.{home}")
            return module if name == home else getattr(module, name)
    raise AttributeError(f"module 'marqlev' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
