"""Is an answer as good as at a local minimum? Decided without marqlev.

Newton's method runs on from the answer until the value stops falling. That alone also ends on
plateaus, on saddles and far down a runaway valley, so the end point must then pass a test by
function values. Along each eigenvector of the Hessian, scaled to a unit diagonal:

- either the value rises on both sides as the curvature predicts;
- or the direction is *soft*, and the valley along it is followed both ways. Round a degenerate
  minimum it rises on both sides or is level on both. If it falls, the point is no minimum. If it
  rises on one side and is level on the other, the minimum lies at infinity.

Without an exact gradient, differences of values stand in for it. Where the function may have
kinks, at which Newton's method sticks, a simplex search goes on from there.

No threshold has units: each is relative to the value, the curvature or a parameter's size.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from runners.scoring.differences import EPS, quadratic
from suites.case import Array

DIFFERENCE = EPS ** (1 / 3)
"""The relative step that balances rounding and truncation in a central difference."""
SOFT = 1e-8
"""Below this, an eigenvalue of the scaled Hessian may be an error of differencing."""
ITERATIONS = 25
"""Enough for a quartic minimum, where Newton's method gains a factor of 5 an iteration."""
WALL = 100.0
"""The rise, in multiples of the noise, at which the curvature is checked by values."""
STRIDES = (1e-3, 1e-2, 0.1, 0.3, 0.6, 0.9, 0.99, 0.9999, 3.0, 30.0, 1e3)
"""How far a valley is followed, in parameter sizes. Plateaus tend to end near a zero, at 1."""
FAR = 1e4
"""A parameter that has grown this much since the start may be on its way to infinity."""
LEAP, POLE = (1e-12, 1e-3), 0.05
"""Two steps in parameter sizes, and the share of the second's rise that marks a pole if it comes in
the first. At the cusp of a cube root the share is 0.001; beside a logarithm's pole, over 0.3."""
SIMPLEX_CALLS = 200
"""For each parameter, in one simplex search. It is SciPy's own default."""
SIMPLEX_EDGES = (1e-2, 1e-4, 1e-6)
"""Of each fresh simplex, in parameter sizes. A collapsed one stalls on a ridge."""


class _Side(Enum):
    FALLS = auto()
    LEVEL = auto()
    RISES = auto()
    BOUNDED = auto()


@dataclass(frozen=True)
class _Point:
    """A point with its quadratic model, in the parameters that no bound holds."""

    x: Array
    value: float
    noise: float
    """The least change in the value that means something."""
    slopes: Array
    curvatures: Array
    directions: Array
    """A row for each slope and curvature."""


@dataclass(frozen=True)
class Landscape:
    fun: Callable[[Array], float]
    gradient: Callable[[Array], Array] | None
    start: Array
    """Gives a size to a parameter that is now near zero."""
    lower: Array
    upper: Array
    negligible: float = 0.0
    """A change in value that means nothing even at a minimum of zero."""
    smooth: bool = True

    def minimum_below(
        self, x: Array, value: float, too_low: Callable[[float], bool]
    ) -> float | None:
        """The value of the local minimum at which polishing `x` ends, unless that is too low."""
        seen = [value]

        def abandoned(lowest: float) -> bool:
            seen.append(lowest)
            return too_low(lowest)

        end = self._descend(x, value, abandoned)
        if not (self.smooth or too_low(seen[-1]) or (end and self._firm(end).all())):
            x, value = self._crawl(*((end.x, end.value) if end else (x, value)))
            if too_low(value):
                return None
            end = self._descend(x, value, too_low)
        return float(end.value) if end is not None and self._is_minimum(end) else None

    def _crawl(self, x: Array, value: float) -> tuple[Array, float]:
        """The lowest point that Nelder and Mead's method finds, in units of each size."""
        from scipy.optimize import minimize  # Slow to load, and most runs never get here.

        def moved(z: Array, origin: Array, sizes: Array) -> float:
            return self.fun(self._inside(origin + sizes * z))

        for edge in SIMPLEX_EDGES:
            sizes = self._sizes(x)
            inwards = np.where(x + edge * sizes > self.upper, -edge, edge)
            options = {
                "initial_simplex": np.vstack([np.zeros(x.size), np.diag(inwards)]),
                "maxfev": SIMPLEX_CALLS * x.size,
                "xatol": 4 * EPS,
                "fatol": np.inf,
            }
            found = minimize(moved, np.zeros(x.size), (x, sizes), "Nelder-Mead", options=options)
            if not found.fun < value - self._rounding(value):
                break
            x, value = self._inside(x + sizes * found.x), float(found.fun)
        return x, value

    def _descend(
        self, x: Array, value: float, too_low: Callable[[float], bool], span: Array | None = None
    ) -> _Point | None:
        """The stationary point that Newton's method reaches, moving along the rows of `span`."""
        for _ in range(ITERATIONS):
            point = self._model(x, value, span)
            if point is None:
                return None
            lengths = -point.slopes / np.maximum(np.abs(point.curvatures), SOFT)
            gain = -float(point.slopes @ lengths)
            if gain <= point.noise / WALL:
                return point
            step = lengths @ point.directions
            for shrink in 0.25 ** np.arange(12):
                trial = self._inside(x + shrink * step)
                if (lower := self.fun(trial)) < value:
                    break
            else:
                return point
            x, value = trial, lower
            if too_low(value):
                return None
        return None

    def _model(self, x: Array, value: float, span: Array | None) -> _Point | None:
        gradient, hessian, free = self._derivatives(x, value)
        basis = np.eye(x.size)[free] if span is None else span * free
        reduced, slopes = basis @ hessian @ basis.T, basis @ np.where(free, gradient, 0.0)
        # A curvature too slight to show over a parameter's whole size is not scaled up.
        reach = np.abs(basis / self._sizes(x)).max(axis=1)
        units = np.sqrt(np.maximum(np.abs(reduced.diagonal()), EPS * abs(value) * reach**2))
        units[units == 0] = 1.0
        reduced = reduced / units / units[:, None]
        if not (np.isfinite(reduced).all() and np.isfinite(slopes).all()):
            return None
        curvatures, vectors = np.linalg.eigh(reduced)
        vectors = vectors.T / units
        cancellation = np.sqrt(abs(value) * (np.abs(hessian.diagonal()) @ x**2))
        noise = self._rounding(value) + 30 * EPS * float(cancellation)
        if not np.isfinite(noise):  # The point has run off as far as floats go.
            return None
        return _Point(x, value, noise, vectors @ slopes, curvatures, vectors @ basis)

    def _derivatives(self, x: Array, value: float) -> tuple[Array, Array, NDArray[np.bool_]]:
        """The gradient, the Hessian, and which parameters no bound holds."""
        sizes = self._sizes(x)
        if self.gradient is None:
            box = self.lower, self.upper
            gradient, hessian = quadratic(self.fun, x, value, sizes, box, self.negligible)
        else:
            gradient, hessian = np.asarray(self.gradient(x), dtype=float), np.zeros((x.size,) * 2)
        held = ((x <= self.lower) & (gradient > 0)) | ((x >= self.upper) & (gradient < 0))
        free = ~held & (self.lower < self.upper)
        if self.gradient is not None:
            for j in np.flatnonzero(free).tolist():
                hessian[j] = self._hessian_row(self.gradient, x, value, j, sizes[j])
        return gradient, (hessian + hessian.T) / 2, free

    def _hessian_row(
        self, gradient: Callable[[Array], Array], x: Array, value: float, j: int, size: float
    ) -> Array:
        """A central difference of the gradient, shortened until it barely changes the value."""
        step = DIFFERENCE * size
        for _ in range(4):
            ahead, behind = x.copy(), x.copy()
            ahead[j], behind[j] = min(x[j] + step, self.upper[j]), max(x[j] - step, self.lower[j])
            row = np.subtract(gradient(ahead), gradient(behind)) / (ahead[j] - behind[j])
            effect = abs(row[j]) * step**2
            if effect <= 1e-6 * abs(value) or value == 0:
                break
            shorter = step * (np.sqrt(1e-8 * abs(value) / effect) if np.isfinite(effect) else 1e-4)
            shorter = max(shorter, 1e4 * EPS * abs(x[j]))
            if shorter >= step:
                break
            step = shorter
        return row

    def _is_minimum(self, point: _Point) -> bool:
        firm = self._firm(point)
        shaped = firm.any() or firm.size < point.x.size
        if self._is_pole(point) or (not firm.all() and self._has_run_off(point)):
            return False
        ways = [(direction, point.directions[firm]) for direction in point.directions[~firm]]
        if len(ways) > 1:  # Soft directions mix at random, which can hide a valley along an axis.
            ways += [(axis, np.empty(0)) for axis in np.eye(point.x.size)]
        for direction, across in ways:
            stride = direction / np.abs(direction / self._sizes(point.x, 1e-3)).max()
            sides = set()
            for sign in (1, -1):
                sides.add(self._follow(point, sign * stride, across))
                if _Side.FALLS in sides or {_Side.LEVEL, _Side.RISES} <= sides:
                    return False
            shaped |= _Side.RISES in sides
        return bool(shaped)  # Level in every direction is a plateau.

    def _has_run_off(self, point: _Point) -> bool:
        """Whether the farthest parameters could go further for free, but could not come back."""
        growth = np.abs(point.x) / self._sizes(np.zeros_like(point.x))
        growth[self._inside(2 * point.x) != 2 * point.x] = 0  # A bound is in the way.

        def change(least: float, factor: float) -> float:
            x = np.where(growth >= least, factor * point.x, point.x)
            return self.fun(self._inside(x)) - point.value

        for least in growth[growth > FAR]:
            retreat = (change(least, factor) for factor in np.geomspace(1, 1 / least, 8)[1:])
            level = (abs(each) <= WALL * point.noise for each in retreat)
            if change(least, 2.0) <= point.noise and not all(level):
                return True
        return False

    def _is_pole(self, point: _Point) -> bool:
        """Whether, along some axis, the value leaps up at once on every side where there is one."""

        least = max(POLE * abs(point.value), WALL * self._rounding(point.value))

        def leaps(axis: Array) -> bool:
            walls = 0
            for side in (axis, -axis):
                close, far = (self._inside(point.x + step * side) for step in LEAP)
                rise = self.fun(close) - point.value
                if np.isfinite(rise) and np.any(close != point.x):
                    if not (rise > least and rise > POLE * (self.fun(far) - point.value)):
                        return False
                    walls += 1
            return walls > 0

        return any(map(leaps, np.diag(self._sizes(point.x))))

    def _firm(self, point: _Point) -> NDArray[np.bool_]:
        return np.array([self._has_walls(point, k) for k in range(point.slopes.size)], dtype=bool)

    def _has_walls(self, point: _Point, k: int) -> bool:
        if point.curvatures[k] < SOFT:
            return False
        rise = WALL * point.noise
        step = np.sqrt(2 * rise / point.curvatures[k]) * point.directions[k]
        ends = (self._inside(point.x + step), self._inside(point.x - step))
        return all(rise / 2 < self.fun(end) - point.value < 2 * rise for end in ends)

    def _follow(self, point: _Point, stride: Array, across: Array) -> _Side:
        """What the floor of the valley does, going one way from `point`."""
        low, high = point.value - point.noise, point.value + point.noise
        bend = np.zeros_like(stride)
        for distance in STRIDES:
            straight = point.x + distance * stride
            x = self._inside(straight + distance**2 * bend)
            bounded = bool(np.any(x != straight + distance**2 * bend))
            value = self.fun(x)
            if high < value < np.inf and len(across):
                floor = self._descend(x, value, lambda lowest: lowest < low, across)
                if floor is None:
                    return _Side.FALLS
                value, bend = floor.value, (floor.x - straight) / distance**2
                high = max(high, point.value + floor.noise / WALL)  # As far as it descends.
            if value < low:
                return _Side.FALLS
            if bounded:
                return _Side.BOUNDED
            if not value <= high:
                return _Side.RISES
            if distance > 0.5 and np.abs(bend).max() > 1e-3 * np.abs(stride).max():
                break  # Parameters that make up for each other this far are not identified.
        return _Side.LEVEL

    def _rounding(self, value: float) -> float:
        return 1e-11 * abs(value) + self.negligible

    def _sizes(self, x: Array, share_of_start: float = 1.0) -> Array:
        fallback = np.where(self.start == 0, 1.0, np.abs(self.start))
        return np.maximum(np.abs(x), share_of_start * fallback)

    def _inside(self, x: Array) -> Array:
        return np.minimum(np.maximum(x, self.lower), self.upper)
