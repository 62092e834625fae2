"""Evaluate an S2MPJ objective with one call for each type of element, not for each element.

Every CUTEst objective is group partially separable (Conn, Gould and Toint 1992):

    f(x) = x'Hx / 2 + sum over groups i of g_i(t_i) / s_i,
    t_i  = a_i'x - b_i + sum over the group's elements e of w_e f_e(x).

S2MPJ walks this sum in Python, which takes up to a second. But thousands of elements share a few
formulas f_e, as groups do g_i. Here S2MPJ's own code for a formula runs once, on arrays that hold
all its uses. Nothing is transcribed, and the result differs from S2MPJ's only by rounding.
"""

import builtins
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

from suites.case import Array

VALUE, WITH_SLOPES = 1, 2
"""The number of results that S2MPJ's formulas are asked for."""
LEAST_SCALE = 1e-15
"""S2MPJ reads a smaller scale of a group as none."""

_NUMPY = SimpleNamespace(**vars(np) | {"zeros": partial(np.zeros, dtype=object)})
_ON_ARRAYS = {
    "__builtins__": vars(builtins) | {"__import__": lambda *_: _NUMPY},
    "np": _NUMPY,
    "to_scalar": np.ndarray.item,
}
"""Globals under which each entry of a formula's small vectors can hold a whole array.

The formula of an element imports NumPy in its own body, and must get the substitute there too.
"""


def _entry(problem: Any, table: str, index: int, default: Any) -> Any:
    """S2MPJ leaves out whole tables, their tails and single entries where the default holds."""
    entries = getattr(problem, table, ())
    return default if index >= len(entries) or entries[index] is None else entries[index]


class _Formula:
    """One type of element or group, with the parameters of each of its uses."""

    def __init__(self, problem: Any, name: str, table: str, uses: Sequence[int]) -> None:
        self.uses = uses
        self.one: Callable[..., Any] = partial(getattr(problem, name), problem)
        parameters = np.array([_entry(problem, table, use, ()) for use in uses], dtype=float)
        stand_in = SimpleNamespace(**vars(problem) | {table: [list(parameters.T.copy())]})
        code = getattr(problem, name).__code__
        self.all: Callable[..., Any] | None = partial(FunctionType(code, _ON_ARRAYS), stand_in)

    def __call__(self, results: int, arguments: Array) -> Any:
        """Values and perhaps slopes. The last axis of each, and of `arguments`, is the use."""
        if self.all is not None:
            try:
                return self.all(results, _as_column(arguments), 0)
            except ValueError:  # The formula branches on its argument.
                self.all = None
        each = [
            self.one(results, argument[:, None] if argument.ndim else argument, use)
            for argument, use in zip(arguments.T, self.uses, strict=True)
        ]
        if results == VALUE:
            return np.array(each)
        return [np.array(result).T for result in zip(*each, strict=True)]


def _as_column(arguments: Array) -> Any:
    """An element takes a column of variables, and a group a single one."""
    if arguments.ndim == 1:
        return arguments
    column = np.empty((len(arguments), 1), dtype=object)
    for k, variable in enumerate(arguments):
        column[k, 0] = variable
    return column


class _Elements:
    """All uses of one type of element: in which group, with what weight, of which variables."""

    def __init__(self, problem: Any, name: str, uses: Sequence[tuple[int, int, float]]) -> None:
        elements, groups, weights = zip(*uses, strict=True)
        self.formula = _Formula(problem, name, "elpar", elements)
        self.groups, self.weights = np.array(groups), np.array(weights, dtype=float)
        self.variables = np.array([problem.elvar[e] for e in elements], dtype=int).T.copy()


class Objective:
    """The objective of an S2MPJ problem, and its gradient."""

    def __init__(self, problem: Any) -> None:
        problem.getglobs()
        groups = [int(group) for group in problem.objgrps]
        self.quadratic = problem.H.toarray() if hasattr(problem, "H") else None
        self.linear = np.zeros((len(groups), problem.n))
        self.constants, self.scales = np.zeros(len(groups)), np.ones(len(groups))
        rows = problem.A.toarray() if hasattr(problem, "A") else ()
        elements, members = defaultdict(list), defaultdict(list)
        for i, group in enumerate(groups):
            if group < len(rows):
                self.linear[i, : len(rows[group])] = rows[group]
            self.constants[i] = np.ravel(_entry(problem, "gconst", group, 0))[0]
            if abs(scale := np.ravel(_entry(problem, "gscale", group, 1))[0]) > LEAST_SCALE:
                self.scales[i] = scale
            weights = _entry(problem, "grelw", group, None)
            for k, element in enumerate(_entry(problem, "grelt", group, ())):
                weight = 1.0 if weights is None else weights[k]
                elements[problem.elftype[element]].append((element, i, weight))
            members[_entry(problem, "grftype", group, "TRIVIAL")].append(i)
        self.elements = [_Elements(problem, name, uses) for name, uses in elements.items()]
        self.groups = [
            (np.array(places), _Formula(problem, name, "grpar", [groups[i] for i in places]))
            for name, places in members.items()
            if name != "TRIVIAL"
        ]

    def fun(self, x: Array) -> float:
        t = self._arguments(x, [each.formula(VALUE, x[each.variables]) for each in self.elements])
        for places, formula in self.groups:
            t[places] = formula(VALUE, t[places])
        quadratic = 0.0 if self.quadratic is None else x @ (self.quadratic @ x) / 2
        return float(quadratic + (t / self.scales).sum())

    def gradient(self, x: Array) -> Array:
        results = [each.formula(WITH_SLOPES, x[each.variables]) for each in self.elements]
        t = self._arguments(x, [values for values, _ in results])
        outer = 1 / self.scales
        for places, formula in self.groups:
            outer[places] *= formula(WITH_SLOPES, t[places])[1]
        gradient: Array = outer @ self.linear
        for each, (_, slopes) in zip(self.elements, results, strict=True):
            weights = outer[each.groups] * each.weights
            for variables, slope in zip(each.variables, slopes, strict=True):
                gradient += np.bincount(variables, weights * slope, x.size)
        return gradient if self.quadratic is None else gradient + self.quadratic @ x

    def _arguments(self, x: Array, element_values: Sequence[Array]) -> Array:
        t: Array = self.linear @ x - self.constants
        for each, values in zip(self.elements, element_values, strict=True):
            t += np.bincount(each.groups, each.weights * values, t.size)
        return t
