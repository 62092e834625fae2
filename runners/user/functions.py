"""From a checked entry to the `Problem` that solvers see: plain vectors in, real arrays out."""

import pickle
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from runners.user.code import dumps
from runners.user.entries import Constraint, Entry
from suites.case import Array, Problem, Truth


@dataclass(frozen=True)
class _Shaped:
    """A user's function, given its own copy of the point and held to one shape of result."""

    key: str
    function: Callable[..., Any]
    shape: tuple[int, ...]
    names: tuple[str, ...] | None
    args: tuple[Any, ...] = ()
    is_complex: bool | None = False
    """Real parts are followed by imaginary ones. None leaves that to each result's type."""

    def __call__(self, x: Array) -> Any:
        values = self.raw(x)
        if values.dtype.kind == "c" and self.is_complex is False:
            raise TypeError(f"`{self.key}` returned a complex number")
        if self.is_complex or values.dtype.kind == "c":
            return np.concatenate([values.real, values.imag], dtype=float)
        return values if self.shape else values.item()

    def raw(self, x: Array) -> Any:
        point: Any = np.array(x, dtype=float)
        if self.names is not None:
            point = dict(zip(self.names, point, strict=True))
        result = self.function(point, *self.args)
        if result is None:
            raise TypeError(f"`{self.key}` returned None")
        if self.names is not None and isinstance(result, Mapping) and self.key.endswith("jac"):
            result = np.stack(np.broadcast_arrays(*(result[name] for name in self.names)), axis=-1)
        values = np.array(result)
        if values.dtype.kind != "c":
            values = values.astype(float, copy=False)
        transposed = values.ndim == len(self.shape) == 2 and values.shape[1] != self.shape[1]
        if not transposed:
            with suppress(ValueError):
                return values.reshape(self.shape)
        wanted = str(self.shape).replace("-1", "n") if self.shape else "one number"
        raise ValueError(f"`{self.key}` returned shape {values.shape}, not {wanted}")

    def __reduce__(self) -> tuple[Any, ...]:
        # A solver's own pool may use plain pickle, which cannot send a function by value.
        return _unsealed, (dumps(vars(self)),)


def _unsealed(fields: bytes) -> _Shaped:
    return _Shaped(**pickle.loads(fields))


def posed(entry: Entry, x0: Array) -> tuple[Problem, Truth]:
    size, names, bounds = x0.size, entry.names, entry.bounds
    functions: dict[str, Any] = {}
    if entry.residuals is not None:
        residuals = _Shaped("residuals", entry.residuals, (-1,), names, is_complex=None)
        functions = {"fun": partial(_sum_of_squares, residuals), "residuals": residuals}
        if entry.jac is not None:
            # Complex residuals can have a real Jacobian, which still needs its rows of zeros.
            residuals = replace(residuals, is_complex=np.iscomplexobj(residuals.raw(x0)))
            jacobian = _Shaped("jac", entry.jac, (-1, size), names, (), residuals.is_complex)
            functions |= {"jac": partial(_gradient, residuals, jacobian), "residual_jac": jacobian}
    elif entry.fun is not None:
        functions["fun"] = _Shaped("fun", entry.fun, (), names)
        if entry.jac is not None:
            functions["jac"] = _Shaped("jac", entry.jac, (size,), names)
    problem = Problem(
        x0=x0,
        bounds=bounds,
        box=bounds if bounds is not None and np.isfinite(bounds).all() else None,
        constraints=[side for each in entry.constraints for side in _sides(each, size, names)],
        **functions,
    )
    return problem, Truth(problem.fun, entry.minimum, problem.jac, vouched=False)


def _sum_of_squares(residuals: _Shaped, x: Array) -> float:
    values = residuals(x)
    return float(values @ values)


def _gradient(residuals: _Shaped, jacobian: _Shaped, x: Array) -> Array:
    return 2 * residuals(x) @ jacobian(x)


def _sides(given: Constraint, size: int, names: tuple[str, ...] | None) -> Iterator[dict[str, Any]]:
    """As SciPy's dicts: the equalities, then the finite lower and upper limits of the rest."""
    fun = _Shaped("a constraint's fun", given.fun, (-1,), names, given.args)
    lower, upper = np.broadcast_arrays(np.ravel(given.lower), np.ravel(given.upper))
    equal = lower == upper
    for kind, chosen, limit, sign in (
        ("eq", equal, lower, 1.0),
        ("ineq", np.isfinite(lower) & ~equal, lower, 1.0),
        ("ineq", np.isfinite(upper) & ~equal, upper, -1.0),
    ):
        if chosen.any():
            rows = slice(None) if chosen.all() else chosen
            side = {"type": kind, "fun": partial(_margin, fun, rows, limit[rows], sign)}
            if given.jac is not None:
                jac = _Shaped("a constraint's jac", given.jac, (-1, size), names, given.args)
                side["jac"] = partial(_margin, jac, rows, 0.0, sign)
            yield side


def _margin(function: _Shaped, rows: Any, limit: Any, sign: float, x: Array) -> Array:
    return sign * (function(x)[rows] - limit)
