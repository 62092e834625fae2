"""The harness as a library: judge any solvers on any problems, from a script or a notebook.

    results = bench.run("more", ["bfgs", my_solver], budget="500n")

This module only gathers names from `runners`. Nothing else in `marqlev` imports it.
"""

from importlib.util import find_spec as _find_spec
from pathlib import Path as _Path

# Checked here because a file that hides `runners` hides the check of the other packages too.
_origin = getattr(_find_spec("runners"), "origin", None)
if _origin and _Path(_origin).resolve().parents[1] != _Path(__file__).resolve().parents[1]:
    raise ImportError(f"{_origin} hides marqlev's own package `runners`. Give yours another name.")

from runners.library.study import load, run, sweep  # noqa: E402, I001 (it checks the others)
from runners.library.tracking import asv_benchmarks  # noqa: E402
from runners.compare import Comparison, compare  # noqa: E402
from runners.errors import Notice  # noqa: E402
from runners.publish import Results  # noqa: E402
from runners.solver import Declined  # noqa: E402

__all__ = [
    "Comparison",
    "Declined",
    "Notice",
    "Results",
    "asv_benchmarks",
    "compare",
    "load",
    "run",
    "sweep",
]
