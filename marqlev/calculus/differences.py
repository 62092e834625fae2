"""Differences along given axes, each lengthened or shortened until its effect is right.

An axis b is a displacement, and its length is the step of the difference. Along it the `slope` is
b' g and the `second` difference is b' H b. Both are changes in F, so they can be set against its
noise directly, and no unit of a parameter ever enters.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from marqlev.objective.arrays import EPS, TINY, Array, Mask
from marqlev.objective.gate import Gate, Point

CLEAR = 300.0
"""A difference this many times the noise is good to better than a percent."""
SHORT, LONGEST = 0.01, 0.3
"""Relative lengths: an axis passes the first only to clear the noise, and never the second."""
WINDOW = 12.0
"""An axis within this factor of its ideal length is kept: its effect is off by under 150 times."""
BLIND_GROWTH = 100.0
"""Lengthens an axis that shows nothing."""
STRETCH = 3.0
"""The final check repeats each difference this much further out, so room is left for that."""


class Scales(NamedTuple):
    """What differences are measured against at one point."""

    sizes: Array
    """The magnitude of each parameter, to which changes in it are relative."""
    noise: float
    target: float
    """The second difference at which truncation and noise spoil the gradient about equally."""

    short: float = SHORT
    clear: float = CLEAR
    """How many times the noise a second difference should be. Heavy noise affords less."""

    def lengths(self, axes: Array) -> Array:
        return np.abs(axes / self.sizes).max(axis=1, initial=TINY)

    def correction(self, axes: Array, second: Array, slope: Array, longest: Array | float) -> Array:
        """The factor by which each axis should grow."""
        lengths = self.lengths(axes)
        slope = np.abs(slope)
        noise = self.noise + EPS * slope
        second = np.maximum(np.abs(second), 3 * noise) + TINY
        to_clear = np.where(
            second > 3 * noise + TINY, np.sqrt(self.clear * noise / second), BLIND_GROWTH
        )
        to_target = (
            np.maximum(np.sqrt(self.target / second), to_clear)
            if self.target
            else np.maximum(to_clear, 1)
        )
        # Far from a minimum, a steep and straight axis has nothing to gain by growing.
        to_clear[slope > CLEAR * (self.target + CLEAR * noise)] = 0
        return np.minimum(
            np.minimum(to_target, np.maximum(to_clear, self.short / lengths)), longest / lengths
        )


@dataclass(frozen=True)
class Differences:
    axes: Array
    """A row each, as they were really used."""
    central: Mask
    """Where false, the points were x + b and x + 2b, for want of room or of values behind."""
    slope: Array
    second: Array
    """Not finite where the objective was undefined."""
    ahead: Array
    """The change from x to x + b: of the objective, or, a row each, of its gradient."""
    scores: Array | None = None
    """For a sum of terms, a row an axis: the slope of each term."""
    assumed: bool = False
    """The second differences are a model's, and the slopes are only as good as those."""

    def first(self, count: int) -> "Differences":
        return Differences(*(array[:count] for array in self._arrays()))

    def revise(self, chosen: Mask, other: "Differences") -> None:
        for array, revised in zip(self._arrays(), other._arrays(), strict=False):
            array[chosen] = revised

    def _arrays(self) -> list[Any]:
        arrays = [self.axes, self.central, self.slope, self.second, self.ahead, self.scores]
        return [array for array in arrays if array is not None]


Sampler = Callable[[Array, Mask], Differences]
"""Takes differences along axes that fit the bounds; the mask says which may be central."""


def forward(gate: Gate, point: Point, axes: Array, central: Mask, second: Array) -> Differences:
    """Slopes from one value an axis, given a model's second differences."""
    here = gate.best_terms if gate.has_terms and gate.best.value == point.value else None
    values, scores = _sample(gate, point.x + axes, len(axes), terms=here is not None)
    ahead = values - point.value
    if scores is not None:
        scores -= here
    return Differences(axes, central, ahead - second / 2, second, ahead, scores, assumed=True)


def _sample(gate: Gate, points: Iterable[Array], size: int, terms: bool) -> tuple[Array, Any]:
    """The values at these points, and if asked, their terms, a row a point."""
    if not terms:
        return gate.values(points, size), None
    rows = np.full((size, len(gate.best_terms)), np.nan)
    return gate.values(points, size, rows.__setitem__), rows


def by_values(
    gate: Gate,
    point: Point,
    axes: Array,
    central: Mask,
    ahead: Array | None = None,
    *,
    scored: bool = False,
) -> Differences:
    """Slopes and second differences from two values an axis, of which one may be known."""
    x, size, scores = point.x, len(axes), None
    others = x + np.where(central, -1.0, 2.0)[:, None] * axes
    if ahead is None:
        values, terms = _sample(gate, chain(x + axes, others), 2 * size, scored)
        changes = values - point.value
        if scored:
            scores = (terms[:size] - terms[size:]) / np.where(central, 2.0, -1.0)[:, None]
    else:
        changes = np.append(ahead, gate.values(others, size) - point.value)
    ahead, other = changes[:size], changes[size:]
    if not np.isfinite(changes).all():
        # Beside an undefined region, look twice at the defined side.
        one_sided = central & (np.isfinite(ahead) != np.isfinite(other))
        axes = np.where((one_sided & np.isfinite(other))[:, None], -axes, axes)
        central = central & ~one_sided
        ahead[one_sided] = np.minimum(ahead, other)[one_sided]
        other[one_sided] = gate.values(x + 2 * axes[one_sided], int(one_sided.sum())) - point.value
    slope = np.where(central, (ahead - other) / 2, 2 * ahead - other / 2)
    second = np.where(central, ahead + other, other - 2 * ahead)
    return Differences(axes, central, slope, second, ahead, scores)


def by_gradients(gate: Gate, x: Array, gradient: Array, axes: Array, central: Mask) -> Differences:
    """Second differences from one call of the user's gradient an axis."""
    changes = gate.gradients(x + axes, len(axes)) - gradient
    one_sided = central & ~np.isfinite(changes).all(axis=1)
    if one_sided.any():
        axes = np.where(one_sided[:, None], -axes, axes)
        changes[one_sided] = gate.gradients(x + axes[one_sided], int(one_sided.sum())) - gradient
    return Differences(axes, central, axes @ gradient, (axes * changes).sum(axis=1), changes)


def by_hessian(gradient: Array, hessian: Array, axes: Array, central: Mask) -> Differences:
    changes = axes @ hessian
    return Differences(axes, central, axes @ gradient, (axes * changes).sum(axis=1), changes)


def placed(gate: Gate, x: Array, axes: Array, margin: float = STRETCH) -> tuple[Array, Mask]:
    """The axes, made to fit the bounds `margin` times over, and which have room on both sides.

    Each is also rounded so that x + b is exact, which matters when x has a large offset.
    """
    central = np.ones(len(axes), dtype=bool)
    if gate.bounded:
        up, down, spans = gate.upper - x, x - gate.lower, np.abs(axes)
        ahead = np.where(spans > 0, np.where(axes > 0, up, down) / spans, np.inf).min(axis=1)
        behind = np.where(spans > 0, np.where(axes > 0, down, up) / spans, np.inf).min(axis=1)
        both = np.minimum(np.minimum(ahead, behind) / margin, 1)
        one = np.minimum(np.maximum(ahead, behind) / (2 * margin), 1)
        central = both >= one
        axes = axes * np.where(central, both, np.where(ahead >= behind, one, -one))[:, None]
    return (x + axes) - x, central


def sized(
    gate: Gate,
    x: Array,
    sample: Sampler,
    axes: Array,
    scales: Scales,
    rounds: int,
    longest: Array | float = LONGEST,
    known: Differences | None = None,
    window: float = WINDOW,
) -> Differences:
    """Difference along the axes, unless that is `known`, and again where a length proves wrong."""
    differences = known or sample(*placed(gate, x, axes))
    too_short, too_long = np.zeros(len(axes)), np.full(len(axes), np.inf)
    for _ in range(rounds):
        defined = np.isfinite(differences.second)
        factors = scales.correction(
            differences.axes, differences.second, differences.slope, longest
        )
        factors[~defined] = 1 / BLIND_GROWTH
        faint = np.abs(differences.second) < scales.clear * scales.noise / 2
        wrong = (factors < 1 / window) | (factors > np.where(faint, 2, window))
        if not wrong.any():
            break
        # A kink or an exponential wall defeats the square law, so keep a bracket and bisect it.
        lengths = scales.lengths(differences.axes)
        too_short = np.where(wrong & (factors > 1), lengths, too_short)
        too_long = np.where(wrong & (factors < 1), lengths, too_long)
        wanted = lengths * np.maximum(factors, BLIND_GROWTH**-2)
        outside = (wanted <= 2 * too_short) | (wanted >= too_long / 2)
        bracketed = outside & (too_short > 0) & (too_long < np.inf)
        wanted = np.where(bracketed, np.sqrt(too_short * too_long), wanted)
        resized, central = placed(gate, x, differences.axes * (wanted / lengths)[:, None])
        reached = scales.lengths(resized) / lengths
        wrong &= ((reached > 1.2) | (reached < 1 / 1.2)) & _representable(x, resized)
        if not wrong.any():
            break
        differences.revise(wrong, sample(resized[wrong], central[wrong]))
    return differences


def _representable(x: Array, axes: Array) -> Mask:
    """Whether an axis spans enough floating-point numbers to have a direction."""
    return np.asarray((np.abs(axes) > 4 * EPS * np.abs(x) + TINY).any(axis=1))


def richardson(inner: Differences, outer: Differences, ratio: Array) -> Array:
    """The inner slopes without their leading error, from outer axes `ratio` times as long.

    That error goes as the square of the length, times 1 for a central difference and -2 otherwise.
    """
    inner_error = np.where(inner.central, 1.0, -2.0)
    outer_error = np.where(outer.central, 1.0, -2.0) * ratio**2
    correction = inner_error / (outer_error - inner_error) * (inner.slope - outer.slope / ratio)
    return inner.slope + np.where((np.abs(ratio) > 2) & np.isfinite(correction), correction, 0)
