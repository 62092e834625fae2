"""The user's functions, wrapped to take free parameters and to return what a method expects.

These objects travel to the workers, data included.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from marqlev.objective import checks
from marqlev.objective.arrays import Array
from marqlev.objective.parameters import Parameters

Function = Callable[..., Any]


@dataclass(frozen=True)
class Call:
    function: Function
    args: tuple[Any, ...]
    parameters: Parameters
    sign: float = 1.0
    """-1 turns a function to maximise into one to minimise."""

    def __call__(self, x: Array, *part: Any) -> Any:
        return self.read(self.raw(x, *part))

    def raw(self, x: Array, *part: Any) -> Any:
        """What the user's function returns for a point, or for the rows of x at once."""
        try:
            return self.function(self.parameters.argument(x), *part, *self.args)
        except Exception as error:
            # It travels with the exception, from a worker too.
            vars(error)["marqlev_point"] = self.parameters.expand(x)
            raise

    def read(self, raw: Any) -> Any:
        """A result for one point, checked, and in the form that a method expects."""
        raise NotImplementedError

    def read_columns(self, raw: Any, size: int) -> list[Any]:
        """A vector for each of `size` points, from the result of one vectorized call."""
        columns = np.asanyarray(raw)
        if columns.shape[1:] != (size,):
            raise ValueError(
                f"with vectorized=True, the function must return shape (n, {size}) when given "
                f"{size} point(s), a column for each, not {columns.shape}: "
                "make the data a column, as in data[:, None]"
            )
        return [self.read(column) for column in columns.T]

    def join(self, results: Sequence[Any]) -> Any:
        """The whole, from the results of the parts in their order."""
        return reduce(add, results)

    def undefined(self, count: int) -> Any:
        """The result that means "not here", if `fun` returns `count` numbers."""
        return np.full(count, np.nan)

    def in_order(self, by_name: Any) -> Any:
        """Derivatives keyed by name, as a list. Anything else is left as it is."""
        if not isinstance(by_name, Mapping):
            return by_name
        names = self.parameters.names
        if set(by_name) != set(names):
            raise ValueError(f"jac returned the keys {list(by_name)}; expected {list(names)}")
        return [by_name[name] for name in names]


class Value(Call):
    def read(self, raw: Any) -> float:
        if not isinstance(raw, float):
            array = checks.reals("what fun returns", raw)
            if array.size != 1:
                raise ValueError(
                    f"fun must return one number, not a vector of shape {array.shape}: "
                    "sum its terms, pass terms=True, or pass residuals to least_squares"
                )
            raw = array.item()
        return self.sign * float(raw)

    def read_columns(self, raw: Any, size: int) -> list[Any]:
        values = checks.reals("what fun returns", raw)
        if values.size != size or values.squeeze().ndim > 1:
            raise ValueError(
                f"with vectorized=True, fun must return shape ({size},) when given {size} "
                f"point(s), a value for each, not {values.shape}: sum over the observations "
                "alone, as in sum(axis=0), or pass terms=True"
            )
        return list((self.sign * values).ravel().tolist())

    def undefined(self, count: int) -> float:
        return np.nan


@dataclass(frozen=True)
class Terms(Call):
    parted: bool = False
    """A part, unlike the whole, may have no terms or be one number."""

    def read(self, raw: Any) -> Array:
        terms = checks.reals("what fun returns", raw)
        if terms.squeeze().ndim > 1 or not (self.parted or (terms.ndim and terms.size)):
            raise ValueError(
                "with terms=True, fun must return a vector with an entry for each observation, "
                f"not shape {terms.shape}"
            )
        return self.sign * terms.ravel()

    def read_columns(self, raw: Any, size: int) -> list[Any]:
        lone = self.parted and np.shape(raw) == (size,)
        return super().read_columns(np.asanyarray(raw)[None] if lone else raw, size)

    def join(self, results: Sequence[Any]) -> Array:
        terms = np.concatenate(results)
        if not len(terms):
            raise ValueError("fun returned no terms for any part: there is nothing to fit")
        return terms


class Gradient(Call):
    def read(self, raw: Any) -> Array:
        gradient = checks.reals("what jac returns", self.in_order(raw))
        size = len(self.parameters.names)
        if gradient.size != size or gradient.squeeze().ndim > 1:
            raise ValueError(f"jac must return a gradient of shape ({size},), not {gradient.shape}")
        return self.sign * gradient.ravel()[self.parameters.free]

    def undefined(self, count: int) -> Array:
        return np.full(self.parameters.free.sum(), np.nan)


class Hessian(Call):
    def read(self, raw: Any) -> Array:
        size, free = len(self.parameters.names), self.parameters.free
        if hasattr(raw, "toarray"):
            raw = raw.toarray()
        elif hasattr(raw, "matvec"):
            raw = [raw.matvec(axis) for axis in np.eye(raw.shape[1])]
        hessian = np.atleast_2d(checks.reals("what hess returns", raw))
        if hessian.shape != (size, size):
            raise ValueError(f"hess must return shape ({size}, {size}), not {hessian.shape}")
        return self.sign * (hessian + hessian.T)[np.ix_(free, free)] / 2

    def undefined(self, count: int) -> Array:
        return np.full((self.parameters.free.sum(),) * 2, np.nan)


def extra_arguments(args: Any) -> tuple[Any, ...]:
    """As in SciPy, anything but a tuple is a single argument."""
    return args if isinstance(args, tuple) else (args,)


def scalar_calls(
    parameters: Parameters,
    args: Any,
    fun: Function,
    jac: Function | None = None,
    hess: Function | None = None,
    sign: float = 1.0,
    *,
    terms: bool = False,
    parted: bool = False,
) -> dict[str, Call]:
    """The functions of a scalar objective, checked and keyed as the gate expects."""
    checks.function("fun", fun)
    checks.function("jac", jac, optional=True)
    checks.function("hess", hess, optional=True)
    shared = extra_arguments(args), parameters, sign
    calls: dict[str, Call] = {"fun": Terms(fun, *shared, parted) if terms else Value(fun, *shared)}
    if jac is not None:
        calls["jac"] = Gradient(jac, *shared)
    if hess is not None:
        calls["hess"] = Hessian(hess, *shared)
    return calls
