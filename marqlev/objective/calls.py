"""The user's functions, wrapped to take free parameters and to return what a method expects.

These objects travel to the workers, data included.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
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

    def raw(self, x: Array) -> Any:
        return self.function(self.parameters.argument(x), *self.args)

    def in_order(self, by_name: Any) -> Any:
        """Derivatives keyed by name, as a list. Anything else is left as it is."""
        if not isinstance(by_name, Mapping):
            return by_name
        names = self.parameters.names
        if set(by_name) != set(names):
            raise ValueError(f"jac returned the keys {list(by_name)}; expected {list(names)}")
        return [by_name[name] for name in names]


class Value(Call):
    def __call__(self, x: Array) -> float:
        value = self.raw(x)
        if not isinstance(value, float):
            array = checks.reals("what fun returns", value)
            if array.size != 1:
                raise ValueError(
                    f"fun must return one number, not a vector of shape {array.shape}: "
                    "sum its terms, pass terms=True, or pass residuals to least_squares"
                )
            value = array.item()
        return self.sign * float(value)


class Terms(Call):
    def __call__(self, x: Array) -> Array:
        terms = checks.reals("what fun returns", self.raw(x))
        if terms.ndim == 0 or terms.size == 0 or terms.squeeze().ndim > 1:
            raise ValueError(
                "with terms=True, fun must return a vector with an entry for each observation, "
                f"not shape {terms.shape}"
            )
        return self.sign * terms.ravel()


class Gradient(Call):
    def __call__(self, x: Array) -> Array:
        gradient = checks.reals("what jac returns", self.in_order(self.raw(x)))
        size = len(self.parameters.names)
        if gradient.size != size or gradient.squeeze().ndim > 1:
            raise ValueError(f"jac must return a gradient of shape ({size},), not {gradient.shape}")
        return self.sign * gradient.ravel()[self.parameters.free]


class Hessian(Call):
    def __call__(self, x: Array) -> Array:
        hessian = np.atleast_2d(checks.reals("what hess returns", self.raw(x)))
        size, free = len(self.parameters.names), self.parameters.free
        if hessian.shape != (size, size):
            raise ValueError(f"hess must return shape ({size}, {size}), not {hessian.shape}")
        return self.sign * (hessian + hessian.T)[np.ix_(free, free)] / 2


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
) -> dict[str, Callable[[Array], Any]]:
    """The functions of a scalar objective, checked and keyed as the gate expects."""
    checks.function("fun", fun)
    checks.function("jac", jac, optional=True)
    checks.function("hess", hess, optional=True)
    kinds = (
        ("fun", Terms if terms else Value, fun),
        ("jac", Gradient, jac),
        ("hess", Hessian, hess),
    )
    return {
        name: kind(function, extra_arguments(args), parameters, sign)
        for name, kind, function in kinds
        if function is not None
    }
