"""Kinks along single parameters, such as a change point, as bounds for the time being.

No quadratic model fits across a kink, but one fits on either side. So the gate's bound moves to the
kink, and the other parameters reach their best values there. If F is then lower across it, the
descent goes on from the other side.
"""

from dataclasses import dataclass, field

import numpy as np

from marqlev.objective.arrays import Array, Mask
from marqlev.objective.gate import Gate, Point
from marqlev.verdict.obstacles import shifted

CLEARANCE, ACROSS = 1e-11, 1e-7
"""Relative distances from a kink: of the bound, to be surely on one side; of a look across."""


@dataclass
class KinkBounds:
    gate: Gate
    moved: dict[int, tuple[float, float, float]] = field(default_factory=dict)
    """By parameter: its own lower and upper bounds, and the kink."""

    def place(self, x: Array, j: int, kink: float, size: float) -> Point:
        """Keep parameter j on the side of the kink where x is, and give the nearest point there."""
        gate = self.gate
        self.release(j)
        self.moved[j] = gate.lower[j], gate.upper[j], kink
        if x[j] >= kink:
            gate.lower[j] = kink + CLEARANCE * size
        else:
            gate.upper[j] = kink - CLEARANCE * size
        gate.bounded = True
        gate.retreat(point := gate.point(x))
        return point

    def pressed(self, x: Array, sizes: Array) -> Mask:
        """The parameters that lie at their kinks."""
        kinks = np.full(len(x), np.nan)
        kinks[list(self.moved)] = [kink for *_, kink in self.moved.values()]
        return np.abs(x - kinks) < ACROSS * sizes

    def cross(self, point: Point, sizes: Array, negligible: float) -> Point | None:
        """A lower point across one of those kinks, if there is one."""
        for j in np.flatnonzero(self.pressed(point.x, sizes)).tolist():
            kink = self.moved[j][2]
            across = shifted(point.x, j, kink + np.sign(kink - point.x[j]) * ACROSS * sizes[j])
            if (found := self.place(across, j, kink, sizes[j])).value < point.value - negligible:
                return found
            self.place(point.x, j, kink, sizes[j])
        return None

    def release(self, *chosen: int) -> None:
        """Give these parameters their own bounds back."""
        for j in self.moved.keys() & chosen:
            self.gate.lower[j], self.gate.upper[j], _ = self.moved.pop(j)
