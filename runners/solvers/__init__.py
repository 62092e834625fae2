"""Solver adapters. Each module here exports `SOLVERS`, and is found without being listed."""

import pkgutil
from collections.abc import Mapping
from functools import cache
from importlib import import_module

from runners.solver import Solver


@cache
def available() -> Mapping[str, Solver]:
    """Every solver by name, marqlev's own first."""
    modules = [
        import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__)
    ]
    solvers = [solver for module in modules for solver in getattr(module, "SOLVERS", ())]
    solvers.sort(key=lambda solver: (not solver.name.startswith("marqlev"), solver.name))
    return {solver.name: solver for solver in solvers}
