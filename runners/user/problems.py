"""`--problems FILE.py`: a user's own problems, as the suite `custom`."""

import os
import pickle
import sys
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from numbers import Real
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from runners.user import code as user_code
from suites.case import Array, Case, InputError, Plan, Problem, Suite, Truth

NAME = "custom"
GENERAL = ("marqlev", "marqlev-classic", "nelder-mead", "bfgs", "cg", "l-bfgs-b", "nlminb-like")
LEAST_SQUARES = ("minpack", "trf")
KEYS = ("name", "x0", "fun", "residuals", "jac", "bounds", "minimum")


def read_problems(path: Path) -> Suite:
    if not os.path.isfile(path):
        raise InputError(f"--problems: there is no file {path}")
    folder = path.resolve().parent
    module, digest = user_code.load(partial(_execute, path.resolve()), folder, str(path))
    entries = getattr(module, "PROBLEMS", None)
    if not (isinstance(entries, list | tuple) and entries):
        raise InputError(f"{path} must define PROBLEMS, a list of one or more dicts")
    problems = []
    for index, entry in enumerate(entries):
        try:
            problems.append(_checked(entry))
        except InputError as error:
            name = f" ({entry['name']!r})" if isinstance(entry, Mapping) and "name" in entry else ""
            raise InputError(f"{path}: PROBLEMS[{index}]{name}: {error}") from None
    [(name, times)] = Counter(problem["name"] for problem in problems).most_common(1)
    if times > 1:
        raise InputError(f"{path}: {times} problems have the name {name!r}")
    user_code.check_portable(problems, str(path))

    places = str(folder), os.getcwd()
    cases = [
        Case(
            problem["name"],
            partial(_build, user_code.Parcel(problem, *places)),
            solvers=None if "residuals" in problem else GENERAL,
        )
        for problem in problems
    ]
    unreferenced = [problem["name"] for problem in problems if problem.get("minimum") is None]
    plan = Plan(cases, facts={"file": path.name, "digest": digest, "unreferenced": unreferenced})
    return Suite(NAME, f"The problems of {path.name}", GENERAL + LEAST_SQUARES, lambda _: plan)


def _execute(path: Path) -> ModuleType:
    """Under a name that is never taken, whatever the file is called."""
    module = sys.modules["_marqlev_problems"] = ModuleType("_marqlev_problems")
    module.__file__ = str(path)
    try:
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    finally:
        del sys.modules[module.__name__]
    return module


def _checked(entry: Any) -> dict[str, Any]:
    """Everything that can be checked without calling the user's functions, which may hang."""
    if not isinstance(entry, Mapping):
        raise InputError(f"expected a dict, not a {type(entry).__name__}")
    if unknown := [key for key in entry if key not in KEYS]:
        raise InputError(f"unknown key {unknown[0]!r}; the keys are {', '.join(KEYS)}")
    problem = {key: value for key, value in entry.items() if value is not None}
    name = problem.get("name")
    if not (isinstance(name, str) and name.strip()):
        raise InputError("`name` must be some text")
    if any(character == "\0" or "\ud800" <= character <= "\udfff" for character in name):
        raise InputError("`name` has a character that cannot be stored")
    if ("fun" in problem) == ("residuals" in problem):
        raise InputError("give either `fun` or `residuals`")
    for key in ("fun", "residuals", "jac"):
        if key in problem and not callable(problem[key]):
            raise InputError(f"`{key}` must be a function")
    problem["x0"] = _start(problem.get("x0", ()))
    if "bounds" in problem:
        problem["bounds"] = _bounds(problem["bounds"], problem["x0"], "residuals" in problem)
    if "minimum" in problem:
        if not (isinstance(problem["minimum"], Real) and np.isfinite(float(problem["minimum"]))):
            raise InputError("`minimum` must be a finite number")
        problem["minimum"] = float(problem["minimum"])
    return problem


def _start(given: Any) -> Array:
    with suppress(TypeError, ValueError):
        x0 = np.array(given, dtype=float, ndmin=1)
        if x0.ndim == 1 and x0.size and np.isfinite(x0).all():
            return x0
    raise InputError("`x0` must be a list of one or more finite numbers")


def _bounds(given: Any, x0: Array, least_squares: bool) -> tuple[Array, Array]:
    """Pairs, `(lower, upper)` or a `Bounds`. Where two readings fit, that of SciPy's namesake."""
    readings: list[Callable[[], Any]] = [lambda: zip(*given, strict=True), lambda: given]
    if hasattr(given, "lb"):
        readings = [lambda: (given.lb, given.ub)]
    boxes = []
    for reading in reversed(readings) if least_squares else readings:
        with suppress(TypeError, ValueError):
            lower, upper = reading()
            boxes.append((_side(lower, -np.inf, x0.size), _side(upper, np.inf, x0.size)))
    if not boxes:
        raise InputError(f"`bounds` must be {x0.size} pairs (low, high), one for each parameter")
    for lower, upper in boxes:
        if np.all((lower <= x0) & (x0 <= upper)):
            return lower, upper
    raise InputError("`x0` lies outside `bounds`")


def _side(given: Any, unbounded: float, size: int) -> Array:
    values = [unbounded if value is None else value for value in np.atleast_1d(given)]
    return np.broadcast_to(values, size).astype(float)


def _build(parcel: user_code.Parcel) -> tuple[Problem, Truth]:
    given = parcel.open()
    x0, bounds, minimum = given["x0"], given.get("bounds"), given.get("minimum")
    box = bounds if bounds is not None and np.isfinite(bounds).all() else None
    if "fun" in given:
        fun: Callable[[Array], Any] = _Shaped("fun", given["fun"], ())
        jac: Any = _Shaped("jac", given["jac"], (x0.size,)) if "jac" in given else None
        return Problem(fun, x0, jac, bounds=bounds, box=box), Truth(
            fun, minimum, jac, vouched=False
        )
    residuals = _Shaped("residuals", given["residuals"], (-1,))
    jacobian = _Shaped("jac", given["jac"], (-1, x0.size)) if "jac" in given else None
    fun = partial(_sum_of_squares, residuals)
    jac = jacobian and partial(_gradient, residuals, jacobian)
    return Problem(fun, x0, jac, residuals, jacobian, bounds, box), Truth(
        fun, minimum, jac, vouched=False
    )


def _sum_of_squares(residuals: "_Shaped", x: Array) -> float:
    values = residuals(x)
    return float(values @ values)


def _gradient(residuals: "_Shaped", jacobian: "_Shaped", x: Array) -> Array:
    return 2 * residuals(x) @ jacobian(x)


class _Shaped:
    """A user's function, given its own copy of the point and held to one shape of result."""

    def __init__(self, key: str, function: Callable[[Array], Any], shape: tuple[int, ...]) -> None:
        self.key, self.function, self.shape = key, function, shape

    def __call__(self, x: Array) -> Any:
        result = self.function(np.array(x, dtype=float))
        if result is None:
            raise TypeError(f"`{self.key}` returned None")
        values = np.array(result, dtype=float)
        transposed = values.ndim == len(self.shape) == 2 and values.shape[1] != self.shape[1]
        if not transposed:
            with suppress(ValueError):
                return values.reshape(self.shape) if self.shape else values.item()
        wanted = str(self.shape).replace("-1", "n") if self.shape else "one number"
        raise ValueError(f"`{self.key}` returned shape {values.shape}, not {wanted}")

    def __reduce__(self) -> tuple[Any, ...]:
        # A solver's own pool may use plain pickle, which cannot send a function by value.
        return _unsealed, (self.key, user_code.dumps(self.function), self.shape)


def _unsealed(key: str, function: bytes, shape: tuple[int, ...]) -> _Shaped:
    return _Shaped(key, pickle.loads(function), shape)
