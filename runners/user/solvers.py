"""A user's own solver: a callable, or the name `module:function`."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from runners.solver import Allowance, Answer, Declined, Solver
from runners.user import code as user_code
from runners.user.fingerprint import Walk
from suites.case import InputError, Problem

Function = Callable[..., Any]

SUPPLIED = "Supplied by the user."
"""How the description of a user's solver begins."""
_ALWAYS = ("jac", "bounds")
"""Given to any solver that can take them, if only through `**keywords`."""
_IF_NAMED = ("residuals", "residual_jac", "constraints", "budget", "seed")


@dataclass(frozen=True)
class UserSolver:
    """A solver under a name of the user's choosing, which travels with its jobs."""

    name: str
    description: str
    digest: str
    parcel: user_code.Parcel
    """It holds the user's function, or a built-in `Solver`."""
    keywords: tuple[str, ...] = ()
    """What the function is given besides `fun` and `x0`."""

    def load(self) -> Solver:
        content = self.parcel.open()
        if isinstance(content, Solver):
            return replace(content, name=self.name)
        solve = partial(_solve, content, self.keywords)
        return Solver(self.name, self.description, solve, "constraints" in self.keywords)


def imported(name: str) -> Function:
    """The function of `module:function`. The module is looked for in the current folder first."""
    module_name, _, path = name.partition(":")
    label = f"the solver {name}"
    if not all(part.isidentifier() for part in f"{module_name}.{path}".split(".")):
        raise InputError(f"{label} is not of the form module:function, such as mine:powell")
    function: Any = user_code.load(partial(import_module, module_name), Path.cwd(), label)
    for part in path.split("."):
        function = getattr(function, part, None)
    if not callable(function):
        raise InputError(f"{label}: the module {module_name} has no function {path}")
    return function


def user_solver(name: str, content: Function | Solver) -> UserSolver:
    user_code.check_portable(content, f"the solver {name}")
    places = user_code.Places.of()
    digest = str(Walk([places.folder]).fingerprint(content))
    if isinstance(content, Solver):
        return UserSolver(name, content.description, digest, user_code.Parcel(content, places))
    documented = content.func if isinstance(content, partial) else content
    summary = (getattr(documented, "__doc__", None) or "").strip().partition("\n")[0]
    function, keywords = _adapted(name, content)
    parcel = user_code.Parcel(function, places)
    return UserSolver(name, f"{SUPPLIED} {summary}".strip(), digest, parcel, keywords)


def _adapted(name: str, function: Function) -> tuple[Function, tuple[str, ...]]:
    """A function of `fun` and `x0`, and the keywords that it is to be given."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # Compiled code may have none.
        return function, _ALWAYS
    parameters = signature.parameters
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    chosen = getattr(function, "keywords", {})  # As when a sweep varies the seed.
    keywords = (
        *(key for key in _ALWAYS if takes_any or key in parameters),
        *(key for key in _IF_NAMED if key in parameters and key not in chosen),
    )
    if list(parameters)[:1] == ["residuals"]:
        return partial(_on_residuals, function, keywords), (*keywords, "residual_jac")
    try:
        signature.bind("fun", "x0", **dict.fromkeys(keywords))
    except TypeError as error:
        raise InputError(
            f"the solver {name} cannot be called as solver(fun, x0, jac=..., bounds=...): {error}"
        ) from None
    return function, keywords


def _on_residuals(
    function: Function, named: tuple[str, ...], fun: Any, x0: Any, **offered: Any
) -> Any:
    """For a solver whose first parameter is `residuals`. Its `jac` is their Jacobian."""
    if offered["residuals"] is None:
        raise Declined("It takes `residuals`, and this problem has none.")
    offered["jac"] = offered["residual_jac"]
    others = {key: offered[key] for key in named if key != "residuals"}
    return function(offered["residuals"], x0, **others)


def _solve(
    function: Function, keywords: tuple[str, ...], problem: Problem, allowance: Allowance
) -> Answer:
    pairs = None
    if problem.bounds is not None:
        if "bounds" not in keywords:
            raise Declined("It takes no `bounds`, and this problem has them.")
        pairs = [(float(low), float(high)) for low, high in zip(*problem.bounds, strict=True)]
    offered = {
        "jac": problem.jac,
        "bounds": pairs,
        "residuals": problem.residuals,
        "residual_jac": problem.residual_jac,
        "constraints": list(problem.constraints),
        "budget": allowance.budget,
        "seed": allowance.seed,
    }
    try:
        result = function(problem.fun, problem.x0, **{key: offered[key] for key in keywords})
    except TypeError as error:
        lacking = "residuals" in keywords and problem.residuals is None
        if lacking and "'NoneType' object is not callable" in str(error):
            raise Declined("It calls `residuals`, and this problem has none.") from None
        raise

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
