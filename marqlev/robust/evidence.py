"""What it takes to call a point a minimum.

A small predicted decrease is not enough: a runaway valley, a plateau and a kink all give one. So
the model itself is put on trial. Its curvature must be fresh, clear of the noise and positive
definite in a basis that it has whitened. Then every difference is repeated further out, well past
the Newton step, and must show the same curvature. A function that is quadratic over a region
holding the model's minimum has its own minimum there, in any units (Kantorovich's condition).
"""

import math
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from marqlev.arrays import TINY, Array, Mask
from marqlev.gate import Gate
from marqlev.linalg import eigh
from marqlev.robust.model import Model
from marqlev.robust.probes import CLEAR, STRETCH, by_values, placed, richardson

WHITE = 0.02
"""The least eigenvalue, at unit diagonal, that errors in the cross terms cannot have produced."""
FAINT = CLEAR / 10
"""A bend below this many times the noise is no evidence of curvature."""
MISMATCH = 1.3
"""How far the two curvatures may differ. A kink gives a factor of 3, and a quartic 9."""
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
    """The curvature grows with the length of the difference, so it vanishes at the point."""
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
    free, bend = ~model.held, model.curvature.diagonal()

    def doubting(doubt: Doubt, axes: Mask) -> Finding:
        return Finding(doubt, model.axes[axes], model.slope)

    if model.undefined.any():
        return doubting(Doubt.UNDEFINED, model.undefined)
    flat = free & (np.abs(bend) <= FAINT * model.gauge.noise + TINY)
    if (skewed := _skewed(model, free & ~flat)).size:
        return Finding(Doubt.SKEWED, np.vstack([skewed, model.axes[flat]]), model.slope)

    stretch = np.where(free & ~flat, np.sqrt(2 * max(decrease, 0) / np.abs(bend)) / INSIDE * 2, 0)
    wanted = model.axes * np.maximum(stretch, STRETCH)[:, None]
    outer = by_values(gate, model.point, *placed(gate, model.point.x, wanted, margin=1.0))
    ratio = (outer.axes @ model.dual).diagonal()
    agreement = outer.bend / (bend * ratio**2)
    curved = free & ~flat
    walled = (np.abs(outer.slope) < outer.bend / 2) & (agreement > 1 / MISMATCH) & ~flat
    if flat_zero and walled[free].all():
        return Finding(None, model.axes[:0], model.slope)
    soft = curved & (agreement > MISMATCH) & np.isfinite(outer.bend)
    if (straight := flat & (np.abs(model.slope) > CLEAR * model.gauge.noise)).any():
        return doubting(Doubt.SLOPING, straight)
    if flat.any() or soft.any():
        return doubting(Doubt.SOFT if soft.any() else Doubt.FLAT, flat | soft)
    if (undefined := ~np.isfinite(outer.bend)).any():
        return doubting(Doubt.UNDEFINED, undefined)
    if (sharp := curved & (agreement < 1 / MISMATCH)).any():
        return doubting(Doubt.SHARP, sharp)
    wrong_way = model.held & (outer.slope * ratio * model.slope <= 0)
    if (sloping := wrong_way | (free & (np.abs(outer.slope) > INSIDE * outer.bend))).any():
        return doubting(Doubt.SLOPING, sloping)
    # In a curved valley the cross terms err by the root of what the bends gain from its quartic.
    quartic = np.maximum(np.abs(agreement - 1) - 6 * model.gauge.noise / np.abs(bend), 0)
    error = math.sqrt(float((quartic / np.maximum(ratio**2 - 1, 1))[curved].sum()))
    if (skewed := _skewed(model, curved, min(CROSS_MARGIN * error, 0.7))).size:
        return Finding(Doubt.SKEWED, skewed, model.slope)
    slope = model.slope if gate.has_jac else richardson(model.probes, outer, ratio)
    return Finding(None, model.axes[:0], slope)


def _skewed(model: Model, chosen: Mask, error: float = 0.0) -> Array:
    """Directions among the chosen axes whose curvature is negative, or small beside theirs."""
    block = model.curvature[np.ix_(chosen, chosen)]
    scale = 1 / np.sqrt(np.abs(block.diagonal()))
    values, vectors = eigh(block * scale * scale[:, None])
    # Axes beside a bound cannot be whitened, so there the noise alone sets the limit.
    least = FAINT * model.gauge.noise * float(np.square(scale).max(initial=0))
    bound = math.sqrt(least / FAINT) if not model.probes.central[chosen].all() else WHITE
    return (vectors[values < max(least, error, min(bound, WHITE))] * scale) @ model.axes[chosen]
