"""The curve of damped steps, which one factorisation serves for every damping.

A positive definite model M is held as axes p_k that are conjugate, p_k' M p_l = [k = l], and also
orthogonal in relative changes, p_k' D p_l = s_k^2 [k = l], where D_jj = 1 / size_j^2. The step
that solves (M + lambda D) d = -g is then

    d = -sum_k p_k (p_k' g) / (1 + lambda s_k^2).
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from marqlev.calculus.linalg import inverse
from marqlev.objective.arrays import TINY, Array
from marqlev.objective.gate import Gate, Point

SLACK = 1.1
"""A step may overshoot the length asked for by this factor: the search only needs it roughly."""
SECULAR_STEPS = 30
ADVANCE = 2.0
"""The factor by which a trust region grows after a step that went well."""
TRIALS = 60
"""Ever shorter steps tried from one point: enough to come down to rounding error."""


class Step(NamedTuple):
    change: Array
    decrease: float
    """What the model predicts."""
    length: float
    """The largest relative change in a parameter."""
    damping: float
    pinned: bool
    """A bound cut it short."""
    slope: float
    """g' d."""

    def stretched(self, factor: float) -> "Step":
        """Along the same line. The predictions stay those of the step itself."""
        return self._replace(change=self.change * factor, length=self.length * factor)


@dataclass(slots=True)
class Path:
    axes: Array
    """p_k, a row each."""
    spread: Array
    """s_k^2."""
    slopes: Array
    """p_k' g."""
    sizes: Array
    room: tuple[Array, Array] | None
    """How far each parameter may move down (negative) and up, if there are bounds."""

    newton: Step = field(init=False)

    def __post_init__(self) -> None:
        self.newton = self.step(0.0)

    def step(self, damping: float) -> Step:
        """The minimum of the damped model, inside the bounds."""
        stiffening = -1 - damping * self.spread if damping else -1.0
        weights = self.slopes / stiffening
        change = weights.dot(self.axes)
        pinned = self.room is not None and ((change < self.room[0]) | (change > self.room[1])).any()
        if pinned and self.room:
            weights, change = self._confined(weights, 1 / (1 + damping * self.spread), *self.room)
        slope = float(weights.dot(self.slopes))
        decrease = -slope - float(weights.dot(weights)) / 2
        return Step(change, decrease, self.length(change), damping, bool(pinned), slope)

    def length(self, change: Array) -> float:
        return max(map(abs, (change / self.sizes).tolist()))

    def within(self, length: float) -> Step:
        """The least damped step that is no longer than `length`.

        Newton's method on 1 / |d(lambda)|, which is nearly linear (Moré 1978), approaches from the
        long side.
        """
        if self.newton.length <= length * SLACK:
            return self.newton
        damping = 0.0
        for _ in range(SECULAR_STEPS):
            shrink = 1 / (1 + damping * self.spread)
            weights = self.slopes * shrink
            excess = self.length(weights.dot(self.axes)) / (length + TINY)
            if not SLACK < excess < math.inf:
                break
            shares = self.spread * weights
            damping += (excess - 1) * float(shares.dot(weights) / (shares * shrink).dot(shares))
        return self.step(damping)

    def solve(self, slopes: Array, damping: float) -> Array:
        """The damped step for other slopes along the same axes, ignoring the bounds."""
        return (slopes / (-1 - damping * self.spread)).dot(self.axes)

    def _confined(self, goal: Array, shrink: Array, down: Array, up: Array) -> tuple[Array, Array]:
        """Walk towards the goal, pin the first parameter to meet a bound, and aim again.

        The model falls all the way, which clipping the step does not ensure.
        """
        free_goal, weights = goal, np.zeros_like(goal)
        pins: dict[int, float] = {}
        while True:
            here, there = weights @ self.axes, goal @ self.axes
            there[list(pins)] = list(pins.values())
            limits = np.clip(there, down, up)
            crossing = (there < down) | (there > up)
            if not crossing.any():
                return goal, there
            shares = np.where(crossing, (limits - here) / (there - here), np.inf)
            first = int(shares.argmin())
            pins[first] = limits[first]
            weights = weights + np.clip(shares[first], 0, 1) * (goal - weights)
            normals = self.axes[:, list(pins)] / self.sizes[list(pins)]
            gaps = np.array(list(pins.values())) / self.sizes[list(pins)] - free_goal @ normals
            responses = shrink[:, None] * normals
            goal = free_goal + responses @ (inverse(normals.T @ responses) @ gaps)


def moved(gate: Gate, x: Array, change: Array) -> Point:
    """The value at x + change. A step that was cut at a bound lands on it exactly."""
    target = x + change
    if gate.bounded:
        target = np.where(change == gate.lower - x, gate.lower, target)
        target = np.where(change == gate.upper - x, gate.upper, target)
    return gate.point(target) if math.isfinite(sum(target.tolist())) else Point(x, math.inf)
