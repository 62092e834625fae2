"""One dict of `PROBLEMS`, checked without calling any of its functions, since they may hang."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from suites.case import Array, InputError

KEYS = ("name", "x0", "starts", "fun", "residuals", "jac", "bounds", "constraints", "minimum")


class Start(NamedTuple):
    variant: str
    """Its name, where the user gave it one."""
    replicate: int
    x: Array


class Constraint(NamedTuple):
    """`lower <= fun(x, *args) <= upper`, to which each of SciPy's three forms comes."""

    fun: Callable[..., Any]
    jac: Callable[..., Any] | None
    lower: Any
    upper: Any
    args: tuple[Any, ...] = ()


class Entry(NamedTuple):
    name: str
    starts: list[Start]
    names: tuple[str, ...] | None
    """Those of the parameters, if the functions take a dict."""
    fun: Callable[..., Any] | None
    residuals: Callable[..., Any] | None
    jac: Callable[..., Any] | None
    bounds: tuple[Array, Array] | None
    constraints: list[Constraint]
    minimum: float | None


def checked(given: Any) -> Entry:
    if not isinstance(given, Mapping):
        raise InputError(f"expected a dict, not a {type(given).__name__}")
    if unknown := [key for key in given if key not in KEYS]:
        raise InputError(f"unknown key {unknown[0]!r}; the keys are {', '.join(KEYS)}")
    name = label(given.get("name"), "`name`")
    fun, residuals, jac = functions = [given.get(key) for key in ("fun", "residuals", "jac")]
    if (fun is None) == (residuals is None):
        raise InputError("give either `fun` or `residuals`")
    for key, function in zip(("fun", "residuals", "jac"), functions, strict=True):
        if function is not None and not callable(function):
            raise InputError(f"`{key}` must be a function")
    starts, names = _starts(given.get("x0"), given.get("starts"))
    bounds, minimum = given.get("bounds"), given.get("minimum")
    if bounds is not None:
        bounds = _bounds(bounds, np.array([start.x for start in starts]), names, fun is None)
    if minimum is not None:
        if not (isinstance(minimum, Real) and np.isfinite(float(minimum))):
            raise InputError("`minimum` must be a finite number")
        minimum = float(minimum)
    constraints = _constraints(given.get("constraints"), starts[0].x.size, names)
    return Entry(name, starts, names, fun, residuals, jac, bounds, constraints, minimum)


def label(text: Any, what: str) -> str:
    """A name of the user's choosing, fit to be stored."""
    if not (isinstance(text, str) and text.strip()):
        raise InputError(f"{what} must be some text")
    if "\0" in text or text.encode(errors="replace").decode() != text:
        raise InputError(f"{what} has a character that cannot be stored")
    return text


def _starts(x0: Any, further: Any) -> tuple[list[Start], tuple[str, ...] | None]:
    """`x0` comes first, unless `starts` holds it too."""
    if further is None:
        points = []
    elif isinstance(further, Mapping) and further:
        points = [(label(name, "a start's name"), point) for name, point in further.items()]
    elif isinstance(further, Sequence | np.ndarray) and len(further):
        points = [("", point) for point in further]
    else:
        raise InputError("`starts` must be a list of one or more starts, or a dict that names them")
    first = points[0][1] if points and x0 is None else x0
    names = tuple(first) if isinstance(first, Mapping) else None
    own = _point(first, names, "each of `starts`" if first is not x0 else "`x0`")
    vectors = [(name, _point(point, names, "each of `starts`")) for name, point in points]
    if any(x.size != own.size for _, x in vectors):
        raise InputError(f"each of `starts` must have {own.size} numbers, as the first start has")
    if not any(np.array_equal(own, x) for _, x in vectors):
        vectors.insert(0, ("", own))
    return [Start(name, 0 if name else k, x) for k, (name, x) in enumerate(vectors)], names


def _point(given: Any, names: tuple[str, ...] | None, what: str) -> Array:
    if isinstance(given, Mapping):
        if names is None or set(given) != set(names):
            raise InputError(f"{what} must name the same parameters as the first start")
        given = [given[name] for name in names]
    with suppress(TypeError, ValueError):
        if not np.iscomplexobj(given):
            x = np.array(given, dtype=float, ndmin=1)
            if x.ndim == 1 and x.size and np.isfinite(x).all():
                return x
    raise InputError(f"{what} must be a list or dict of one or more finite numbers")


def _bounds(
    given: Any, starts: Array, names: tuple[str, ...] | None, least_squares: bool
) -> tuple[Array, Array]:
    """Pairs, `(lower, upper)` or a `Bounds`. Where two readings fit, that of SciPy's namesake."""
    size = starts.shape[1]
    readings: list[Callable[[], Any]] = [lambda: zip(*given, strict=True), lambda: given]
    if hasattr(given, "lb"):
        readings = [lambda: (given.lb, given.ub)]
    elif isinstance(given, Mapping):
        if unknown := [name for name in given if name not in (names or ())]:
            raise InputError(f"`bounds` names {unknown[0]!r}, which is no key of `x0`")
        pairs = [given.get(name, (None, None)) for name in names or ()]
        readings = [lambda: zip(*pairs, strict=True)]
    boxes = []
    for reading in reversed(readings) if least_squares else readings:
        with suppress(TypeError, ValueError):
            lower, upper = reading()
            boxes.append((_side(lower, -np.inf, size), _side(upper, np.inf, size)))
    if not boxes:
        raise InputError(f"`bounds` must be {size} pairs (low, high), one for each parameter")
    for lower, upper in boxes:
        if np.all((lower <= starts) & (starts <= upper)):
            return lower, upper
    raise InputError(f"{'`x0`' if len(starts) == 1 else 'a start'} lies outside `bounds`")


def _side(given: Any, unbounded: float, size: int) -> Array:
    values = [unbounded if value is None else value for value in np.atleast_1d(given)]
    return np.broadcast_to(values, size).astype(float)


def _constraints(given: Any, size: int, names: tuple[str, ...] | None) -> list[Constraint]:
    listed = [] if given is None else given if isinstance(given, list | tuple) else [given]
    return [_constraint(each, size, names) for each in listed]


def _constraint(given: Any, size: int, names: tuple[str, ...] | None) -> Constraint:
    if isinstance(given, Mapping):
        if unknown := [key for key in given if key not in ("type", "fun", "jac", "args")]:
            raise InputError(f"a constraint has the unknown key {unknown[0]!r}")
        kind, jac = str(given.get("type")).lower(), given.get("jac")
        if kind not in ("eq", "ineq") or not callable(given.get("fun")):
            raise InputError('a constraint needs a `type`, "eq" or "ineq", and a function `fun`')
        if jac is not None and not callable(jac):
            raise InputError("a constraint's `jac` must be a function")
        upper = 0.0 if kind == "eq" else np.inf
        return Constraint(given["fun"], jac, 0.0, upper, tuple(given.get("args", ())))
    if hasattr(given, "A") and hasattr(given, "lb"):
        matrix = np.atleast_2d(given.A.toarray() if hasattr(given.A, "toarray") else given.A)
        if matrix.shape[1] != size:
            raise InputError(f"a linear constraint must have {size} columns, one a parameter")
        return Constraint(_product, _matrix, given.lb, given.ub, (matrix, names))
    if callable(getattr(given, "fun", None)) and hasattr(given, "lb"):
        return Constraint(given.fun, given.jac if callable(given.jac) else None, given.lb, given.ub)
    raise InputError("`constraints` must be SciPy's dicts, LinearConstraint or NonlinearConstraint")


def _product(x: Any, matrix: Array, names: tuple[str, ...] | None) -> Array:
    return matrix @ (x if names is None else [x[name] for name in names])


def _matrix(x: Any, matrix: Array, names: tuple[str, ...] | None) -> Array:
    return matrix
