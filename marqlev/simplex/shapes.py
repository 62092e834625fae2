"""New simplexes around a point."""

import numpy as np

from marqlev.objective.arrays import Array
from marqlev.objective.gate import Point
from marqlev.simplex.moves import Simplex
from marqlev.simplex.options import Shape
from marqlev.simplex.region import Region

RETREATS = 20
"""Halvings of an edge whose end is undefined or infeasible, each tried in both directions."""


def offsets(shape: Shape, n: int, rng: np.random.Generator) -> Array:
    """The n edges from one vertex, for an edge length of 1."""
    if shape == "regular":  # Spendley, Hext and Himsworth (1962)
        return (np.eye(n) + (np.sqrt(n + 1) - 1) / max(n, 1)) / np.sqrt(2)
    return rng.uniform(-1, 1, (n, n)) if shape == "random" else np.eye(n)


def around(
    region: Region,
    point: Point,
    edge: Array,
    shape: Shape,
    rng: np.random.Generator,
    centre: bool = False,
) -> Simplex:
    """A simplex with this point as a vertex or as its centroid."""
    x, value = point
    directions = region.directions(x)
    edges = offsets(shape, len(directions), rng) @ directions * edge
    if not len(edges):
        return Simplex.of(point)
    if shape == "smart-right":
        points, values = region.visit(np.vstack([x + edges, x - edges]), x)
        # A point that a bound pushed back onto x is no vertex.
        merits = np.where((points == x).all(axis=1), np.inf, values).reshape(2, -1)
        chosen = merits.argmin(axis=0) * len(edges) + np.arange(len(edges))
        return _with_retreats(region, x, value, edges, points[chosen], merits.min(axis=0))
    if centre:
        corners = x + np.vstack([np.zeros(x.size), edges]) - edges.sum(axis=0) / (len(edges) + 1)
        if np.array_equal(corners, region.gate.inside(corners)):
            simplex = Simplex.ordered(*region.visit(corners, x))
            if simplex.values[-1] < np.inf:
                return simplex
    edges = _inside(region, x, edges, by_parameter=len(edges) == x.size)
    return _with_retreats(region, x, value, edges, *region.visit(x + edges, x))


def _inside(region: Region, x: Array, edges: Array, by_parameter: bool) -> Array:
    """Edges turned and shortened to fit the bounds: clipping would flatten the simplex."""
    if not by_parameter:  # Edges along the equalities may be turned only as a whole.
        outside = (region.gate.inside(x + edges) != x + edges).any(axis=1)
        return np.where(outside[:, None], -edges, edges)
    above, below = region.gate.upper - x, x - region.gate.lower
    fits = (edges.max(axis=0) <= above) & (-edges.min(axis=0) <= below)
    shortening = np.minimum(1, np.maximum(above, below) / np.abs(edges).max(axis=0))
    turned = np.abs(edges) * shortening * np.where(above >= below, 1, -1)
    return np.where(fits, edges, turned)


def _with_retreats(
    region: Region, x: Array, value: float, edges: Array, points: Array, values: Array
) -> Simplex:
    for attempt in range(1, 2 * RETREATS):
        if not (lost := values == np.inf).any():
            break
        factor = (-1) ** attempt / 2 ** (attempt // 2)
        points[lost], values[lost] = region.visit(x + factor * edges[lost], x)
    return Simplex.ordered(np.vstack([x, points]), np.append(value, values))
