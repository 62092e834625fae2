"""Valleys that go on beyond infinity.

In a exp(b x) + c, the curve tends to a line as a and -c grow and b nears 0, and comes back from
that line with all three of the other sign. Infinity is then an ordinary point of the valley, where
F may well be still falling. With t the reciprocal of a parameter that runs away, such a valley is

    x(t) = A / t + B + C t,    F(t) = F0 + F1 t + F2 t^2,

and three iterates give both. If F(t) promises a gain at -t, the point x(-t) is tried like any other
step. A true runaway, along which F levels off as t nears 0, promises none and so costs no call.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from marqlev.calculus.scaling import Scaling
from marqlev.objective.arrays import Array
from marqlev.objective.gate import Gate, Point
from marqlev.verdict.iterates import Iterates
from marqlev.verdict.runaway import LOOK_EVERY, unconfined

APART = 1.5
"""The growth from each of the three iterates to the next: closer ones magnify their errors."""
STILL_GROWING = 1.01
"""The growth since the last look, below which a parameter has settled."""
KEPT = 0.25
"""The share of its promise that a crossing must keep. A lesser gain is no sign of a valley."""
INWARDS = 2.0
"""Once across, t is multiplied by this while F falls, which is quicker than descending."""
FIRST_LOOK = 12
"""Iterations within which most fits end, and no valley has yet taken shape."""
FIRST_DESCENT, SETTLING = 16, 5
"""After so many iterations, and each time that they double, so many more may be spent across."""


class Valley(NamedTuple):
    points: list[Point]
    """Three iterates, the latest first."""
    times: list[float]
    """Their t, which is 1 at the latest."""

    def position(self, t: float) -> Array:
        weights = np.multiply(self._weights(t), self.times) / t
        return np.asarray(weights @ [point.x for point in self.points])

    def value(self, t: float) -> float:
        return sum(w * point.value for w, point in zip(self._weights(t), self.points, strict=True))

    def _weights(self, t: float) -> list[float]:
        """Lagrange's, for a parabola in t."""
        a, b, c = self.times
        orders = (a, b, c), (b, c, a), (c, a, b)
        return [(t - q) * (t - r) / ((p - q) * (p - r)) for p, q, r in orders]


def cross_horizon(
    scaling: Scaling, iterates: Iterates, descend: Callable[[Iterates], object]
) -> Point | None:
    """A lower point on the far side of infinity, if the last iterates are heading there.

    `descend` runs the caller's method, for when x(-t) lands on the valley's side and not its floor.
    """
    count = len(iterates.points)
    if count < FIRST_LOOK or count % LOOK_EVERY or iterates.spent:
        return None
    gate = scaling.gate
    if (valley := _valley(scaling, iterates.points)) is None:
        return None
    last, before, _ = valley.points
    promise = last.value - valley.value(-1.0)
    # A straight F(t) would promise twice its slope. One that promises all of F is no valley's.
    if not abs(last.value) > promise > (before.value - last.value) / (valley.times[1] - 1) > 0:
        return None
    t, ceiling = -1.0, last.value - KEPT * promise
    found = _tried(gate, valley.position(t))
    if ceiling <= found.value < math.inf and count >= FIRST_DESCENT and count.bit_count() == 1:
        found = _settled(gate, found, descend)
    elif found.value < ceiling:
        while (trial := _tried(gate, valley.position(t := INWARDS * t))).value < found.value:
            found = trial
    return found if found.value < ceiling else None


def _tried(gate: Gate, x: Array) -> Point:
    return gate.point(x) if (gate.inside(x) == x).all() else Point(x, math.inf)


def _settled(gate: Gate, start: Point, descend: Callable[[Iterates], object]) -> Point:
    """The end of a short run aside, which the journal does not record."""
    before, gate.best = (gate.best, gate.best_terms), Point(start.x, math.inf)
    try:
        descend(Iterates(gate.point(start.x), SETTLING, lambda _: None))
        return gate.best
    finally:
        if before[0].value <= gate.best.value:
            gate.best, gate.best_terms = before


def _valley(scaling: Scaling, points: list[Point]) -> Valley | None:
    """By the parameter that has grown most lately, of those still growing beyond their sizes."""
    x = points[-1].x
    surpassed = np.maximum(STILL_GROWING * np.abs(points[-LOOK_EVERY].x), 2 * scaling.typical)
    growing = unconfined(scaling.gate, x) & (np.abs(x) > surpassed)
    if not growing.any():
        return None
    shares = np.array([point.x[growing] for point in reversed(points)]) / x[growing]
    columns = np.arange(shares.shape[1])
    # A change of sign, as at an earlier crossing, ends a parameter's history.
    shares[~np.logical_and.accumulate(shares > 0)] = np.nan
    second = (shares < 1 / APART).argmax(axis=0)
    third = (shares < shares[second, columns] / APART).argmax(axis=0)
    usable = (second > 0) & (second < third)
    if not usable.any():
        return None
    j = columns[usable][third[usable].argmin()]
    ages = 0, second[j], third[j]
    return Valley([points[-1 - age] for age in ages], [1 / float(shares[age, j]) for age in ages])
