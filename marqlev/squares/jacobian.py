"""Jacobians by differences, each sized by its effect on the residuals.

A step relative to x fails when x has a large offset, or is nearly zero. Instead every step is made
to move the residuals by the same amount: the geometric mean of their noise and their signal for a
forward difference, and one part noise to two parts signal for a central one.
"""

import math
from itertools import chain
from typing import NamedTuple

import numpy as np

from marqlev.calculus.builder import ModelBuilder
from marqlev.calculus.differences import placed
from marqlev.calculus.scaling import ZERO_REACH
from marqlev.objective.arrays import EPS, TINY, Array, Mask
from marqlev.objective.gate import Point
from marqlev.squares.residuals import SquaresGate

FIRST_LENGTH = 1e-7
LEAST_EFFECT = 1e3
"""In units of the residuals' noise."""
LONGEST_FORWARD, LONGEST_CENTRAL, LONGEST_NOISY = 1e-4, 1e-3, 1e-2
"""Relative limits on a step, which bind where a parameter has little effect."""
WINDOW = 100.0
"""A step within this factor of its ideal length is kept."""
ROUNDS = 6
RESOLVED = 10.0
"""A column under this many times its error is no slope."""
TRIED, HOLDS = 0.1, 0.5
"""Over this share of a parameter's size, its column may miss by that share of what it predicts."""


class Columns(NamedTuple):
    """The Jacobian transposed. A column that was undefined is zero."""

    rows: Array
    norms: Array
    errors: Array
    """How far noise may have put each one out."""


class Differencer:
    """Keeps the steps that suited one Jacobian, to start the next with."""

    def __init__(self, gate: SquaresGate, builder: ModelBuilder) -> None:
        self.gate, self.builder = gate, builder
        self._norms: Array | None = None
        self._lengths: Array | None = None
        self._unsettled = not builder.typical.all()
        """Some parameter began at zero, and has yet to show an effect that would give its size."""

    def columns(self, point: Point, residuals: Array, *, central: bool = False) -> Columns:
        sizes, unknown = self.builder.sizes(point.x), None
        if self._unsettled:
            unknown = self.builder.typical == 0
        if self.gate.has_jac:
            rows = self.gate.jacobian(point.x).T
            norms = _norms(rows)
            columns = Columns(rows, norms, 10 * EPS * norms)
        else:
            lengths = FIRST_LENGTH * sizes if self._lengths is None else self._lengths
            if central and self._norms is not None:
                lengths, _ = self._ideal(point, self._norms, sizes, central)
            if unknown is not None:
                lengths = np.where(unknown, FIRST_LENGTH, lengths)
                sizes = np.where(unknown, ZERO_REACH, sizes)
            columns = self._differenced(point, residuals, lengths, sizes, central)
        self._norms = columns.norms
        if unknown is not None:
            self._settle_sizes(point, residuals, columns, unknown)
        return columns

    def _settle_sizes(
        self, point: Point, residuals: Array, columns: Columns, unknown: Mask
    ) -> None:
        """A start of zero takes as its size the change that would matter as much as F itself.

        That is cut down until the column holds over it. A column of mere rounding error holds over
        no length, and leaves the size unknown.
        """
        x, effect = point.x, math.sqrt(point.value)
        _, noise = self._ideal(point, columns.norms, np.ones_like(x), central=False)
        lost = unknown & (columns.norms < RESOLVED * columns.errors)
        columns.rows[lost], columns.norms[lost] = 0.0, 0.0
        (pending,) = (unknown & (columns.norms > 0)).nonzero()
        while len(pending) and effect > LEAST_EFFECT * noise:
            sizes = effect / columns.norms[pending]
            roomier = np.where(self.gate.upper - x >= x - self.gate.lower, 1.0, -1.0)
            shifts = np.eye(len(x))[pending] * roomier * (TRIED * sizes)[:, None]
            points = self.gate.inside(x + shifts)
            holds = np.zeros(len(pending), dtype=bool)
            for k, vector in enumerate(self.gate.vectors(points, len(points))):
                expected = (points[k] - x)[pending[k]] * columns.rows[pending[k]]
                missed = vector - residuals - expected
                holds[k] = missed @ missed < HOLDS**2 * (expected @ expected)
            self.builder.typical[pending[holds]] = sizes[holds]
            pending, effect = pending[~holds], effect * TRIED
        self._unsettled = not self.builder.typical.all()

    def _differenced(
        self, point: Point, residuals: Array, lengths: Array, sizes: Array, central: bool
    ) -> Columns:
        take = self._central if central else self._forward
        rows = take(point.x, residuals, np.diag(lengths))
        for remaining in reversed(range(ROUNDS)):
            norms = _norms(rows)
            self._lengths, noise = self._ideal(point, norms, sizes, central)
            factors = self._lengths / lengths
            spread = factors.tolist()
            if not remaining or 1 / WINDOW <= min(spread) <= max(spread) <= WINDOW:
                break
            wrong = (factors < 1 / WINDOW) | (factors > WINDOW)
            lengths = np.where(wrong, lengths * np.minimum(factors, WINDOW**2), lengths)
            rows[wrong] = take(point.x, residuals, np.diag(lengths)[wrong])
        return Columns(rows, norms, noise / lengths)

    def _ideal(
        self, point: Point, norms: Array, sizes: Array, central: bool
    ) -> tuple[Array, float]:
        """The best steps for columns of these norms, and the noise in the residuals."""
        size = math.sqrt(point.value)
        terms = sorted(map(abs, (norms * point.x).tolist()))
        measured = self.builder.noise * math.sqrt(self.gate.count) / (2 * size + TINY)
        noise = max(EPS * (size + terms[-1]), measured)
        # The largest term may be an offset, which the residuals feel only as rounding.
        signal = max(size, terms[(len(terms) - 1) // 2])
        share = 1 / 3 if central else 1 / 2
        effect = max(noise**share * signal ** (1 - share), LEAST_EFFECT * noise)
        longest = LONGEST_NOISY if measured else LONGEST_CENTRAL if central else LONGEST_FORWARD
        return np.minimum((effect or math.inf) / norms, longest * sizes), noise

    def _forward(self, x: Array, residuals: Array, shifts: Array) -> Array:
        if self.gate.bounded:
            shifts, _ = placed(self.gate, x, shifts, margin=1.0)
        rows = self._quotients(x, residuals, x + shifts)
        if not math.isfinite(np.vdot(rows, rows)):
            undefined = ~np.isfinite(rows).all(axis=1)
            rows[undefined] = self._quotients(x, residuals, self.gate.inside(x - shifts[undefined]))
        return rows

    def _quotients(self, x: Array, residuals: Array, points: Array) -> Array:
        rows = np.empty((len(points), len(residuals)))
        for index, vector in enumerate(self.gate.vectors(points, len(points))):
            rows[index] = vector
        rows -= residuals
        rows /= np.add.reduce(points - x, axis=1, keepdims=True)
        return rows

    def _central(self, x: Array, residuals: Array, shifts: Array) -> Array:
        shifts, central = placed(self.gate, x, shifts, margin=1.0)
        others = x + np.where(central, -1.0, 2.0)[:, None] * shifts
        points = chain.from_iterable(zip(x + shifts, others, strict=True))
        rows = np.empty((len(shifts), len(residuals)))
        vectors = self.gate.vectors(points, 2 * len(shifts))
        for call, vector in enumerate(vectors):
            row = rows[call // 2]
            if call % 2:
                row -= vector
            else:
                row[:] = vector if central[call // 2] else 4 * vector - 3 * residuals
        rows /= 2 * shifts.sum(axis=1, keepdims=True)
        return rows


def _norms(rows: Array) -> Array:
    """The norm of each, after putting zeros in place of those that are not finite."""
    norms: Array = np.sqrt(np.vecdot(rows, rows))
    if not math.isfinite(sum(norms.tolist())):
        undefined = ~np.isfinite(norms)
        rows[undefined], norms[undefined] = 0.0, 0.0
    return norms
