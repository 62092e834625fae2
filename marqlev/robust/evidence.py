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

from marqlev.arrays import TINY, Array, Mask
from marqlev.gate import Gate
from marqlev.linalg import eigh
from marqlev.robust.model import Model
from marqlev.robust.noise import zigzag
from marqlev.robust.probes import CLEAR, LONGEST, STRETCH, Probes, by_values, placed, richardson

WHITE = 0.02
"""The least eigenvalue, at unit diagonal, of a basis that counts as whitened."""
FAINT = 0.1
"""A bend below this share of a clear one is no evidence of curvature."""
MISMATCH = 1.3
"""How far the inner and outer curvatures may differ. A kink gives a factor of 3, a quartic 9."""
CROSS_MARGIN = 5.0
"""The least eigenvalue must be this many times the error in the cross terms."""
INSIDE = 0.25
"""The Newton step must end within this share of each outer difference."""


class Doubt(Enum):
    SKEWED = auto()
    """The basis is too far from white for the small eigenvalues to be known."""
    FLAT = auto()
    """No curvature shows above the noise."""
    SOFT = auto()
    """Higher terms outweigh the curvature, so it vanishes at the point."""
    SHARP = auto()
    """The curvature falls with the length of the difference."""
    SLOPING = auto()
    """F falls somewhere close by."""
    UNDEFINED = auto()


@dataclass(frozen=True)
class Finding:
    doubt: Doubt | None
    directions: Array
    """Those in doubt, a row each."""
    slope: Array
    """The model's slopes, freed of truncation error if there is no doubt."""


def inspect(gate: Gate, model: Model, decrease: float, *, flat_zero: bool = False) -> Finding:
    """Try a fresh model whose Newton step promises only this decrease.

    At a `flat_zero` the function is known not to be quadratic, and must rise on every side instead.
    """
    gauge, free, bend = model.gauge, ~model.held, model.curvature.diagonal()
    flat = free & (np.abs(bend) <= FAINT * gauge.clear * gauge.noise + TINY)
    straight = flat & (np.abs(model.slope) > CLEAR * gauge.noise)
    curved = free & ~flat

    def finding(doubt: Doubt | None, axes: Mask) -> Finding:
        return Finding(doubt, model.axes[axes], model.slope)

    if model.undefined.any():
        return finding(Doubt.UNDEFINED, model.undefined)
    spectrum = _Spectrum.of(model, curved)
    if (skewed := spectrum.below(0.0)).size:
        # No whitening would give curvature to an axis that is level at its longest.
        level = flat & ~straight & (gauge.lengths(model.axes) > LONGEST / 2)
        doubt = Doubt.FLAT if level.any() else Doubt.SKEWED
        return Finding(doubt, np.vstack([skewed, model.axes[flat]]), model.slope)

    covering = np.where(curved, 2 / INSIDE * np.sqrt(2 * max(decrease, 0) / np.abs(bend)), 0)
    outer, across = _outer(gate, model, np.maximum(covering, STRETCH), spectrum)
    ratio = (outer.axes @ model.dual).diagonal()
    agreement = outer.bend / (bend * ratio**2)
    walled = curved & (np.abs(outer.slope) < outer.bend / 2) & (agreement > 1 / MISMATCH)
    if flat_zero and walled[free].all():
        return finding(None, flat)
    soft = curved & (agreement > MISMATCH) & np.isfinite(outer.bend)
    sloping = free & (np.abs(outer.slope) > INSIDE * outer.bend)
    # A slope that shows only further out is a cubic term.
    soft |= sloping & curved & (np.abs(model.slope) < INSIDE * ratio * bend) & (not gate.has_jac)
    for doubt, axes in (
        (Doubt.SLOPING, straight),
        (Doubt.SHARP, curved & (agreement < 1 / MISMATCH) & (agreement > 0) & (not soft.any())),
        (Doubt.SOFT if soft.any() else Doubt.FLAT, flat | soft),
        (Doubt.UNDEFINED, ~np.isfinite(outer.bend)),
        (Doubt.SLOPING, sloping | (model.held & (outer.slope * ratio * model.slope <= 0))),
    ):
        if axes.any():
            return finding(doubt, axes)

    # In a curved valley the cross terms err by the root of what its quartic adds to the bends.
    quartic = np.maximum(np.abs(agreement - 1) - 6 * gauge.noise / np.abs(bend), 0)
    error = math.sqrt(float((quartic / np.maximum(ratio**2 - 1, 1))[curved].sum()))
    if (skewed := spectrum.below(max(min(CROSS_MARGIN * error, 0.7), CROSS_MARGIN * across))).size:
        return Finding(Doubt.SKEWED, skewed, model.slope)
    slope = model.slope if gate.has_jac else richardson(model.probes, outer, ratio)
    return Finding(None, model.axes[:0], slope)


@dataclass(frozen=True)
class _Spectrum:
    """The curvature among some axes, each rescaled to the bend of the weakest, taken as 1."""

    values: Array
    vectors: Array
    """Eigenvectors as combinations of the model's axes, a row each."""
    axes: Array
    unit: float
    """The weakest bend."""
    least: float
    """The smallest eigenvalue that could be believed."""

    @classmethod
    def of(cls, model: Model, chosen: Mask) -> "_Spectrum":
        block = model.curvature[np.ix_(chosen, chosen)]
        roots = np.sqrt(np.abs(block.diagonal()))
        values, vectors = eigh(block / roots / roots[:, None])
        weakest = float(roots.min(initial=np.inf))
        noise = model.gauge.noise / weakest / weakest
        # Axes beside a bound cannot be whitened, so there the noise alone sets the limit.
        white = WHITE if model.probes.central[chosen].all() else min(WHITE, math.sqrt(noise))
        vectors = (vectors * (weakest / roots)) @ np.eye(len(chosen))[chosen]
        least = max(white, FAINT * model.gauge.clear * noise)
        return cls(values, vectors, model.axes, weakest * weakest, least)

    def below(self, error: float) -> Array:
        """Directions whose curvature is negative, or too small to believe given this error."""
        return self.vectors[~(self.values >= max(self.least, error))] @ self.axes


def _outer(gate: Gate, model: Model, stretch: Array, spectrum: _Spectrum) -> tuple[Probes, float]:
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
    probes = by_values(gate, model.point, *placed(gate, x, wanted, margin=1.0))
    weights = probes.axes[size:] @ model.dual
    missed = np.abs(probes.bend[size:] - ((weights @ model.curvature) * weights).sum(axis=1))
    squares = (weights * weights) @ np.abs(model.curvature.diagonal())
    # Noise in every one of the model's entries adds up along a mixture.
    noise = model.gauge.noise * (4 + 4 * (weights * weights).sum(axis=1) * math.sqrt(size))
    errors = (missed - noise) / np.minimum(squares, STRETCH**2 * spectrum.unit)
    return probes.first(size), float(errors[squares > 0].max(initial=0.0))
