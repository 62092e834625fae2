"""Jacobians by differences, each sized by its effect on the residuals.

A step relative to x fails when x has a large offset, or is nearly zero. Instead every step is made
to move the residuals by the same amount: the geometric mean of their noise and their signal for a
forward difference, and one part noise to two parts signal for a central one.
"""

import math
from itertools import chain

import numpy as np

from marqlev.arrays import EPS, TINY, Array
from marqlev.robust.probes import placed
from marqlev.robust.surveyor import ZERO_REACH, Surveyor
from marqlev.squares.residuals import SquaresGate

FIRST_LENGTH = 1e-7
LEAST_EFFECT = 1e3
"""In units of the residuals' noise."""
LONGEST_FORWARD, LONGEST_CENTRAL, LONGEST_NOISY = 1e-4, 1e-3, 1e-2
"""Relative limits on a step, which bind where a parameter has little effect."""
WINDOW = 100.0
"""A step within this factor of its ideal length is kept."""
ROUNDS = 6


class Differencer:
    """Keeps each column's norm from one Jacobian to the next, which is what sizes the steps."""

    def __init__(self, gate: SquaresGate, surveyor: Surveyor) -> None:
        self.gate, self.surveyor = gate, surveyor
        self.norms = np.empty(0)

    def columns(self, x: Array, residuals: Array, *, central: bool = False) -> Array:
        """The Jacobian transposed: a row for each parameter. An undefined one is zero."""
        size, sizes = math.sqrt(residuals @ residuals), self.surveyor.sizes(x)
        first = not self.norms.size
        unknown = (self.surveyor.least_sizes == 0) & (x == 0) if first else None
        if self.gate.has_jac:
            columns = self.gate.jacobian(x).T
            self.norms = _norms(columns)
        else:
            take = self._central if central else self._forward
            lengths = FIRST_LENGTH * sizes if first else self._ideal(x, size, sizes, central)
            columns = take(x, residuals, np.arange(len(x)), lengths)
            if unknown is not None:
                sizes = np.where(unknown, ZERO_REACH, sizes)
            for _ in range(ROUNDS):
                self.norms = _norms(columns)
                ideal = np.minimum(self._ideal(x, size, sizes, central), WINDOW**2 * lengths)
                (wrong,) = (np.abs(np.log(ideal / lengths)) > math.log(WINDOW)).nonzero()
                if not len(wrong):
                    break
                lengths[wrong] = ideal[wrong]
                columns[wrong] = take(x, residuals, wrong, lengths[wrong])
        if unknown is not None and unknown.any():
            # A start of zero takes as its size the change that would matter as much as the residuals.
            felt = unknown & (self.norms > 0)
            self.surveyor.least_sizes = np.where(felt, size / self.norms, self.surveyor.least_sizes)
        return columns

    def _ideal(self, x: Array, size: float, sizes: Array, central: bool) -> Array:
        terms = np.sort(self.norms * np.abs(x))
        measured = self.surveyor.noise * math.sqrt(self.gate.count) / (2 * size + TINY)
        noise = max(EPS * (size + terms[-1]), measured)
        # The largest term may be an offset, which the residuals feel only as rounding.
        signal = max(size, terms[(len(x) - 1) // 2])
        share = 1 / 3 if central else 1 / 2
        effect = max(noise**share * signal ** (1 - share), LEAST_EFFECT * noise)
        longest = LONGEST_NOISY if measured else LONGEST_CENTRAL if central else LONGEST_FORWARD
        return np.fmin((effect or np.inf) / self.norms, longest * sizes)

    def _forward(self, x: Array, residuals: Array, chosen: Array, lengths: Array) -> Array:
        shifts, _ = placed(self.gate, x, _shifts(x, chosen, lengths), margin=1.0)
        columns = np.empty((len(chosen), len(residuals)))
        for index, vector in enumerate(self.gate.vectors(x + shifts, len(chosen))):
            np.subtract(vector, residuals, out=columns[index])
        if not math.isfinite(columns.sum()):
            (lame,) = (~np.isfinite(columns).all(axis=1)).nonzero()
            shifts[lame] = self.gate.inside(x - shifts[lame]) - x
            columns[lame] = (
                np.array([*self.gate.vectors(x + shifts[lame], len(lame))]).reshape(
                    -1, len(residuals)
                )
                - residuals
            )
        columns /= shifts.sum(axis=1)[:, None]
        return columns

    def _central(self, x: Array, residuals: Array, chosen: Array, lengths: Array) -> Array:
        shifts, central = placed(self.gate, x, _shifts(x, chosen, lengths), margin=1.0)
        points = chain.from_iterable(
            (x + shift, x - shift if both else x + 2 * shift)
            for shift, both in zip(shifts, central, strict=True)
        )
        columns = np.empty((len(chosen), len(residuals)))
        vectors = self.gate.vectors(points, 2 * len(chosen))
        for index, ahead in enumerate(vectors):
            other = next(vectors)
            columns[index] = (
                ahead - other if central[index] else 4 * (ahead - residuals) - (other - residuals)
            )
        columns /= 2 * shifts.sum(axis=1)[:, None]
        return columns


def _shifts(x: Array, chosen: Array, lengths: Array) -> Array:
    shifts = np.zeros((len(chosen), len(x)))
    shifts[np.arange(len(chosen)), chosen] = lengths
    return shifts


def _norms(columns: Array) -> Array:
    """The norm of each, after putting zeros in place of those that are not finite."""
    norms = np.sqrt(np.einsum("ij,ij->i", columns, columns))
    if not math.isfinite(norms.sum()):
        lame = ~np.isfinite(norms)
        columns[lame], norms[lame] = 0.0, 0.0
    return norms
