"""The objective around a fit, as the fall G in log-likelihood from its optimum.

Points here hold the free parameters only. For least squares, G is the rise in the sum of squares
over twice the residual variance. Either way, the Hessian of G is the inverse of `cov`.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from marqlev.inference.fitted import Fitted, recipe_of, root
from marqlev.inference.recipe import Recipe
from marqlev.objective.arrays import Array, Mask
from marqlev.objective.gate import Gate
from marqlev.workers import Pool, check_workers

NOTICEABLE = 0.01
"""A difference in G that is not put down to noise or tolerances. It is 0.14 standard errors."""
INFEASIBLE = 1e-5
"""A failed refit that breaks a constraint by more says nothing of the profile."""
RESIZINGS = 40
"""Each is by a factor of up to 1,000, so these span any units."""


class Node(NamedTuple):
    """The lowest point found with one parameter held."""

    x: Array
    rise: float
    """G there. Whatever else is true, the profile is no higher."""
    axes: Array | None
    """Rows along which G has unit curvature. They span the parameters that are free to move."""
    checked: bool = False
    """Slope and measured curvature confirm a minimum."""
    failure: str = ""
    """The message of a refit that ended without success."""

    @property
    def depth(self) -> float:
        """The root of the likelihood-ratio statistic: for a quadratic, the distance in SEs."""
        return math.sqrt(2 * max(self.rise, 0.0))


class Surface:
    def __init__(self, fit: Fitted, recipe: Recipe, gate: Gate, workers: Any) -> None:
        self.fit, self.recipe, self.gate, self._workers = fit, recipe, gate, workers
        self.parameters = recipe.parameters
        free = self.parameters.free
        self.x, self.names = fit.x[free], self.parameters.named(free[free])
        self.constrained = recipe.constrained
        self.axes = None if fit.cov is None else root(fit.cov[np.ix_(free, free)])
        self.lowest = Node(self.x, 0.0, None)
        self._reaches: dict[int, float] = {}
        self._floor = gate.point(self.x).value
        slack = NOTICEABLE * fit._unit + 1e-9 * abs(fit.fun)
        if not abs(self._floor - recipe.sign * fit.fun) <= slack:
            raise ValueError(
                f"The function gives {recipe.sign * self._floor:.10g} at the estimate, where the "
                f"fit had {fit.fun:.10g}: it or its data have changed, or it is random"
            )

    def rises(self, points: Array, each: Callable[[int, Array], object] | None = None) -> Array:
        """G at each row, in one batch. It is infinite where the objective is undefined."""
        rises = (self.gate.values(iter(points), len(points), each) - self._floor) / self.fit._unit
        if len(rises) and not self.constrained:
            self._note(Node(self.gate.inside(points[rises.argmin()]), rises.min(), None))
        return rises

    def rise(self, x: Array) -> float:
        return float(self.rises(x[None])[0])

    def gradients(self, points: Array) -> Array:
        return self.gate.gradients(iter(points), len(points)) / self.fit._unit

    def holds(self, points: Array) -> bool:
        return bool(((self.gate.lower <= points) & (points <= self.gate.upper)).all())

    def objective(self, rise: float) -> float:
        """From G back to the user's function."""
        return self.fit.fun + self.recipe.sign * rise * self.fit._unit

    def inward(self, x: Array, index: int) -> float:
        """The sign of the way to the farther bound."""
        below, above = x[index] - self.gate.lower[index], self.gate.upper[index] - x[index]
        return 1.0 if above >= below else -1.0

    def scale(self, index: int) -> float:
        """The standard error, or for a parameter without one, a move that raises G by about 1/2."""
        if self.axes is not None and self.axes[:, index].any():
            return float(np.linalg.norm(self.axes[:, index]))
        if index not in self._reaches:
            self._reaches[index] = self._reach(index)
        return self._reaches[index]

    def _reach(self, index: int) -> float:
        way = np.eye(len(self.x))[index] * self.inward(self.x, index)
        room = float(np.abs(self.gate.inside(np.where(way, way * np.inf, self.x)) - self.x)[index])
        short, long, step = 0.0, math.inf, min(abs(self.x[index]) or 1.0, room / 2)
        for _ in range(RESIZINGS):
            rise = abs(self.rise(self.x + step * way))
            if 0.1 < rise < 2 or (rise < 2 and step >= room / 2):
                break
            short, long = (step, long) if rise < 2 else (short, step)
            factor = np.clip(math.sqrt(0.5 / rise) if rise else np.inf, 1e-3, 1e3)
            step = min(step * factor, room / 2)
            if not short < step < long:
                step = math.sqrt(short) * math.sqrt(long)
        else:
            return abs(self.x[index]) or 1.0
        return step

    def refit(self, x: Array, held: Mask) -> Node:
        """A fit from x by the entry point that made the first, with all its checks."""
        try:
            result = run_again(self.recipe, x, held, self._workers)
        except self._caught() as error:
            return Node(x, math.inf, None, failure=f"The function raised {error!r}.")
        free = self.parameters.free
        rise = (self.recipe.sign * result.fun - self._floor) / self.fit._unit
        broken = not result.success and getattr(result, "violation", 0.0) > INFEASIBLE
        axes = None
        if result.cov is not None and result._unit > 0:
            axes = root(result.cov[np.ix_(free, free)] * (self.fit._unit / result._unit))
        node = Node(
            result.x[free],
            rise if math.isfinite(rise) and not broken else math.inf,
            axes,
            result.success,
            "" if result.success else result.message,
        )
        self._note(node)
        return node

    def polish(self) -> Node:
        """A fit of all the parameters, from the lowest point seen."""
        return self.refit(self.lowest.x, np.zeros(len(self.x), bool))

    def _caught(self) -> Any:
        """A fit lets these through at its start, which here is only one more trial point."""
        caught = self.recipe.arguments.get("catch") or ()
        return caught if isinstance(caught, type) else tuple(caught)

    def _note(self, node: Node) -> None:
        if node.rise < self.lowest.rise:
            self.lowest = node

    @property
    def bettered(self) -> bool:
        return self.lowest.rise < -NOTICEABLE


def run_again(recipe: Recipe, x: Array, held: Mask, workers: Any) -> Any:
    assert recipe.solver is not None
    parameters = recipe.parameters
    names, start = parameters.names, parameters.expand(x)
    arguments = dict(recipe.arguments)
    if getattr(arguments.get("options"), "vertices", None) is not None:
        arguments["options"] = replace(arguments["options"], vertices=None)
    limits = zip(parameters.lower, parameters.upper, strict=True)
    return recipe.solver(
        **arguments
        | {
            "x0": dict(zip(names, start, strict=True)) if parameters.as_dict else start,
            "names": names,
            "bounds": dict(zip(names, limits, strict=True)),
            "fixed": [*np.flatnonzero(~parameters.free), *parameters.named(held)],
            "workers": workers,
        }
    )


@contextmanager
def open_surface(fit: Fitted, given: Mapping[str, Any]) -> Iterator[Surface]:
    """With the fit's workers running, once for all the calls and refits."""
    recipe = recipe_of(fit, given)
    workers = (
        given["workers"] if "workers" in given else _usable(recipe.arguments.get("workers", 1))
    )
    reopen = recipe.reopen
    if reopen is None:
        x = fit.x[recipe.parameters.free]
        # Only an entry point can wrap the functions, and with one call allowed it does no more.
        brief = replace(recipe, arguments={**recipe.arguments, "maxfev": 1})
        reopen = run_again(brief, x, np.zeros(len(x), bool), 1).recipe.reopen
    with ExitStack() as stack:
        if isinstance(workers, Integral) and workers != 1:
            workers = stack.enter_context(Pool(workers))  # type: ignore[arg-type]
        yield Surface(fit, recipe, stack.enter_context(reopen(workers=workers)), workers)


def _usable(workers: Any) -> Any:
    """A fit's pool is often closed before its result is used. The numbers do not depend on it."""
    with suppress(ValueError, RuntimeError):
        check_workers(workers)
        if isinstance(workers, Executor):
            workers.submit(int)
        return workers
    return 1
