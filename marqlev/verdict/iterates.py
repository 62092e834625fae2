"""The points that a run has passed through, and what they say about where it is heading."""

from collections.abc import Callable

import numpy as np

from marqlev.calculus.path import moved
from marqlev.objective.arrays import Array, Mask
from marqlev.objective.gate import Gate, Point
from marqlev.verdict.endings import Change, Ending

ESCAPE = 1e40
"""A parameter that has grown by this factor is not coming back."""
NOTHING = 1e-24
"""A share of its fall at which F has levelled off at zero, as a separated likelihood does."""
LOOK_EVERY = 4
LONG_RUN = 100
"""A run still heading outwards after this many iterations is diverging, not merely slow."""
LEVEL, SPENT = 1e-2, 1e-8
"""Shares of F gained by a parameter's last doubling: F has levelled off; it has no more to give."""


class Iterates:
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

    def growing(self, typical: Array, level: float) -> Mask:
        """Parameters past their start that doubled for under this share of F and of its fall."""
        magnitudes = np.abs([point.x for point in self.points])
        values = np.array([point.value for point in self.points])
        fall = values[0] - values[-1]
        levelled = values - values[-1] <= max(
            level * min(fall, abs(values[-1])), NOTHING * min(fall, 1)
        )
        doubled = (magnitudes[levelled] < magnitudes[-1] / 2).any(axis=0)
        return np.asarray(doubled & (magnitudes[-1] > 2 * typical))

    def termination(self, typical: Array, promised: float) -> tuple[Ending, Mask | None] | None:
        """Why a run that has not arrived should end now, given the gain that it can expect."""
        x, value = self.points[-1]
        if self.spent:
            runaways = self.growing(typical, LEVEL) & (self._maxiter >= LONG_RUN)
            return (Ending.RUNAWAY, runaways) if runaways.any() else (Ending.MAXITER, None)
        if len(self.points) % LOOK_EVERY:
            return None
        runaways = np.abs(x) > ESCAPE * np.where(typical > 0, typical, 1.0)
        level = SPENT if self._patient else LEVEL
        if promised <= level * abs(value) or abs(value) < NOTHING**2:
            runaways |= self.growing(typical, level)
        return (Ending.RUNAWAY, runaways) if runaways.any() else None


def final_step(gate: Gate, iterates: Iterates, point: Point, change: Array, noise: float) -> Point:
    """The point after a last Newton step, whose gain may well be too small for F to show."""
    if iterates.spent or (point.x + change == point.x).all() or gate.nfev >= gate.maxfev:
        return point
    last = moved(gate, point.x, change)
    if last.value > min(point.value + 3 * noise, iterates.points[0].value):
        return point
    iterates.append(last)
    return last
