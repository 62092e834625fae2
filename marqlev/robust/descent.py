"""The robust method's loop."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from marqlev.arrays import Array
from marqlev.gate import Gate, Point
from marqlev.linalg import inverse
from marqlev.path import Path
from marqlev.robust.diagnosis import diagnose, growing
from marqlev.robust.evidence import Doubt, Finding, inspect
from marqlev.robust.model import Model
from marqlev.robust.search import Trust, escape, moved, search
from marqlev.robust.surveyor import NOTABLE, Surveyor
from marqlev.verdict import Change, Ending, Thresholds, Verdict

import os

K = lambda n, d: float(os.environ.get(n, d))
DEBUG = K("DEBUG", 0)
PERIOD = K("PERIOD", 2)
TURN = K("TURN", 1)

NOISE_MARGIN = 30.0
"""A decrease under this many times the noise cannot be told from none."""
AT_ZERO = 1e-20
"""A relative step this small ends a descent to F = 0 at x = 0, where rounding never would."""
AT_FLAT_ZERO = 1e-10
"""The same where the curvature vanishes too, and each step gains only a fixed share."""
CREEP = 8
"""Steps in a row without a gain worth the name, after which the descent is stuck."""
WHITENINGS = 3
ESCAPE_SIZE = 1e40
"""A parameter that has grown by this factor is not coming back."""


@dataclass(frozen=True)
class Goal:
    """When a descent has gone far enough to look for evidence."""

    thresholds: Thresholds
    ftol: float = 1e-10
    """On the predicted decrease, relative to F."""
    xtol: float = 0.0
    """On the Newton step, relative to each parameter."""


class Descent:
    def __init__(
        self,
        surveyor: Surveyor,
        model: Model,
        trail: list[Point],
        goal: Goal,
        record: Callable[[Point], None],
    ) -> None:
        self.gate, self.surveyor, self.model = surveyor.gate, surveyor, model
        self.trail, self.goal, self.record = trail, goal, record
        self.trust = Trust()
        self.change = Change.between(*trail[-2:]) if len(trail) > 1 else Change()
        self.newton_lengths: list[float] = []
        self.creeping = 0
        self.remedies = self._remedies()
        self.finding = Finding(Doubt.SLOPING, model.axes[:0], model.slope)
        self.previous = None

    def run(self, maxiter: int, patient: bool) -> Verdict:
        """Step while that helps; then prove a minimum, mend the model, or say what is wrong."""
        while True:
            model, path = self.model, self._path(self.model.slope)
            spent = len(self.trail) > maxiter
            settled = self._settled(path)
            if DEBUG:
                print(
                    len(self.trail),
                    self.gate.nfev,
                    f"F={model.point.value:.12g} age={model.age} pred={path.newton.decrease:.2g} len={path.newton.length:.2g} e={model.gauge.noise:.2g} {self.trust} {settled}",
                    model.point.x[:5],
                    model.held[:5] * 1,
                    np.abs(model.curvature.diagonal())[:4] / model.gauge.noise,
                )
            if not settled and spent:
                return self._verdict(Ending.MAXITER)
            if (runaways := self._runaways(patient)).any():
                return self._verdict(Ending.RUNAWAY, runaways)
            if not settled and self.creeping < CREEP and self._step(path):
                continue
            if model.age:
                self.model = self.surveyor.complete(model)
                continue
            if not spent and self._escape():
                continue

            flat = self._at_flat_zero(path)
            settled = settled or self._near(path)
            self.finding = inspect(self.gate, model, path.newton.decrease * (settled and not flat))
            if DEBUG:
                print("   ", self.finding.doubt, settled)
            if settled and self.finding.doubt is None and not self._bettered():
                return self._converged(flat, may_move=not spent)
            if self._bettered() and not spent and self.creeping < 2 * CREEP:
                self._move(self.gate.best, full=True)
            elif mended := next(self.remedies, None):
                self.model, self.trust, self.creeping = mended, Trust(), 0
            else:
                return self._verdict(*diagnose(self.surveyor, model, self.finding, self.trail))

    def _path(self, slope: Array) -> Path:
        model, gate = self.model, self.gate
        frame, x = model.frame, model.point.x
        room = (gate.lower - x, gate.upper - x) if gate.bounded else None
        return Path(frame.axes, frame.spread, frame.mix @ slope, model.gauge.sizes, room)

    @property
    def _negligible(self) -> float:
        """A decrease that is not worth having."""
        value, noise = self.model.point.value, self.model.gauge.noise
        return max(self.goal.ftol * abs(value), NOISE_MARGIN * noise)

    def _settled(self, path: Path) -> bool:
        return self._near(path) and self.goal.thresholds.admit(self.change)

    def _near(self, path: Path) -> bool:
        """Whether the model puts the minimum here."""
        newton = path.newton
        if newton.decrease <= NOISE_MARGIN * self.model.gauge.noise:
            return True
        close = (
            newton.decrease <= self._negligible
            or newton.length <= AT_ZERO
            or bool((np.abs(newton.change) <= self.goal.xtol * np.abs(self.model.point.x)).all())
            or self._at_flat_zero(path)
        )
        return close and _rdm(path) < self.goal.thresholds.epsd

    def _at_flat_zero(self, path: Path) -> bool:
        """Like x^p with p > 2, the model promises p / (2p - 2) of F, in steps that have died away."""
        newton, value = path.newton, self.model.point.value
        return (
            newton.length <= AT_FLAT_ZERO
            and 0.51 * value < newton.decrease < 0.95 * value
            and newton.length < 1e-3 * max(self.newton_lengths, default=0)
        )

    def _runaways(self, patient: bool) -> np.ndarray:
        runaways = np.abs(self.model.point.x) > ESCAPE_SIZE * self.surveyor.sizes(self.trail[0].x)
        if not patient and len(self.trail) % CREEP == 0:
            runaways |= growing(self.trail, 1e-4)
        return runaways

    def _step(self, path: Path) -> bool:
        model = self.model
        turn = None
        if TURN and self.previous is not None:
            old = self.previous
            s = model.point.x - old.point.x
            sizes = model.gauge.sizes
            third = model.frame.mix @ (
                model.curvature @ (s @ model.dual) - (model.slope - model.axes @ old.gradient)
            )
            u = s / sizes

            def turn(step):
                d = step.change / sizes
                cos = (d @ u) / math.sqrt((d @ d) * (u @ u))
                if not cos > 0.9:
                    return step.change
                alpha = (d @ u) / (u @ u)
                c = path.solve(third, step.damping) * alpha**2 / sizes
                c = c - d * (c @ d) / (d @ d)
                if not (c @ c) < 0.25 * (d @ d):
                    return step.change
                return step.change + c * sizes

            if (
                model.age
                or turn(path.within(self.trust.reach)) is path.within(self.trust.reach).change
            ):
                turn = None
        found = search(self.gate, model.point, path, self.trust, model.gauge.noise, turn)
        if found is None:
            self.change = Change(0.0, 0.0)
            return False
        point, self.trust = found
        self.newton_lengths.append(path.newton.length)
        self._move(
            point, full=model.age + 1 >= len(point.x) / PERIOD or len(point.x) <= K("SMALL", 4)
        )
        return True

    def _escape(self) -> bool:
        model = self.model
        if model.frame.downhill is None or self.creeping >= 2 * CREEP:
            return False
        found = escape(
            self.gate, model.point, model.frame.downhill, model.gauge.sizes, model.gauge.noise
        )
        if found is None or model.point.value - found.value <= self._negligible:
            return False
        self._move(found, full=True)
        return True

    def _bettered(self) -> bool:
        """Whether some difference fell upon a clearly lower point."""
        return self.model.point.value - self.gate.best.value > NOTABLE * self._negligible

    def _move(self, point: Point, *, full: bool) -> None:
        self._note(point)
        if self.change.gain > NOTABLE * self._negligible:
            self.creeping, self.remedies = 0, self._remedies()
        else:
            self.creeping += 1
        self.previous = self.model
        self.model = self.surveyor.follow(self.model, point, full=full)

    def _note(self, point: Point) -> None:
        self.change = Change.between(self.trail[-1], point)
        self.trail.append(point)
        self.record(point)

    def _remedies(self) -> Iterator[Model]:
        """New models at the same point, each without one possible cause of a bad one."""
        surveyor = self.surveyor

        def whitened() -> Iterator[Model]:
            for _ in range(WHITENINGS):
                if self.finding.doubt is not Doubt.SKEWED:
                    return
                yield surveyor.follow(self.model, self.model.point, full=True)

        yield from whitened()
        for _ in range(2):
            if not surveyor.listen(self.model.point, self.model):
                break
            yield surveyor.afresh(self.model.point, surveyor.survey(self.model.point))
            yield from whitened()
        if self.finding.doubt is not Doubt.FLAT and not surveyor.fine:
            surveyor.fine = True
            yield surveyor.follow(self.model, self.model.point, full=True)
            yield from whitened()
        sizes = surveyor.sizes(self.model.point.x)
        survey = surveyor.survey(self.model.point)
        resized = (surveyor.sizes(self.model.point.x) > 2 * sizes).any()
        if resized or self._bettered() or self.finding.doubt not in (Doubt.FLAT, Doubt.SOFT):
            yield surveyor.afresh(self.model.point, survey)
            yield from whitened()

    def _converged(self, flat: bool, *, may_move: bool) -> Verdict:
        """Take the last Newton step, which the evidence has just made more exact."""
        model = replace(self.model, slope=self.finding.slope)
        path = self._path(model.slope)
        change = path.newton.change
        if model.held.any():
            bound = np.where(model.gradient > 0, self.gate.lower, self.gate.upper)
            change = np.where(model.held, bound - model.point.x, change)
        point = model.point
        if may_move and (point.x + change != point.x).any():
            last = moved(self.gate, point.x, change)
            if last.value <= min(point.value + model.gauge.noise, self.trail[0].value):
                point = last
                self._note(last)
        free = ~model.held & (self.gate.lower < point.x) & (point.x < self.gate.upper)
        axes = self.model.frame_without(~free).axes
        return Verdict(
            Ending.FLAT_OPTIMUM if flat else Ending.OPTIMUM,
            point,
            model.gradient_at(point.x),
            None if flat else axes.T @ axes,
            rdm=_rdm(path),
            change=self.change,
        )

    def _verdict(self, ending: Ending, suspects: np.ndarray | None = None) -> Verdict:
        model, best = self.model, self.gate.best
        trusted = ending is Ending.MAXITER and model.frame.downhill is None
        rdm = _rdm(self._path(model.slope)) if trusted else math.nan
        return Verdict(ending, best, model.gradient_at(best.x), None, suspects, rdm, self.change)


def _rdm(path: Path) -> float:
    return max(0.0, 2 * path.newton.decrease / max(len(path.slopes), 1))
