"""Constraints, given in SciPy's forms, as h(x) = 0 and g(x) >= 0."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from marqlev.objective import checks
from marqlev.objective.arrays import Array
from marqlev.objective.parameters import Parameters

DIFFERENCE_STEP = 1e-5
"""Of a parameter's scale. These slopes only choose directions, so they need few digits."""
RANK_TOLERANCE = 1e-6
"""Constraints whose unit normals are this near to dependent count as one."""


class Between:
    """A function of the free parameters, and the limits of its values."""

    def __init__(self, function: Callable[[Array], Any], low: Array, high: Array) -> None:
        self.function, self.limits = function, (low, high)
        self.size = -1

    def __call__(self, x: Array) -> tuple[Array, Array]:
        value = _numbers(self.function(x))
        if value.size != self.size:
            self._lay_out(value.size)
        margins = np.concatenate([value - self.low, self.high - value])
        return margins[self.equal], margins[self.unequal]

    def _lay_out(self, size: int) -> None:
        """Limits may be single numbers, so only the first value tells how many there are."""
        if self.size >= 0 or any(limit.size not in (1, size) for limit in self.limits):
            raise ValueError(
                f"constraints returned {size} values, unlike its limits or its last call"
            )
        self.size = size
        self.low, self.high = (np.broadcast_to(limit, size) for limit in self.limits)
        pinned = self.low == self.high
        self.equal = np.flatnonzero(pinned)
        self.unequal = np.isfinite([self.low, self.high]).ravel() & np.tile(~pinned, 2)


@dataclass(frozen=True)
class Constraints:
    parts: Sequence[Between] = ()

    def __bool__(self) -> bool:
        return bool(self.parts)

    def __call__(self, x: Array) -> tuple[Array, Array]:
        """The values of h and of g."""
        equal, unequal = zip(*[part(x) for part in self.parts] or [(x[:0], x[:0])], strict=True)
        return np.concatenate(equal), np.concatenate(unequal)

    def breaches(self, x: Array) -> tuple[Array, Array]:
        """By how much each equality and each inequality is broken. NaN is infinitely so."""
        h, g = self(x)
        return np.fmin(np.abs(h), np.inf), np.fmin(np.maximum(-g, 0), np.inf)

    def violation(self, x: Array) -> float:
        return float(np.concatenate(self.breaches(x)).max(initial=0))


def slopes(
    function: Callable[[Array], Array], x: Array, scale: Array, lower: Array, upper: Array
) -> Array:
    """The Jacobian of a constraint by x / scale, from points inside the bounds."""
    steps = np.diag(np.maximum(DIFFERENCE_STEP * scale, 100 * np.spacing(np.abs(x))))
    above, below = np.minimum(x + steps, upper), np.maximum(x - steps, lower)
    rises = np.array([function(a) - function(b) for a, b in zip(above, below, strict=True)])
    return np.nan_to_num(rises.T * scale / np.diag(above - below), nan=0, posinf=0, neginf=0)


def unit_rows(matrix: Array) -> Array:
    lengths = np.linalg.norm(matrix, axis=1, keepdims=True)
    return matrix / np.where(lengths > 0, lengths, 1)


def independent_rows(matrix: Array) -> list[int]:
    """The rows that are no combination of earlier ones."""
    rows = unit_rows(matrix)
    kept: list[int] = []
    for k in range(len(rows)):
        if np.linalg.matrix_rank(rows[[*kept, k]], tol=RANK_TOLERANCE) > len(kept):
            kept.append(k)
    return kept


def read_constraints(given: Any, parameters: Parameters) -> Constraints:
    several = given if isinstance(given, list | tuple) else [] if given is None else [given]
    return Constraints([_read(one, parameters) for one in several])


def _read(given: Any, parameters: Parameters) -> Between:
    if isinstance(given, Mapping):
        for key in set(given) - {"type", "fun", "args", "jac"}:
            raise ValueError(f"constraints has an unknown key: {key!r}")
        if given.get("type") not in ("eq", "ineq"):
            raise ValueError(f"constraints needs type 'eq' or 'ineq', not {given.get('type')!r}")
        function: Any = given.get("fun")
        args = given.get("args", ())
        low, high = _numbers(0), _numbers(0 if given["type"] == "eq" else np.inf)
    elif hasattr(given, "lb") and (hasattr(given, "A") or hasattr(given, "fun")):
        low, high = _numbers(given.lb), _numbers(given.ub)
        if not np.all((low <= high) & (low < np.inf) & (high > -np.inf)):
            raise ValueError(f"constraints has limits that admit no value: {low} and {high}")
        if hasattr(given, "A"):
            columns, size = given.A.shape[1], len(parameters.names)
            if columns != size:
                raise ValueError(f"constraints has {columns} columns for {size} parameters")
            return Between(lambda x: given.A @ parameters.expand(x), low, high)
        function, args = given.fun, ()
    else:
        raise TypeError(
            "constraints must hold dicts with 'type' and 'fun', or SciPy's LinearConstraint or "
            f"NonlinearConstraint, not {given!r:.60}"
        )
    checks.function("the 'fun' of constraints", function)
    return Between(lambda x: function(parameters.argument(x), *args), low, high)


def _numbers(value: Any) -> Array:
    if np.asarray(value).dtype == bool:  # False would pass for 0, which is feasible.
        raise TypeError("constraints must return a margin, such as 1 - x[0], not True or False")
    return checks.reals("the values and limits of constraints", value).ravel()
