"""The user's residuals, weighted, and a gate that shows them also as their sum of squares."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from marqlev.objective import checks
from marqlev.objective.arrays import Array
from marqlev.objective.calls import Call
from marqlev.objective.gate import Gate, Point


def read_sigma(sigma: Any) -> Array | None:
    """Standard deviations as they are, or the Cholesky factor of a covariance matrix."""
    if sigma is None:
        return None
    spread = checks.reals("sigma", sigma)
    if spread.ndim < 2:
        for index in np.flatnonzero(~((spread > 0) & (spread < np.inf))):
            raise ValueError(
                f"sigma must be positive and finite, but entry {index} is {spread.flat[index]}"
            )
        return spread.reshape(()) if spread.size == 1 else spread
    try:
        if spread.ndim == 2 and np.allclose(spread, spread.T, atol=1e-12 * np.abs(spread).max()):
            return np.asarray(scipy.linalg.cholesky(spread, lower=True))
    except ValueError:
        pass
    raise ValueError("sigma must be a vector of standard deviations or a positive definite matrix")


@dataclass(frozen=True)
class Weighted(Call):
    sigma: Array | None = None

    def weigh(self, rows: Array) -> Array:
        if self.sigma is None:
            return rows
        if self.sigma.ndim and len(self.sigma) != len(rows):
            raise ValueError(
                f"sigma has {len(self.sigma)} entries, but there are {len(rows)} residuals"
            )
        if self.sigma.ndim == 2:
            return np.asarray(
                scipy.linalg.solve_triangular(self.sigma, rows, lower=True, check_finite=False)
            )
        return np.asarray((rows.T / self.sigma).T)


class Residuals(Weighted):
    def __call__(self, x: Array) -> Array:
        residuals = checks.reals("what residuals returns", self.raw(x))
        if residuals.ndim != 1:
            if residuals.squeeze().ndim > 1:
                raise ValueError(
                    f"residuals must return a vector, not shape {residuals.shape}: "
                    "look for a column minus a row, or flatten it with ravel()"
                )
            residuals = residuals.ravel()
        if not len(residuals):
            raise ValueError("residuals returned an empty vector: there is nothing to fit")
        return self.weigh(residuals)


class Jacobian(Weighted):
    def __call__(self, x: Array) -> Array:
        raw, free = self.raw(x), self.parameters.free
        if isinstance(raw, Mapping):
            raw = np.column_stack(np.broadcast_arrays(*self.in_order(raw)))
        jacobian = checks.reals(
            "what jac returns", raw.toarray() if hasattr(raw, "toarray") else raw
        )
        if jacobian.ndim < 2:
            jacobian = jacobian.reshape((-1, 1) if len(free) == 1 else (1, -1))
        if jacobian.shape[1:] != free.shape:
            raise ValueError(
                f"jac must return a row for each residual and {len(free)} columns, "
                f"not shape {jacobian.shape}"
            )
        return self.weigh(jacobian if free.all() else jacobian[:, free])


class SquaresGate(Gate):
    """To a method that wants values and gradients, this is the gate of the sum of squares."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.count = 0
        """The number of residuals, which the first call settles."""
        self.latest = np.empty(0)
        """The residuals of the last call."""
        self._latest_x: Array | None = None
        self._memory: dict[str, tuple[Point, Array]] = {}

    def vectors(self, points: Iterable[Array], size: int) -> Iterator[Array]:
        """The residuals at each point, one vector at a time."""
        for x, residuals in self._map("fun", points, size):
            self._noted(x, residuals)
            yield residuals

    def recall(self, point: Point, *, keep: bool = False) -> Array:
        """The residuals at a point already seen, evaluated again only if it was not a notable one.

        With `keep`, it becomes one.
        """
        residuals = next(
            (kept for known, kept in self._memory.values() if _same(known, point)), None
        )
        if residuals is None:
            if self._latest_x is not point.x:
                self.point(point.x)
            residuals = self.latest
        if keep:
            self._memory["kept"] = point, residuals
        return residuals

    def jacobian(self, x: Array) -> Array:
        return self._checked(self._call("jac", x))

    def jacobians(self, points: Iterable[Array], size: int) -> Iterator[Array]:
        return (self._checked(rows) for _, rows in self._map("jac", points, size))

    def gradients(self, points: Iterable[Array], size: int) -> Array:
        kept = list(points)
        vectors = list(self.vectors(kept, size))
        pairs = zip(self.jacobians(kept, size), vectors, strict=True)
        return np.array([2 * residuals @ rows for rows, residuals in pairs])

    def _checked(self, jacobian: Array) -> Array:
        if len(jacobian) != self.count:
            raise ValueError(f"jac returned {len(jacobian)} rows for {self.count} residuals")
        return jacobian

    def _noted(self, x: Array, value: Any) -> float:
        self.count = self.count or len(value)
        if len(value) != self.count:
            raise ValueError(
                f"residuals changed length, from {self.count} at the start to {len(value)} at "
                f"{x}: return one for every observation, whatever the parameters"
            )
        best, self.latest, self._latest_x = self.best, value, x
        rss = super()._noted(x, value.dot(value))
        if self.best is not best or not self._memory:
            self._memory["best of this run"] = self.best, value
            if rss <= self._memory.setdefault("best of all", (self.best, value))[0].value:
                self._memory["best of all"] = self.best, value
        return rss


def _same(one: Point, other: Point) -> bool:
    return one is other or (one.value == other.value and bool((one.x == other.x).all()))
