"""What it takes to call a point a minimum.

A small predicted decrease is not enough: a runaway valley, a plateau and a kink all give one. So
the model itself is put on trial. Its curvature must be fresh, clear of the noise, and positive
definite in a basis that it has whitened. Then every difference is repeated further out, well past
the Newton step, and must show the same curvature; and so must two directions across the axes. A
function that is quadratic over a region holding the model's minimum has its own minimum there, in
any units (Kantorovich's condition).
"""

import math
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from marqlev.calculus.differences import (
    CLEAR,
    LONGEST,
    STRETCH,
    Differences,
    by_values,
    placed,
    richardson,
)
from marqlev.calculus.linalg import eigh
from marqlev.calculus.model import Model
from marqlev.calculus.noise import zigzag
from marqlev.objective.arrays import TINY, Array, Mask
from marqlev.objective.gate import Gate

WHITE = 0.02
"""The least eigenvalue, at unit diagonal, of a basis that counts as whitened."""
FAINT = 0.1
"""A second difference below this share of a clear one is no evidence of curvature."""
MISMATCH = 1.3
"""How far the inner and outer curvatures may differ. A kink gives a factor of 3, a quartic 9."""
CROSS_MARGIN = 5.0
"""The least eigenvalue must be this many times the error in the cross terms."""
NEARLY_WHITE = 0.7
"""A least eigenvalue above this is believed whatever that error: no whitening would raise it."""
INSIDE = 0.25
"""The Newton step must end within this share of each outer difference."""


class Violation(Enum):
    ILL_CONDITIONED = auto()
    """The basis is too far from white for the small eigenvalues to be known."""
    FLAT = auto()
    """No curvature shows above the noise."""
    DEGENERATE = auto()
    """Higher terms outweigh the curvature, so it vanishes at the point."""
    NONSMOOTH = auto()
    """The curvature falls with the length of the difference."""
    NONSTATIONARY = auto()
    """F falls somewhere close by."""
    UNDEFINED = auto()


@dataclass(frozen=True)
class Evidence:
    violation: Violation | None
    directions: Array
    """Those in doubt, a row each."""
    slope: Array
    """The model's slopes, freed of truncation error if there is no doubt."""


def inspect(gate: Gate, model: Model, decrease: float, *, flat_zero: bool = False) -> Evidence:
    """Try a fresh model whose Newton step promises only this decrease.

    At a `flat_zero` the function is known not to be quadratic, and must rise on every side instead.
    """
    scales, free, second = model.scales, ~model.held, model.curvature.diagonal()
    flat = free & (np.abs(second) <= FAINT * scales.clear * scales.noise + TINY)
    straight = flat & (np.abs(model.slope) > CLEAR * scales.noise)
    curved = free & ~flat

    def evidence(violation: Violation | None, axes: Mask) -> Evidence:
        return Evidence(violation, model.axes[axes], model.slope)

    if model.undefined.any():
        return evidence(Violation.UNDEFINED, model.undefined)
    spectrum = _Spectrum.of(model, curved)
    if (skewed := spectrum.below(0.0)).size:
        # No whitening would give curvature to an axis that is level at its longest.
        level = flat & ~straight & (scales.lengths(model.axes) > LONGEST / 2)
        violation = Violation.FLAT if level.any() else Violation.ILL_CONDITIONED
        return Evidence(violation, np.vstack([skewed, model.axes[flat]]), model.slope)

    covering = np.where(curved, 2 / INSIDE * np.sqrt(2 * max(decrease, 0) / np.abs(second)), 0)
    outer, across = _outer(gate, model, np.maximum(covering, STRETCH), spectrum)
    ratio = (outer.axes @ model.dual).diagonal()
    agreement = outer.second / (second * ratio**2)
    walled = curved & (np.abs(outer.slope) < outer.second / 2) & (agreement > 1 / MISMATCH)
    if flat_zero and walled[free].all():
        return evidence(None, flat)
    soft = curved & (agreement > MISMATCH) & np.isfinite(outer.second)
    sloping = free & (np.abs(outer.slope) > INSIDE * outer.second)
    # A slope that shows only further out is a cubic term.
    soft |= sloping & curved & (np.abs(model.slope) < INSIDE * ratio * second) & (not gate.has_jac)
    for violation, axes in (
        (Violation.NONSTATIONARY, straight),
        (
            Violation.NONSMOOTH,
            curved & (agreement < 1 / MISMATCH) & (agreement > 0) & (not soft.any()),
        ),
        (Violation.DEGENERATE if soft.any() else Violation.FLAT, flat | soft),
        (Violation.UNDEFINED, ~np.isfinite(outer.second)),
        (
            Violation.NONSTATIONARY,
            sloping | (model.held & (outer.slope * ratio * model.slope <= 0)),
        ),
    ):
        if axes.any():
            return evidence(violation, axes)

    # In a curved valley the cross terms err by the root of what its quartic adds to the diagonal.
    quartic = np.maximum(np.abs(agreement - 1) - 6 * scales.noise / np.abs(second), 0)
    error = math.sqrt(float((quartic / np.maximum(ratio**2 - 1, 1))[curved].sum()))
    if (
        skewed := spectrum.below(
            max(min(CROSS_MARGIN * error, NEARLY_WHITE), CROSS_MARGIN * across)
        )
    ).size:
        return Evidence(Violation.ILL_CONDITIONED, skewed, model.slope)
    slope = model.slope if gate.has_jac else richardson(model.differences, outer, ratio)
    return Evidence(None, model.axes[:0], slope)


@dataclass(frozen=True)
class _Spectrum:
    """The curvature among some axes, each rescaled to that of the weakest, taken as 1."""

    values: Array
    vectors: Array
    """Eigenvectors as combinations of the model's axes, a row each."""
    axes: Array
    unit: float
    """The weakest second difference."""
    least: float
    """The smallest eigenvalue that could be believed."""

    @classmethod
    def of(cls, model: Model, chosen: Mask) -> "_Spectrum":
        block = model.curvature[np.ix_(chosen, chosen)]
        roots = np.sqrt(np.abs(block.diagonal()))
        values, vectors = eigh(block / roots / roots[:, None])
        weakest = float(roots.min(initial=np.inf))
        noise = model.scales.noise / weakest / weakest
        # Axes beside a bound cannot be whitened, so there the noise alone sets the limit.
        white = WHITE if model.differences.central[chosen].all() else min(WHITE, math.sqrt(noise))
        vectors = (vectors * (weakest / roots)) @ np.eye(len(chosen))[chosen]
        least = max(white, FAINT * model.scales.clear * noise)
        return cls(values, vectors, model.axes, weakest * weakest, least)

    def below(self, error: float) -> Array:
        """Directions whose curvature is negative, or too small to believe given this error."""
        return self.vectors[~(self.values >= max(self.least, error))] @ self.axes


def _outer(
    gate: Gate, model: Model, stretch: Array, spectrum: _Spectrum
) -> tuple[Differences, float]:
    """The stretched differences, and the error in the cross terms that two more directions reveal.

    Cross terms come from one corner only, so a third derivative can hide a correlation of 1. The
    two directions are the model's weakest, and a mixture of all the axes.
    """
    size, x = len(model.axes), model.point.x
    mixtures = spectrum.vectors[:0]
    if len(spectrum.values) > 1:
        mixed = zigzag(len(spectrum.values)) @ spectrum.vectors
        mixtures = STRETCH * np.array([spectrum.vectors[0], mixed])
    wanted = np.vstack([model.axes * stretch[:, None], mixtures @ model.axes])
    differences = by_values(gate, model.point, *placed(gate, x, wanted, margin=1.0))
    weights = differences.axes[size:] @ model.dual
    missed = np.abs(differences.second[size:] - ((weights @ model.curvature) * weights).sum(axis=1))
    squares = (weights * weights) @ np.abs(model.curvature.diagonal())
    # Noise in every one of the model's entries adds up along a mixture.
    noise = model.scales.noise * (4 + 4 * (weights * weights).sum(axis=1) * math.sqrt(size))
    errors = (missed - noise) / np.minimum(squares, STRETCH**2 * spectrum.unit)
    return differences.first(size), float(errors[squares > 0].max(initial=0.0))
