"""The quick refit: quasi-Newton steps from a good start, with the curvature of a neighbour.

All differences are taken along axes of unit curvature, so that units do not matter. This serves
where G is smooth and nearly quadratic. At any doubt it gives up, and a full fit takes over.
"""

import math
from collections.abc import Callable

import numpy as np

from marqlev.inference.surface import Node, Surface
from marqlev.objective.arrays import Array

STEP = 0.02
"""Of a standard error: third derivatives err by about 1%, and noise of 1e-6 in G by less."""
TRIAL, MISFIT = 0.2, 0.5
"""Over this longer step, a kink rises by a tenth of what its differences promise. A smooth G
misses the promise by less than this share."""
INWARD = 1e-3
"""Of a parameter's scale: short enough that slope, not curvature, says if its bound holds it."""
AGREEMENT = 5.0
"""Curvature beyond this factor of the expected may be that of a saddle, a kink or noise."""
SAMPLE, COUPLING = 24, 0.4
"""Random steps that may stand in for all the cross terms, and the norm of those, against the least
curvature, below which they do. A saddle needs a norm of 1."""
SETTLED = 3e-4
"""The gain in G that Newton's step may still promise, from measured curvature, at a minimum."""
ITERATIONS = 12
"""A start that needs more is not a good one."""
BACKTRACKS = 4
LONGEST = 10.0
"""Standard errors in one step."""


def without(axes: Array, index: int) -> Array:
    """The axes of unit curvature among the directions that leave one parameter alone."""
    column = axes[:, index]
    if not column.any():
        return axes
    rest = np.linalg.qr(column[:, None] / np.abs(column).max(), mode="complete").Q[:, 1:].T @ axes
    rest[:, index] = 0.0
    return rest


class Corrector:
    """Minimises G over all parameters but one."""

    def __init__(self, surface: Surface, index: int, x: Array, axes: Array) -> None:
        self.surface, self.index = surface, index
        self.x = surface.gate.inside(x)
        for other in np.flatnonzero(self.x != x).tolist():
            axes = without(axes, other)
        self.axes = axes
        self.rise = surface.rise(self.x)

    def run(self, rough: Callable[[float, float], bool]) -> Node | None:
        """A checked minimum, or an estimate of it once `rough(rise, remaining gain)` is content."""
        last: tuple[Array, Array] | None = None
        for _ in range(ITERATIONS):
            if not math.isfinite(self.rise) or (found := self._slopes()) is None:
                return None
            slope, ahead = found
            probed, probed_slope = self.axes, slope
            if last is not None:
                slope = self._rewhiten(_bfgs(last[0], slope - last[1]), slope)
            gain = float(slope @ slope) / 2
            if rough(self.rise - gain, gain):
                return self._node(slope, checked=False)
            if gain < SETTLED:
                self.axes = probed
                if (measured := self._measure(probed_slope, ahead)) is None:
                    return None
                slope = measured
                if slope @ slope / 2 < SETTLED:
                    return self._confirmed(slope)
            count = len(self.axes)
            if (step := self._step(slope)) is None:
                return None
            last = (step, slope) if len(self.axes) == count else None
        return None

    def _slopes(self) -> tuple[Array, Array] | None:
        """Along the axes, with the values or the gradient that gave them."""
        if not len(self.axes):
            return np.empty(0), np.empty(0)
        if self.surface.gate.has_jac:
            ahead = self.surface.gradients(self.x[None])[0]
            slope = self.axes @ ahead
        else:
            ahead = self._changes(STEP * self.axes)
            slope = ahead / STEP - STEP / 2
        return (slope, ahead) if np.isfinite(slope).all() else None

    def _measure(self, slope: Array, ahead: Array) -> Array | None:
        """The slope, whitened by the measured Hessian, unless that is far from the expected."""
        surface, steps, size = self.surface, STEP * self.axes, len(self.axes)
        if not size:
            return slope
        if surface.gate.has_jac:
            if not surface.holds(self.x + steps):
                return None
            changes = (surface.gradients(self.x + steps) - ahead) @ self.axes.T / STEP
            curvature = (changes + changes.T) / 2
        else:
            behind = self._changes(-steps)
            slope = (ahead - behind) / (2 * STEP)
            curvature = (np.diag(ahead + behind) + self._cross(ahead, behind)) / STEP**2
        if not np.isfinite(curvature).all():
            return None
        least, most = np.linalg.eigvalsh(curvature)[[0, -1]]
        apt = least > 1 / AGREEMENT and most < AGREEMENT
        return self._rewhiten(curvature, slope) if apt else None

    def _cross(self, ahead: Array, behind: Array) -> Array:
        """The mixed second differences: zero, if they are many and a sample shows them small.

        A step along every axis at once, with random signs s, bends by s'Cs more than the axes alone
        explain, and the mean square of that is twice the sum of the squares of C.
        """
        size, steps = len(ahead), STEP * self.axes
        cross, (rows, columns) = np.zeros((size, size)), np.triu_indices(size, 1)
        if len(rows) > 3 * SAMPLE:
            signs = np.random.default_rng(0).choice([-1.0, 1.0], (SAMPLE, size))
            bends = 2 * (
                self._changes(signs @ steps) - np.where(signs > 0, ahead, behind).sum(axis=1)
            )
            norm = math.sqrt(np.square(bends).mean() / 2)
            if norm < COUPLING * (ahead + behind).min():
                return cross
        both = self._changes(steps[rows] + steps[columns])
        cross[rows, columns] = cross[columns, rows] = both - ahead[rows] - ahead[columns]
        return cross

    def _changes(self, steps: Array) -> Array:
        if not self.surface.holds(self.x + steps):
            return np.full(len(steps), np.nan)
        return self.surface.rises(self.x + steps) - self.rise

    def _rewhiten(self, curvature: Array, slope: Array) -> Array:
        values, vectors = np.linalg.eigh(curvature)
        mix = (vectors / np.sqrt(np.abs(values))) @ vectors.T
        self.axes = mix @ self.axes
        return mix @ slope

    def _step(self, slope: Array) -> Array | None:
        """Newton's, shortened until it gains. A parameter that meets a bound stays there."""
        gate, change = self.surface.gate, -slope @ self.axes
        bounds = np.where(change > 0, gate.upper, gate.lower)
        room = np.where(change != 0, (bounds - self.x) / change, np.inf)
        first, promise = int(room.argmin()), slope @ slope
        share = min(1.0, room[first], LONGEST / math.sqrt(promise))
        for _ in range(BACKTRACKS):
            x = gate.inside(self.x + share * change)
            if blocked := share == room[first]:
                x[first] = bounds[first]
            rise = self.surface.rise(x)
            if rise <= self.rise:
                self.x, self.rise = x, rise
                self.axes = without(self.axes, first) if blocked else self.axes
                return -share * slope
            share *= max(0.1, share * promise / 2 / (rise - self.rise + share * promise))
        return None

    def _node(self, slope: Array, *, checked: bool) -> Node:
        x = self.surface.gate.inside(self.x - slope @ self.axes)
        return Node(x, self.rise - float(slope @ slope) / 2, self.axes, checked)

    def _confirmed(self, slope: Array) -> Node | None:
        """If G rises as a parabola along each axis, and as each resting parameter leaves its bound.

        Differences of one length cannot tell a parabola from a kink, or from noise.
        """
        surface, node = self.surface, self._node(slope, checked=True)
        steps = [step if surface.holds(node.x + step) else -step for step in TRIAL * self.axes]
        for other in np.flatnonzero(~self.axes.any(axis=0)).tolist():
            if other != self.index:
                length = INWARD * surface.scale(other) * surface.inward(node.x, other)
                steps.append(length * np.eye(len(node.x))[other])
        if not steps:
            return node
        rises = surface.rises(node.x + np.array([np.zeros(len(node.x)), *steps]))
        along, inward = np.split(rises[1:] - rises[0], [len(self.axes)])
        sound = (np.abs(along / (TRIAL**2 / 2) - 1) < MISFIT).all() and (inward > 0).all()
        return node._replace(rise=rises[0]) if sound else None


def _bfgs(step: Array, change: Array) -> Array:
    """The identity, corrected by one step and the change in slope over it."""
    identity, length, bend = np.eye(len(step)), step @ step, step @ change
    if not bend > length / AGREEMENT**2:
        change, bend = step / AGREEMENT, length / AGREEMENT
    return identity - np.outer(step, step) / length + np.outer(change, change) / bend
