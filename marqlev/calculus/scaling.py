"""What holds beyond one model: the noise in F, and the typical size of each parameter."""

import math
from functools import partial

import numpy as np

from marqlev.calculus import noise
from marqlev.calculus.differences import (
    CLEAR,
    LONGEST,
    SHORT,
    WINDOW,
    Differences,
    Scales,
    by_values,
    sized,
)
from marqlev.calculus.model import Model
from marqlev.objective.arrays import TINY, Array
from marqlev.objective.gate import Gate, Point

FIRST_LENGTH = 1e-4
"""The first relative difference, before anything is known."""
FIRST_ROUNDS = 20
"""Resizings of such a difference: enough to cross any order of magnitude that a start misses."""
ROUGH_WINDOW = 1000.0
"""A difference that clears the noise serves a first guess within this factor of the ideal."""
FIRST_REACH, ZERO_REACH = 10.0, 1e9
"""The longest difference along a parameter with no effect: in sizes, and from a start of zero."""
NOTABLE = 10.0
"""A factor by which a new measurement must differ from the old to be worth acting on."""
BALANCE = 30.0
"""The factor on noise^(2/3) F^(1/3), the second difference that best serves a central gradient."""
STALE = 30.0
"""Noise may scale with F, so it is measured again once F has changed by this factor."""
HEAVY, LEAST_CLEAR = 1e3, 30.0
"""Noise this far above rounding is heavy; then a difference need be only this many times it."""


class Scaling:
    def __init__(self, gate: Gate, start: Array) -> None:
        self.gate = gate
        self.typical = np.abs(start)
        self.noise = 0.0
        """As measured, where that is notably above rounding error."""
        self.noise_taken_at = 0.0
        self.short = SHORT
        """Differences stay well within the lengths over which the model has been holding."""
        self.fine = False
        """Keep differences as short as the noise allows, since longer ones proved misleading."""

    def sizes(self, x: Array) -> Array:
        sizes = np.maximum(self.typical, np.abs(x))
        return sizes if all(sizes.tolist()) else np.where(sizes > 0, sizes, 1.0)

    def scales(self, point: Point, diagonal: Array | None) -> Scales:
        stiffness = 0.0 if diagonal is None else float((diagonal * point.x).dot(point.x))
        rounding = noise.rounding(point.value, stiffness if stiffness < math.inf else 0.0)
        level = max(rounding, self.noise)
        balanced = BALANCE * math.cbrt(level) ** 2 * math.cbrt(abs(point.value))
        clear = CLEAR
        if self.noise > HEAVY * rounding:
            clear = min(max(math.cbrt(abs(point.value) / level), LEAST_CLEAR), CLEAR)
        target = max(0.0 if self.fine else balanced, 10 * clear * level)
        return Scales(self.sizes(point.x), level, target, self.short, clear)

    def estimate_noise(self, point: Point, model: Model | None = None) -> bool:
        """Measure the noise, and say whether it is notably worse than was thought.

        With a model, also measure it over the length of its differences, to catch ripples.
        """
        weights = noise.zigzag(len(point.x))
        known = (model.scales if model else self.scales(point, None)).noise
        close = np.where(point.x != 0, np.abs(point.x), self.sizes(point.x))
        smooth = 0.0 if model or self.noise else NOTABLE * known
        level = noise.measure(self.gate, point, noise.FINEST * close * weights, smooth=smooth)
        if model and level < NOTABLE * known:
            stride = weights @ model.axes / math.sqrt(len(weights)) / noise.ORDER
            level = max(level, noise.measure(self.gate, point, stride, widenings=2))
        notable = level > NOTABLE * noise.rounding(point.value, 0.0)
        self.noise, self.noise_taken_at = level * notable, abs(point.value)
        return self.noise > NOTABLE / 3 * known

    def coordinatewise(self, point: Point, *, rough: bool = False) -> Differences:
        """Differences along each parameter, assuming nothing. They also settle unknown sizes.

        `rough` ones only guide a first step: their lengths matter little, and they bring scores.
        """
        scales = self.scales(point, None)
        unknown = (self.typical == 0) & (point.x == 0)
        reach = np.where(unknown, 1.0, np.maximum(FIRST_REACH, 1 / scales.sizes))
        sample = partial(by_values, self.gate, point, scored=rough and self.gate.has_terms)
        axes = np.diag(FIRST_LENGTH * scales.sizes)
        # Where no size is known, no length is long.
        scales = Scales(np.where(unknown, ZERO_REACH, scales.sizes), scales.noise, scales.target)
        window = ROUGH_WINDOW if rough else WINDOW
        differences = sized(
            self.gate, point.x, sample, axes, scales, FIRST_ROUNDS, reach, window=window
        )
        lengths, second = np.abs(differences.axes.diagonal()), np.abs(differences.second)
        effective = np.isfinite(second) & (
            np.maximum(second, np.abs(differences.slope)) > CLEAR / 10 * scales.noise
        )
        # A start of zero takes as its size the change that would matter as much as F itself.
        straight = second < 3 * scales.noise + TINY
        telling = np.maximum(np.sqrt(abs(point.value) / second), np.abs(differences.slope) / second)
        telling = np.where(straight, abs(point.value) / np.abs(differences.slope), telling)
        sizes = lengths * np.where(unknown, telling, 1 / LONGEST)
        self.typical = np.maximum(self.typical, np.where(effective & (sizes < np.inf), sizes, 0))
        return differences

    def revise_noise(self, old: Model, point: Point) -> None:
        """Before a model at a new point: drop a measurement that is needless, renew a stale one."""
        if self.noise and abs(old.point.value) == self.noise_taken_at:
            # It was taken before the curvature was known, which may explain it as rounding.
            stiffness = float((old.diagonal * old.point.x).dot(old.point.x))
            if self.noise < NOTABLE * noise.rounding(old.point.value, stiffness) < math.inf:
                self.noise = 0.0
        change = (abs(point.value) + TINY) / (self.noise_taken_at + TINY)
        if self.noise and not 1 / STALE < change < STALE:
            self.estimate_noise(point)
