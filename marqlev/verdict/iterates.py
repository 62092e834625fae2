"""The points that a run has passed through."""

from collections.abc import Callable

from marqlev.calculus.path import moved
from marqlev.objective.arrays import Array
from marqlev.objective.gate import Gate, Point
from marqlev.verdict.endings import Change


class Iterates:
    def __init__(
        self, start: Point, maxiter: int, record: Callable[[Point], None], *, patient: bool = True
    ) -> None:
        self.points = [start]
        self.change = Change()
        self.maxiter, self._record, self.patient = maxiter, record, patient

    @property
    def spent(self) -> bool:
        """Whether the iterations have run out."""
        return len(self.points) > self.maxiter

    def append(self, point: Point) -> None:
        self.change = Change.between(self.points[-1], point)
        self.points.append(point)
        self._record(point)


def final_step(gate: Gate, iterates: Iterates, point: Point, change: Array, noise: float) -> Point:
    """The point after a last Newton step, whose gain may well be too small for F to show."""
    if iterates.spent or (point.x + change == point.x).all() or gate.nfev >= gate.maxfev:
        return point
    last = moved(gate, point.x, change)
    if last.value > min(point.value + 3 * noise, iterates.points[0].value):
        return point
    iterates.append(last)
    return last
