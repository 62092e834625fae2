"""One side of one parameter's profile: refits along it, each started from its neighbours.

A place on it is a distance from the estimate, in units of the parameter's scale. Its depth is the
root of the likelihood-ratio statistic, which equals the distance if the objective is quadratic.
"""

import math
from collections.abc import Callable

import numpy as np

from marqlev.inference.corrector import Corrector, without
from marqlev.inference.surface import Node, Surface
from marqlev.objective.arrays import Array

LEVER = 20.0
"""Two refits predict no farther than this many times their separation."""
TIE = 1e-3
"""Two refits this close in G are level, and a checked one is the better."""


class Branch:
    def __init__(self, surface: Surface, index: int, sign: int) -> None:
        self.surface, self.index, self.sign = surface, index, sign
        self.origin = float(surface.x[index])
        self.bound = float((surface.gate.upper if sign > 0 else surface.gate.lower)[index])
        axes = None if surface.constrained else surface.axes
        self.regular = axes is not None and bool(axes[:, index].any())
        """The depth sets out with a slope of one."""
        self.pressed = surface.names[index] in surface.fit.at_bounds and (
            surface.inward(surface.x, index) != sign
        )
        self.scale = surface.scale(index)
        self.room = abs(self.bound - self.origin) / self.scale
        self.tangent = sign * self.scale * np.eye(len(surface.x))[index]
        if axes is not None and self.regular:
            self.tangent = sign * (axes[:, index] / self.scale) @ axes
        start = Node(surface.x, 0.0, None if axes is None else without(axes, index), True)
        self.nodes = {0.0: start}

    def value(self, distance: float) -> float:
        return (
            self.bound if distance >= self.room else self.origin + self.sign * self.scale * distance
        )

    def at(self, distance: float, rough: Callable[[float, float], bool] = lambda *_: False) -> Node:
        """The refit at a distance: a quick one if that serves, or else a full one."""
        self.nodes.pop(distance, None)
        near = self._neighbours(distance)[0]
        start, axes = self.predicted(distance), self.nodes[near].axes
        node, starts = None, [self.surface.gate.inside(start)]
        if axes is not None and not self.surface.constrained:
            corrector = Corrector(self.surface, self.index, start, axes)
            node, starts = corrector.run(rough), [corrector.x]
        if node is None:
            # An extrapolation can leave the domain, or the valley, where the neighbour does not.
            starts.append(self._placed(self.nodes[near].x, distance))
            node = self._refit(starts)
        self.nodes[distance] = node
        return node

    def _refit(self, starts: list[Array]) -> Node:
        held = np.arange(len(starts[0])) == self.index
        first, second = (starts[k] for k in self.surface.rises(np.array(starts)).argsort())
        node = self.surface.refit(first, held)
        if node.checked or (first == second).all():
            return node
        other = self.surface.refit(second, held)
        return other if other.rise - TIE * other.checked < node.rise else node

    def _neighbours(self, distance: float) -> list[float]:
        usable = [d for d, node in self.nodes.items() if math.isfinite(node.rise)]
        return sorted(
            usable, key=lambda d: (bool(self.nodes[d].failure) and d > distance, abs(d - distance))
        )

    def _placed(self, x: Array, distance: float) -> Array:
        x = x.copy()
        x[self.index] = self.value(distance)
        return x

    def predicted(self, distance: float) -> Array:
        """From the two nearest refits. The estimate counts twice, since its tangent is known."""
        near, *rest = self._neighbours(distance)
        apart = abs(distance - near) / LEVER
        others = [d for d in rest if abs(d - near) > apart and not self.nodes[d].failure]
        x, start = self.nodes[near].x, self.surface.x
        if not others:
            return self._placed(x + distance * self.tangent, distance)
        other, far = others[0], max(near, others[0])
        guess = x + (self.nodes[other].x - x) * ((distance - near) / (other - near))
        if self.regular and min(near, other) == 0 and distance < 2 * far:
            bend = self.nodes[far].x - start - far * self.tangent
            guess = start + distance * self.tangent + bend * (distance / far) ** 2
        axes = self.nodes[near].axes
        return self._placed(
            guess if axes is None else np.where(axes.any(axis=0), guess, x), distance
        )
