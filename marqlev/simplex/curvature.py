"""The pseudo-Hessian of the appendix to Nelder and Mead (1965).

With y_i the value at vertex i and y_ij that at the midpoint of an edge, the quadratic through them
has the Hessian B_ij = 4 (y_ij + y_0 - y_0i - y_0j) along the edges from vertex 0, where y_ii = y_i.
"""

import numpy as np

from marqlev.objective.arrays import Array
from marqlev.simplex.moves import Simplex
from marqlev.simplex.region import Region

RISE = 1e-8
"""Relative to the minimum: clear of rounding error, yet small enough for a quadratic to hold."""
GROWTH, GROWTHS = 4.0, 40


def pseudo_hessian(region: Region, simplex: Simplex) -> Array | None:
    """None if the simplex is flat, or cannot be enlarged enough inside the region."""
    best, floor, edges = simplex.points[0], simplex.values[0], simplex.edges
    if np.linalg.matrix_rank(edges / region.scale) < best.size:
        return None

    def rises(steps: Array) -> Array:
        points, values = region.visit(best + steps, best)
        return np.where((points == best + steps).all(axis=1), values - floor, np.inf)

    # The values of a collapsed simplex differ by little more than rounding error.
    ends = simplex.values[1:] - floor
    for _ in range(GROWTHS):
        if not (short := ends <= RISE * abs(floor)).any():
            break
        edges[short] *= GROWTH
        ends[short] = rises(edges[short])
    i, j = np.triu_indices(best.size, 1)
    halves = rises(np.vstack([edges, edges[i] + edges[j]]) / 2)
    if not np.isfinite(np.append(ends, halves)).all():
        return None
    middles = np.diag(ends)
    middles[i, j] = middles[j, i] = halves[best.size :]
    along_edges = 4 * (middles - np.add.outer(halves[: best.size], halves[: best.size]))
    inverse = np.linalg.inv(edges / region.scale) / region.scale[:, None]
    return inverse @ along_edges @ inverse.T
