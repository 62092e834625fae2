"""One side of one parameter's profile: refits along it, and the search for where it ends.

A place on it is a distance from the estimate, in units of the parameter's scale. Its depth is the
root of the likelihood-ratio statistic, which equals the distance if the objective is quadratic.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from marqlev.inference.corrector import Corrector, without
from marqlev.inference.surface import Node, Surface
from marqlev.objective.arrays import Array

CLOSE = 0.02
"""A refit this near the wanted depth is checked in full, since one more call may then finish."""
ARRIVED = 1e-3
"""A miss in depth that interpolation can correct, to about a hundredth of itself."""
EXACT = 1e-5
"""A correction of this share of the distance needs no call to confirm it."""
LEVER = 20.0
"""Two refits predict no farther than this many times their separation."""
ROUGH = 0.5
"""Away from the end, a refit may leave this share of its own miss in G unexplored."""
GROWTH = 4.0
"""The most by which one refit multiplies the distance."""
DISTANT, FAR, FARTHEST = 20.0, 1e4, 1e15
"""Distances. Beyond the first, every refit is exact, so that a profile can be seen to level off.
One that has, by the second, is open. So is any that is still inside at the third."""
LEVEL = 1e-3
"""Of the depth still to go: a profile that gains less as the distance doubles has levelled off."""
RETRY = 3
"""Refits in a row that fall inside, after which an unchecked one outside is tried again."""
RESOLUTION = 1e-6
"""A bracket this narrow, relatively, holds a jump or an edge, and no crossing."""
REFITS = 80


class End(NamedTuple):
    value: float
    """NaN if it was not found."""
    reached: float
    """The farthest value known to be inside the interval."""
    trouble: str = ""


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
        start, axes = self._predicted(distance), self.nodes[near].axes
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
        return other if other.rise - ARRIVED * other.checked < node.rise else node

    def _neighbours(self, distance: float) -> list[float]:
        usable = [d for d, node in self.nodes.items() if math.isfinite(node.rise)]
        return sorted(
            usable, key=lambda d: (bool(self.nodes[d].failure) and d > distance, abs(d - distance))
        )

    def _placed(self, x: Array, distance: float) -> Array:
        x = x.copy()
        x[self.index] = self.value(distance)
        return x

    def _predicted(self, distance: float) -> Array:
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

    def end(self, depth: float) -> End:
        """Where the profile first reaches this depth."""
        if self.pressed or self.room == 0:
            return End(self.bound, self.origin)
        goal = depth**2 / 2

        def rough(rise: float, gain: float) -> bool:
            miss = abs(rise - goal)
            near = max(distance, math.sqrt(abs(2 * rise))) < DISTANT
            return near and miss > CLOSE * depth and gain < ROUGH * min(miss, goal)

        inner, outer, inside, miss = 0.0, math.inf, 0, math.inf
        distance = min(depth, self.room)
        for _ in range(REFITS):
            # The bound is an answer only if the refit there is exact.
            node = self.at(distance) if distance in (outer, self.room) else self.at(distance, rough)
            if self.surface.bettered:
                return End(math.nan, self.value(inner))
            if node.checked and (found := self._arrival(distance, depth)) is not None:
                return End(self.value(found), self.value(found))
            if node.depth < depth:
                inner, inside = distance, inside + 1
                outer = outer if outer > inner else math.inf
            else:
                outer, inside = distance, 0
            if self._open(inner, outer, depth):
                return End(self.bound, self.value(inner))
            if (narrow := self._narrow(inner, outer)) and not inside:
                break
            closing, miss = abs(node.depth - depth) < miss / 2, abs(node.depth - depth)
            doubt = inside >= RETRY and outer < math.inf and not self.nodes[outer].checked
            if doubt or narrow:
                distance, inside = outer, 0
            else:
                distance = self._next(inner, outer, depth, closing)
        return self._unfound(inner, outer)

    def _arrival(self, distance: float, depth: float) -> float | None:
        """The end, if it is so near this checked refit that the valley's floor can be followed."""
        miss, found = self.nodes[distance].depth - depth, self._interpolated(depth)
        shift = abs(found - distance) / distance
        if abs(miss) <= ARRIVED and shift <= EXACT:
            return min(found, self.room)
        if self.surface.constrained or found >= self.room or not max(abs(miss), shift) <= 2 * CLOSE:
            return None
        left = math.sqrt(2 * max(self.surface.rise(self._predicted(found)), 0)) - depth
        if abs(left) >= min(ARRIVED, abs(miss) / 2):
            return None
        return min(found - left * (found - distance) / (left - miss), self.room)

    def _interpolated(self, depth: float) -> float:
        """log(distance / depth) is nearly linear in depth, and starts at 0."""
        known = {
            n.depth: math.log(d / n.depth)
            for d, n in self.nodes.items()
            if d and 0 < n.depth < math.inf and not n.failure
        }
        known |= {0.0: 0.0} if self.regular else {}
        nearest = sorted(known, key=lambda other: abs(other - depth))[:3]
        ratio = sum(
            known[one]
            * math.prod((depth - other) / (one - other) for other in nearest if other != one)
            for one in nearest
        )
        return float(depth * np.exp(ratio)) if nearest else math.nan

    def _next(self, inner: float, outer: float, depth: float, closing: bool) -> float:
        guess = self._interpolated(depth) if closing else math.nan
        if outer == math.inf:
            return min(guess if inner < guess < GROWTH * inner else GROWTH * inner, self.room)
        if inner < guess < outer:
            return guess
        if outer == self.room and self.nodes[outer].rise == math.inf and inner:
            # Where a bound itself is undefined, a profile changes with the logarithm of the gap.
            return outer - (outer - inner) / GROWTH
        return (inner + outer) / 2

    def _narrow(self, inner: float, outer: float) -> bool:
        """Between two failures there is no end to be found, and such refits are dear."""
        hopeless = outer < self.room and self.nodes[inner].failure and self.nodes[outer].failure
        return outer - inner <= (CLOSE if hopeless else RESOLUTION) * inner

    def _open(self, inner: float, outer: float, depth: float) -> bool:
        """Whether the profile stays inside as far as the bound, which may be infinite."""
        if inner >= min(self.room, FARTHEST):
            return True
        blocked = outer < math.inf and bool(self.nodes[outer].failure)
        if blocked and self.room - inner <= RESOLUTION * inner:
            return True
        if self.room < math.inf or not (blocked or (outer == math.inf and inner > FAR)):
            return False
        earlier = [d for d in self.nodes if DISTANT <= d <= inner / 2]
        if not earlier:
            return False
        now = self.nodes[inner].depth
        return abs(now - self.nodes[max(earlier)].depth) <= LEVEL * (depth - now)

    def _unfound(self, inner: float, outer: float) -> End:
        node = self.nodes.get(outer)
        if node is None:
            trouble = "The search ran out of refits."
        elif node.rise == math.inf:
            trouble = (
                "The objective is undefined beyond that: if it is a limit, give it as a bound."
            )
        elif node.failure:
            trouble = f"The refit beyond that failed. {node.failure}"
        else:
            trouble = "The profile jumps there, so the objective does, or a refit changed valleys."
        return End(math.nan, self.value(inner), trouble)
