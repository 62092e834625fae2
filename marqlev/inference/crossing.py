"""The search along a branch for the distance at which the profile reaches a given depth."""

import math
from typing import NamedTuple

import numpy as np

from marqlev.inference.branch import Branch
from marqlev.inference.surface import Node

CLOSE = 0.02
"""A refit this near the wanted depth is checked in full, since one more call may then finish."""
ARRIVED = 1e-3
"""A miss in depth that interpolation can correct, to about a hundredth of itself."""
STRIDE, ACCURATE = 0.01, 1e-4
"""Shares of the distance: how far the valley's floor is followed without a refit, and the error
that this leaves, which goes as the square. The last call may correct no more than that."""
EXACT = 1e-5
"""A correction of this share of the distance needs no call to confirm it."""
ROUGH = 0.5
"""Away from the end, a refit may leave this share of its own miss in G unexplored."""
WILD = 10.0
"""A miss of this many times the wanted G says that the refit is off the valley's floor."""
GROWTH = 4.0
"""The most by which one refit multiplies the distance. Until DISTANT it only doubles it, since a
parameter that is a logarithm soon leaves the range where the objective can be computed."""
DISTANT, FAR, FARTHEST = 20.0, 1e4, 1e15
"""Distances. A profile that has levelled off by FAR is open. So is one that, by FARTHEST, has
stopped reaching new depths."""
LEVEL, NEARLY_LEVEL = 1e-3, 0.03
"""Of the depth gained, or of that still to go: a profile that gains less as the distance doubles
has levelled off. The second is enough if the objective breaks down farther out."""
RETRY = 3
"""Refits in a row that fall inside, after which a failed one outside is tried again."""
RESOLUTION = 1e-6
"""A bracket this narrow, relatively, holds a jump or an edge, and no crossing."""
REFITS = 80


class End(NamedTuple):
    value: float
    """NaN if it was not found."""
    reached: float
    """The farthest value known to be inside the interval."""
    trouble: str = ""


class Crossing:
    """`inner` is the farthest distance that seems inside the interval, and `outer` the next."""

    def __init__(self, branch: Branch, depth: float) -> None:
        self.branch, self.surface, self.nodes = branch, branch.surface, branch.nodes
        self.depth, self.room = depth, branch.room
        self.inner, self.outer = 0.0, math.inf
        self.careful = False
        """Every refit is exact from now on."""
        self.levelled = False
        """A side without a bound has been seen to level off."""

    def find(self, *, past_better: bool = False) -> End:
        """A better optimum cuts the search short, unless it is to go past that."""
        if self.branch.pressed or self.room == 0:
            return self._open()
        distance, inside, miss = min(self.depth, self.room), 0, math.inf
        for _ in range(REFITS):
            lowest = self.surface.lowest
            node = self._refit(distance)
            if self.levelled and self._broken(node, lowest):
                self.surface.lowest = lowest
                return self._open()
            if self.surface.bettered and not past_better:
                return End(math.nan, self.branch.value(self.inner))
            if node.checked and (found := self._arrival(distance)) is not None:
                return End(self.branch.value(found), self.branch.value(found))
            closing, miss = abs(node.depth - self.depth) < miss / 2, abs(node.depth - self.depth)
            self._bracket(distrust=not closing)
            if self._never_closes():
                return self._open()
            inside = inside + 1 if node.depth < self.depth else 0
            narrow, beyond = self._narrow(), self.nodes.get(self.outer)
            if narrow and not inside:
                break
            if narrow or (inside >= RETRY and beyond is not None and beyond.failure):
                distance, inside = self.outer, 0
            else:
                distance = self._next(closing)
        return self._open() if self.levelled else self._unfound()

    def _refit(self, distance: float) -> Node:
        goal = self.depth**2 / 2

        def rough(rise: float, gain: float) -> bool:
            miss = abs(rise - goal)
            return CLOSE * self.depth < miss < WILD * goal and gain < ROUGH * min(miss, goal)

        # Only exact refits can show that a profile reaches its bound, or levels off.
        exact = self.careful or distance >= min(2 * self.depth, self.room)
        return self.branch.at(distance) if exact else self.branch.at(distance, rough)

    def _broken(self, node: Node, lowest: Node) -> bool:
        """Whether overflow or rounding has taken over, so that what a refit found means nothing."""
        if self.surface.bettered and self.surface.lowest is not lowest:
            return not self.surface.polish().checked
        return bool(node.failure) and node.depth >= self.depth

    def _bracket(self, *, distrust: bool) -> None:
        """In a curved valley, rough refits mislead. Slow progress is the sign, and they go."""
        if distrust and not self.careful:
            self.careful = True
            for distance in [d for d, n in self.nodes.items() if not (n.checked or n.failure)]:
                del self.nodes[distance]
        self.inner = max(d for d, node in self.nodes.items() if node.depth < self.depth)
        self.outer = min((d for d in self.nodes if d > self.inner), default=math.inf)
        if self.room == self.outer == math.inf:
            self.levelled |= self._level(NEARLY_LEVEL)

    def _arrival(self, distance: float) -> float | None:
        """The end, if it is so near this checked refit that the valley's floor can be followed."""
        miss, found = self.nodes[distance].depth - self.depth, self._interpolated()
        shift = abs(found - distance) / distance
        if abs(miss) <= ARRIVED and shift <= EXACT:
            return min(found, self.room)
        near = abs(miss) <= 2 * CLOSE and shift <= STRIDE and found < self.room
        if self.surface.constrained or not near:
            return None
        left = math.sqrt(2 * max(self.surface.rise(self.branch.predicted(found)), 0)) - self.depth
        if abs(left) >= min(ARRIVED, abs(miss) / 2):
            return None
        correction = left * (found - distance) / (left - miss)
        return min(found - correction, self.room) if abs(correction) <= ACCURATE * found else None

    def _interpolated(self) -> float:
        """log(distance / depth) is nearly linear in depth, and starts at 0."""
        known = {
            node.depth: math.log(distance / node.depth)
            for distance, node in self.nodes.items()
            if 0 < node.depth < math.inf and not node.failure
        }
        known |= {0.0: 0.0} if self.branch.regular else {}
        nearest = sorted(known, key=lambda other: abs(other - self.depth))[:3]
        ratio = sum(
            known[one] * math.prod((self.depth - k) / (one - k) for k in nearest if k != one)
            for one in nearest
        )
        return float(self.depth * np.exp(ratio)) if nearest else math.nan

    def _next(self, closing: bool) -> float:
        inner, outer = self.inner, self.outer
        guess = self._interpolated() if closing else math.nan
        if outer == math.inf:
            most = inner * (2 if inner < DISTANT else GROWTH) or self.depth
            return min(guess if inner < guess < most else most, self.room)
        if inner < guess < outer:
            return guess
        if outer == self.room and self.nodes[outer].rise == math.inf and inner:
            # Where a bound itself is undefined, a profile changes with the logarithm of the gap.
            return outer - (outer - inner) / GROWTH
        return (inner + outer) / 2

    def _narrow(self) -> bool:
        """Between two failures there is no end to be found, and such refits are dear."""
        inner, outer = self.inner, self.outer
        hopeless = outer < self.room and self.nodes[inner].failure and self.nodes[outer].failure
        return outer - inner <= (CLOSE if hopeless else RESOLUTION) * inner

    def _never_closes(self) -> bool:
        """Whether the profile stays inside as far as the bound, which may be infinite."""
        inner = self.inner
        if self.outer < math.inf:
            return bool(self.nodes[self.outer].failure) and self.room - inner <= RESOLUTION * inner
        if self.room < math.inf:
            return inner >= self.room
        deepest = max(node.depth for node in self.nodes.values())
        sunk = inner > FARTHEST and self.nodes[inner].depth < deepest
        return sunk or (inner > FAR and self._level(LEVEL))

    def _level(self, share: float) -> bool:
        earlier = max(d for d in self.nodes if d <= self.inner / 2)
        now = self.nodes[self.inner].depth
        return abs(now - self.nodes[earlier].depth) < share * min(now, self.depth - now)

    def _open(self) -> End:
        return End(self.branch.bound, self.branch.value(self.inner))

    def _unfound(self) -> End:
        node = self.nodes.get(self.outer)
        if node is None or not self._narrow():
            trouble = "The search ran out of refits."
        elif node.rise == math.inf:
            trouble = "Beyond that, the objective is undefined or a constraint cannot be met."
        elif node.failure:
            trouble = f"The refit beyond that failed. {node.failure}"
        else:
            trouble = "The profile jumps there, so the objective does, or a refit changed valleys."
        return End(math.nan, self.branch.value(self.inner), trouble)
