"""What can stop a descent along one parameter: a kink, or an edge at which F has no floor."""

import math
from itertools import product

import numpy as np

from marqlev.calculus.differences import CLEAR
from marqlev.objective.arrays import TINY, Array, Mask
from marqlev.objective.gate import Gate, Point

NEARBY = 1e-4
"""The relative distance within which an obstacle is looked for."""
ZOOM, ZOOMS = 0.03, 4
"""Each look at a kink is this much closer. Smooth curvature would shrink its jump as much."""
ROUGH = 0.1
"""Third differences under this share of the jump are a parabola's, and end the search at once."""
LASTING = 0.5
"""The share of the jump in the slope that must outlast a closer look."""
FINEST, RECEDING = 1e-12, 30.0
"""The relative distance from an edge at which F is first sampled, and the factor for leaving it."""
UNDIMINISHED = 0.5
"""Gains that shrink less than this as the edge nears have no limit: a logarithm gives 1."""


def shifted(x: Array, j: int, entry: float) -> Array:
    return np.where(np.arange(len(x)) == j, entry, x)


def kinks(gate: Gate, point: Point, sizes: Array, noise: float) -> Array:
    """For each parameter, where its slope jumps upwards close to x, or NaN.

    A line through two points on either side gives the jump, and where the lines meet, the kink.
    """
    x = point.x
    places, jumps, spans = x.copy(), np.zeros(len(x)), NEARBY * sizes
    found = (gate.lower < x - 2 * spans) & (x + 2 * spans < gate.upper)
    for zoom in range(ZOOMS):
        chosen = np.flatnonzero(found & ((jumps * spans > CLEAR * noise) | (zoom == 0)))
        line = product(chosen.tolist(), (-2, -1, 1, 2))
        points = (shifted(x, j, places[j] + k * spans[j]) for j, k in line)
        far_left, left, right, far_right = gate.values(points, 4 * len(chosen)).reshape(-1, 4).T
        falling, rising = left - far_left, far_right - right
        meeting = (left - right + falling + rising) / (rising - falling)
        jump = (rising - falling) / spans[chosen]
        found[chosen] = (jump > LASTING * jumps[chosen]) & (np.abs(meeting) < 1)
        if zoom == 0:
            thirds = np.diff(
                [far_left, left, np.full(len(chosen), point.value), right, far_right], 3, 0
            )
            rough = np.abs(thirds).sum(axis=0) > ROUGH * (rising - falling)
            found[chosen] &= rough & (ZOOM * (rising - falling) > CLEAR * noise)
        places[chosen] += meeting * spans[chosen]
        jumps[chosen], spans = jump, ZOOM * spans
    return np.where(found, places, np.nan)


def plunges(gate: Gate, point: Point, sizes: Array, noise: float) -> Mask:
    """The parameters along which F ends close to the point, and has no floor on the way there."""
    x, steps = point.x, [(j, side * NEARBY) for j in range(len(sizes)) for side in (-1, 1)]
    ends = gate.values((shifted(x, j, x[j] + step * sizes[j]) for j, step in steps), len(steps))
    found = np.zeros(len(x), dtype=bool)
    for (j, step), end in zip(steps, ends.tolist(), strict=True):
        outside, gap = x[j] + step * sizes[j], FINEST * sizes[j]
        # A bound that has moved in from an open one hides the edge behind it.
        edge = min(max(outside, gate.lower[j]), gate.upper[j])
        if (end == math.inf or edge != outside) and gap > TINY:
            if end == math.inf:
                edge = _edge(gate, x, j, outside, gap / RECEDING)
            found[j] |= _bottomless(gate, x, j, edge, math.copysign(gap, -step), noise)
    return found


def plunges_to_bound(gate: Gate, x: Array, bounds: Array, among: Mask, noise: float) -> Mask:
    """Among parameters just short of these bounds, those along which F has no floor."""
    found = among & (x != bounds)
    for j in np.flatnonzero(found).tolist():
        found[j] = _bottomless(gate, x, j, bounds[j], x[j] - bounds[j], noise)
    return found


def _edge(gate: Gate, x: Array, j: int, outside: float, resolution: float) -> float:
    """The last entry on the way to `outside` at which F is defined, by bisection."""
    inside = float(x[j])
    while abs(outside - inside) > resolution:
        middle = (inside + outside) / 2
        defined = gate.point(shifted(x, j, middle)).value < math.inf
        inside, outside = (middle, outside) if defined else (inside, middle)
    return inside


def _bottomless(gate: Gate, x: Array, j: int, edge: float, gap: float, noise: float) -> bool:
    points = (shifted(x, j, edge + gap * RECEDING**power) for power in range(3))
    close, middle, far = gate.values(points, 3).tolist()
    nearer, further = middle - close, far - middle
    return further > noise and max(UNDIMINISHED * further, noise) < nearer < math.inf
