"""The user's residuals, and a gate that shows them also as their sum of squares."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from marqlev.objective.arrays import Array
from marqlev.objective.calls import Call
from marqlev.objective.gate import Gate, Point
from marqlev.squares.observations import Numbers, Observations, numbers


class Residuals(Call):
    def read(self, raw: Any) -> Numbers:
        residuals = numbers("what residuals returns", raw)
        if residuals.ndim != 1:
            if residuals.squeeze().ndim > 1:
                raise ValueError(
                    f"residuals must return a vector, not shape {residuals.shape}: "
                    "look for a column minus a row, or flatten it with ravel()"
                )
            residuals = residuals.ravel()
        if not len(residuals):
            raise ValueError("residuals returned an empty vector: there is nothing to fit")
        return residuals

    def undefined(self, count: int) -> Numbers:
        """Masked, since whatever the first call masked must stay so."""
        return np.ma.array(np.full(count, np.nan), mask=True)


class Jacobian(Call):
    def undefined(self, count: int) -> Array:
        return np.full((count, self.parameters.free.sum()), np.nan)

    def read(self, raw: Any) -> Numbers:
        free = self.parameters.free
        if isinstance(raw, Mapping):
            raw = np.column_stack(np.broadcast_arrays(*self.in_order(raw)))
        jacobian = numbers("what jac returns", raw.toarray() if hasattr(raw, "toarray") else raw)
        if jacobian.ndim < 2:
            jacobian = jacobian.reshape((-1, 1) if len(free) == 1 else (1, -1))
        if jacobian.shape[1:] != free.shape:
            raise ValueError(
                f"jac must return a row for each residual and {len(free)} columns, "
                f"not shape {jacobian.shape}"
            )
        return jacobian if free.all() else jacobian[:, free]


class SquaresGate(Gate):
    """To a method that wants values and gradients, this is the gate of the sum of squares."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.sigma: Array | None = None
        """To be set before the first call."""
        self._observations: Observations | None = None
        self.count = 0
        """The number of residuals, which the first call settles."""
        self.latest = np.empty(0)
        """The residuals of the last call."""
        self._latest_x: Array | None = None
        self._memory: dict[str, tuple[Point, Array]] = {}

    @property
    def observations(self) -> Observations:
        assert self._observations is not None, "the residuals are always evaluated first"
        return self._observations

    def vectors(self, points: Iterable[Array], size: int) -> Iterator[Array]:
        """The residuals at each point, one vector at a time."""
        for x, residuals in self._map("fun", points, size):
            self._noted(x, residuals)
            yield self.latest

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
        return self.observations.jacobian(self._call("jac", x))

    def jacobians(self, points: Iterable[Array], size: int) -> Iterator[Array]:
        return (self.observations.jacobian(rows) for _, rows in self._map("jac", points, size))

    def gradients(self, points: Iterable[Array], size: int) -> Array:
        kept = list(points)
        vectors = list(self.vectors(kept, size))
        pairs = zip(self.jacobians(kept, size), vectors, strict=True)
        return np.array([2 * residuals @ rows for rows, residuals in pairs])

    def _noted(self, x: Array, value: Any) -> float:
        if self._observations is None:
            self._observations = Observations(value, self.sigma)
        value = self._observations.residuals(value, x)
        self.count = len(value)
        best, self.latest, self._latest_x = self.best, value, x
        rss = super()._noted(x, value.dot(value))
        if self.best is not best or not self._memory:
            self._memory["best of this run"] = self.best, value
            if rss <= self._memory.setdefault("best of all", (self.best, value))[0].value:
                self._memory["best of all"] = self.best, value
        return rss


def _same(one: Point, other: Point) -> bool:
    return one is other or (one.value == other.value and bool((one.x == other.x).all()))
