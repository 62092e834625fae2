"""The points that a run has passed through, and what they say about where it is heading."""

from collections.abc import Callable

import numpy as np

from marqlev.arrays import Array, Mask
from marqlev.gate import Point
from marqlev.verdict import Change

ESCAPE = 1e40
"""A parameter that has grown by this factor is not coming back."""
LOOK_EVERY = 4
PATIENT, HASTY = 1e-8, 1e-4
"""The gain, relative to F, under which a parameter's doubling ends a last run, and any other."""


class Trail:
    def __init__(
        self, start: Point, maxiter: int, record: Callable[[Point], None], *, patient: bool = True
    ) -> None:
        self.points = [start]
        self.change = Change()
        self._maxiter, self._record, self._patient = maxiter, record, patient

    @property
    def spent(self) -> bool:
        """Whether the iterations have run out."""
        return len(self.points) > self._maxiter

    def append(self, point: Point) -> None:
        self.change = Change.between(self.points[-1], point)
        self.points.append(point)
        self._record(point)

    def growing(self, least_sizes: Array, level: float) -> Mask:
        """Parameters that outgrew their start, and doubled for under this share of F and of its fall."""
        magnitudes = np.abs([point.x for point in self.points])
        values = np.array([point.value for point in self.points])
        levelled = values - values[-1] <= level * min(values[0] - values[-1], abs(values[-1]))
        doubled = (magnitudes[levelled] < magnitudes[-1] / 2).any(axis=0)
        return np.asarray(doubled & (magnitudes[-1] > 2 * least_sizes))

    def runaways(self, least_sizes: Array, promised: float) -> Mask:
        """Parameters whose growth makes it hopeless to go on, given what the model still promises."""
        x, value = self.points[-1]
        if len(self.points) % LOOK_EVERY:
            return np.zeros(len(x), dtype=bool)
        escaped = np.abs(x) > ESCAPE * np.where(least_sizes > 0, least_sizes, 1.0)
        level = PATIENT if self._patient else HASTY
        return (
            escaped | self.growing(least_sizes, level)
            if promised <= level * abs(value)
            else escaped
        )
