"""A parallel Marquardt-Levenberg optimiser whose "converged" can be trusted."""

from marqlev.result import Batch, Criterion, Iteration, Result, Status
from marqlev.scalar import maximize, minimize
from marqlev.workers import Pool, RayPool, WorkerError

__version__ = "0.1.0"

__all__ = [
    "Batch",
    "Criterion",
    "Iteration",
    "Pool",
    "RayPool",
    "Result",
    "Status",
    "WorkerError",
    "maximize",
    "minimize",
]
