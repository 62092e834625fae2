"""Solver adapters. Each module here exports `SOLVERS`, and is found without being listed."""

import pkgutil
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from types import ModuleType

from runners.solver import Solver


@cache
def available() -> Mapping[str, Solver]:
    """All that a job can name: the solvers, then the `PROBES` that measure the machine."""
    return {**listed(), **_exported("PROBES")}


def listed() -> Mapping[str, Solver]:
    """Every solver by name, marqlev's own first."""
    return _exported("SOLVERS")


def _exported(group: str) -> dict[str, Solver]:
    solvers = [solver for module in _modules() for solver in getattr(module, group, ())]
    solvers.sort(key=lambda solver: (not solver.name.startswith("marqlev"), solver.name))
    return {solver.name: solver for solver in solvers}


@cache
def missing() -> Mapping[str, str]:
    """The solvers that cannot run here, from each module's `MISSING`: how to get each, by name."""
    return {name: how for each in _modules() for name, how in getattr(each, "MISSING", {}).items()}


def _modules() -> list[ModuleType]:
    return [import_module(found.name) for found in pkgutil.walk_packages(__path__, f"{__name__}.")]
