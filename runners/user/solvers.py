"""`--solvers module:function`: a user's own solver."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from runners.solver import Allowance, Answer, Solver
from runners.user import code as user_code
from suites.case import InputError, Problem


@dataclass(frozen=True)
class UserSolver:
    name: str
    description: str
    digest: str
    parcel: user_code.Parcel

    def load(self) -> Solver:
        return Solver(self.name, self.description, partial(_solve, self.parcel.open()))


def read_solver(name: str) -> UserSolver:
    """The module is looked for in the current folder first."""
    module_name, _, path = name.partition(":")
    label = f"the solver {name}"
    if not all(part.isidentifier() for part in f"{module_name}.{path}".split(".")):
        raise InputError(f"{label} is not of the form module:function, such as mine:powell")
    folder = Path.cwd()
    module, digest = user_code.load(partial(import_module, module_name), folder, label)
    function: Any = module
    for part in path.split("."):
        function = getattr(function, part, None)
    if not callable(function):
        raise InputError(f"{label}: the module {module_name} has no function {path}")
    user_code.check_portable(function, label)
    summary = (getattr(function, "__doc__", None) or "").strip().partition("\n")[0]
    description = f"Supplied by the user. {summary if not isinstance(function, partial) else ''}"
    parcel = user_code.Parcel(function, str(folder), os.getcwd())
    return UserSolver(name, description.strip(), digest, parcel)


def _solve(function: Callable[..., Any], problem: Problem, allowance: Allowance) -> Answer:
    pairs = None
    if problem.bounds is not None:
        pairs = [(float(low), float(high)) for low, high in zip(*problem.bounds, strict=True)]
    result = function(problem.fun, problem.x0, jac=problem.jac, bounds=pairs)

    def field(name: str) -> Any:
        return result.get(name) if isinstance(result, Mapping) else getattr(result, name, None)

    for name in ("x", "success"):
        if field(name) is None:
            raise TypeError(f"the solver returned a {type(result).__name__} without `{name}`")
    return Answer(
        np.asarray(field("x"), dtype=float),
        bool(field("success")),
        status=str(field("message") or ""),
        nit=field("nit"),
    )
