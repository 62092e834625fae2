"""Where a descent stands. The stages of `descent` read it, and change it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from marqlev.calculus.builder import ModelBuilder
from marqlev.calculus.differences import SHORT
from marqlev.calculus.model import Model
from marqlev.calculus.path import Path
from marqlev.calculus.scaling import NOTABLE
from marqlev.objective.arrays import TINY, Array, Mask
from marqlev.objective.gate import Gate, Point
from marqlev.robust.kinks import KinkBounds
from marqlev.robust.open_bounds import OpenBounds
from marqlev.robust.search import TrustRegion
from marqlev.verdict.endings import Ending, Verdict
from marqlev.verdict.evidence import Evidence
from marqlev.verdict.iterates import Iterates
from marqlev.verdict.stopping import AT_ZERO, StoppingTest, rdm

STAGNATION = 8
"""Steps in a row without a gain worth the name, after which the descent is stuck."""
CHORD_STEPS = 3
"""Steps within which an exact fit must arrive after its certificate, or go without it."""


@dataclass
class State:
    gate: Gate
    builder: ModelBuilder
    model: Model
    iterates: Iterates
    stopping: StoppingTest
    previous: Model | None = None
    trust: TrustRegion = field(default_factory=TrustRegion)
    stagnant: int = 0
    """Steps in a row without a notable gain."""
    evidence: Evidence = field(init=False)
    repairs: Iterator[Model] | None = None
    """Those not yet tried since the last notable gain."""
    audited: Point | None = None
    next_look: int = 0
    """The iteration before which no obstacle is looked for again."""
    certificate: tuple[float, int] | None = None
    """For an exact fit: the decrease that a model on trial promised, and the iteration of that."""

    def __post_init__(self) -> None:
        self.open_bounds, self.kinks = OpenBounds(self.builder), KinkBounds(self.gate)

    def path(self, slope: Array) -> Path:
        model, frame = self.model, self.model.frame
        room = self.gate.room(model.point.x)
        return Path(frame.axes, frame.spread, frame.mix @ slope, model.scales.sizes, room)

    def bettered(self, expected: float = 0.0) -> bool:
        """Whether some difference fell upon a point clearly lower than expected."""
        gain = self.model.point.value - self.gate.best.value
        return gain > expected + NOTABLE * self.stopping.negligible(self.model)

    def move(self, point: Point, *, full: bool) -> None:
        self.iterates.append(point)
        length = np.abs((point.x - self.model.point.x) / self.model.scales.sizes).max()
        if (
            self.iterates.change.gain > NOTABLE * self.stopping.negligible(self.model)
            and length > AT_ZERO
            and self.model.scales.noise > TINY
        ):
            self.stagnant, self.repairs = 0, None
        else:
            self.stagnant += 1
        self.previous, self.model = self.model, self.builder.update(self.model, point, full=full)

    def start_afresh(self, point: Point) -> None:
        self.builder.short, self.builder.fine, self.repairs = SHORT, False, None
        self.builder.estimate_noise(point)
        self.model = self.builder.from_scratch(point)
        self.previous, self.trust, self.stagnant = None, TrustRegion(), 0

    def measure_hessian(self) -> bool:
        """No verdict rests on quasi-Newton updates."""
        if updated := self.model.age > 0:
            self.model = self.builder.complete(self.model)
        return updated

    def verdict(self, ending: Ending, suspects: Mask | None = None) -> Verdict:
        model, best = self.model, self.gate.best
        known = ending is Ending.MAXITER and model.frame.downhill is None
        distance = rdm(self.path(model.slope)) if known else math.nan
        gradient = model.gradient_at(best.x)
        return Verdict(ending, best, gradient, None, suspects, distance, self.iterates.change)

    @property
    def within_certificate(self) -> bool:
        iteration = len(self.iterates.points)
        return self.certificate is not None and iteration <= self.certificate[1] + CHORD_STEPS
