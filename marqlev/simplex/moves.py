"""A simplex, and one iteration of Nelder and Mead (1965) on it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from marqlev.objective.arrays import Array
from marqlev.objective.gate import Point
from marqlev.simplex.options import Coefficients, SimplexOptions

Visit = Callable[[Array, Array], tuple[Array, Array]]
"""From candidates, and the point that they come from, to where each landed and its value."""


@dataclass(frozen=True)
class Simplex:
    """Vertices in rows, best first. Of equal values the older comes first."""

    points: Array
    values: Array

    @classmethod
    def ordered(cls, points: Array, values: Array) -> Self:
        order = values.argsort(kind="stable")
        return cls(points[order], values[order])

    @classmethod
    def of(cls, point: Point) -> Self:
        return cls(point.x[None], np.array([point.value]))

    @property
    def dimension(self) -> int:
        return len(self.values) - 1

    @property
    def best(self) -> Point:
        return Point(self.points[0], float(self.values[0]))

    @property
    def edges(self) -> Array:
        """From the best vertex to each of the others."""
        return self.points[1:] - self.points[0]

    def replacing(self, points: Array, values: Array) -> Self:
        """The simplex with these in place of as many of its worst vertices."""
        all_points, all_values = self.points.copy(), self.values.copy()
        all_points[-len(values) :], all_values[-len(values) :] = points, values
        return self.ordered(all_points, all_values)

    def sharpest_angle(self, scale: Array) -> float:
        """How near to a straight line any two edges come that share a vertex, in radians."""
        points = self.edges / scale
        points = np.vstack([np.zeros(scale.size), points / np.abs(points).max()])
        rays = points[None, :, :] - points[:, None, :]
        lengths = np.linalg.norm(rays, axis=2, keepdims=True)
        rays /= np.where(lengths > 0, lengths, 1)
        cosines = np.triu(np.abs(rays @ rays.transpose(0, 2, 1)), 1)
        return float(np.arccos(min(cosines.max(), 1)))


def transform(
    simplex: Simplex, visit: Visit, by: Coefficients, options: SimplexOptions
) -> Simplex | None:
    """The next simplex, or None if it would have to shrink and may not."""
    points, values = simplex.points, simplex.values
    best, worst = points[0], points[-1:]
    centroid = best + simplex.edges[:-1].sum(axis=0) / simplex.dimension

    reflected, reflected_value = visit(centroid + by.reflection * (centroid - worst), centroid)
    if reflected_value[0] < values[0] and by.expansion:
        expanded, expanded_value = visit(centroid + by.expansion * (centroid - worst), centroid)
        if expanded_value[0] < (values[0] if options.greedy_expansion else reflected_value[0]):
            return simplex.replacing(expanded, expanded_value)
    if reflected_value[0] < values[-2]:
        return simplex.replacing(reflected, reflected_value)

    target = best if options.contract_to_best else centroid
    if reflected_value[0] < values[-1]:
        contracted, value = visit(target + by.outside_contraction * (reflected - target), target)
        accepted = value[0] <= reflected_value[0]
    else:
        contracted, value = visit(target + by.inside_contraction * (worst - target), target)
        accepted = value[0] < values[-1]
    if accepted:
        return simplex.replacing(contracted, value)
    return simplex.replacing(*visit(best + by.shrink * simplex.edges, best)) if by.shrink else None
