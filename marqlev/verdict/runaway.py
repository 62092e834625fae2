"""The one rule for runaways: F improves or levels off outwards, and rises on the way back.

It concerns only a parameter that has doubled from its typical size, and has no bound ahead. Every
threshold is a share of F or of its fall, so no unit enters.
"""

import numpy as np

from marqlev.calculus.differences import CLEAR
from marqlev.calculus.scaling import Scaling
from marqlev.objective.arrays import Array, Mask
from marqlev.objective.gate import Gate, Point
from marqlev.verdict.endings import Ending
from marqlev.verdict.iterates import Iterates

ESCAPE = 1e40
"""A parameter that has grown by this factor is not coming back."""
LEVEL, SPENT = 1e-2, 1e-8
"""Shares of F gained by a parameter's last doubling: F has levelled off; it has no more to give."""
VANISHED = 1e-12
"""The share of its fall at which F is heading for zero, as a separated likelihood does."""
OUTWARD, INWARD = 4.0, 1e-3
"""Factors on a suspect: two more doublings, and nearly back to zero."""
STEEPER = 10.0
"""The way back must rise by this many times what a flat valley's quadratic sides would."""
LOOK_EVERY = 4
"""Iterations between two looks for a runaway, each of which may cost a few calls."""
LONG_RUN = 100
"""A run still heading outwards after this many iterations is diverging, not merely slow."""


def unconfined(gate: Gate, x: Array) -> Mask:
    """The parameters that no bound keeps from growing further."""
    return np.asarray(np.isinf(np.where(x > 0, gate.upper, gate.lower)))


def escaped(gate: Gate, iterates: Iterates) -> Mask:
    start, x = iterates.points[0].x, iterates.points[-1].x
    return unconfined(gate, x) & (np.abs(x) > ESCAPE * np.maximum(np.abs(start), 1))


def runaways(
    scaling: Scaling, iterates: Iterates, noise: float, level: float, flat: Mask | None = None
) -> Mask:
    """Those that doubled for under `level` of F, or that are `flat` and can only grow for free."""
    gate, start, point = scaling.gate, iterates.points[0], iterates.points[-1]
    free = unconfined(gate, point.x)
    moved = free & (np.abs(point.x) > 2 * np.abs(start.x))
    if (gone := escaped(gate, iterates)).any() or not moved.any():
        return gone
    if abs(point.value) <= VANISHED * (start.value - point.value):
        nothing = VANISHED * abs(point.value)
        if any(_open_outward(gate, point, some, nothing) for some in (moved, free)):
            return moved
    grown = _doubled(gate, iterates, moved & (np.abs(point.x) > 2 * scaling.typical), noise, level)
    if grown.any() or flat is None or not (moved & flat).any():
        return grown
    return moved & flat & _open_outward(gate, point, free & flat, point.value + CLEAR * noise)


def termination(
    scaling: Scaling, iterates: Iterates, noise: float, promised: float
) -> tuple[Ending, Mask | None] | None:
    """Why a run that has not arrived should end now, given the gain that it can expect."""
    if iterates.spent:
        long = iterates.maxiter >= LONG_RUN
        suspects = runaways(scaling, iterates, noise, LEVEL) if long else np.zeros(0, dtype=bool)
        return (Ending.RUNAWAY, suspects) if suspects.any() else (Ending.MAXITER, None)
    if len(iterates.points) % LOOK_EVERY:
        return None
    level = SPENT if iterates.patient else LEVEL
    levelled = promised <= level * abs(iterates.points[-1].value)
    suspects = runaways(scaling, iterates, noise, level if levelled else -1.0)
    return (Ending.RUNAWAY, suspects) if suspects.any() else None


def _doubled(gate: Gate, iterates: Iterates, among: Mask, noise: float, level: float) -> Mask:
    """Those that doubled while F levelled off, unless they only drifted along a flat valley."""
    if level < 0 or not among.any():
        return np.zeros_like(among)
    (x, value), fall = iterates.points[-1], iterates.points[0].value - iterates.points[-1].value
    late = [p for p in iterates.points if p.value - value <= level * min(fall, abs(value))]
    halves = among & (np.abs([point.x for point in late]) < np.abs(x) / 2)
    if not halves.any():
        return np.zeros_like(among)
    last = np.flatnonzero(halves.any(axis=1))[-1]
    earlier, chosen = late[last], halves[last]
    # Follow the chord back until one of them has changed sign.
    times = 2 * float((x / (x - earlier.x))[chosen].min())
    rise = gate.point(x + times * (earlier.x - x)).value - value
    valley = rise <= STEEPER * times**2 * (abs(earlier.value - value) + CLEAR * noise)
    return np.asarray(halves.any(axis=0) & (not valley))


def _open_outward(gate: Gate, point: Point, chosen: Mask, ceiling: float) -> bool:
    """Whether F is under the ceiling with these parameters scaled up, and over it scaled down."""
    outward, inward = (np.where(chosen, factor * point.x, point.x) for factor in (OUTWARD, INWARD))
    return gate.point(outward).value <= ceiling < gate.point(inward).value
