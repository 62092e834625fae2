"""The robust method: damped Newton steps that do not depend on units, and a stop on evidence.

`descent` holds the loop. It asks the `surveyor` for a `model`, which is built from `probes` sized
against the `noise`, and from `cross` terms; takes steps by `search` until the `goal` is near; and
ends with `evidence` or a `diagnosis`.
"""

from dataclasses import replace

from marqlev.arrays import Array
from marqlev.fit import Journal, needless
from marqlev.gate import Gate, Point
from marqlev.robust.descent import Descent
from marqlev.robust.goal import FTOL, Goal
from marqlev.robust.surveyor import Surveyor
from marqlev.robust.trail import Trail
from marqlev.verdict import Thresholds, Verdict


def run(
    gate: Gate, journal: Journal, x: Array, maxiter: int, thresholds: Thresholds, *, patient: bool
) -> Verdict:
    """Descend from x. Without patience, a run that looks hopeless is cut short."""
    start = gate.point(x)
    trail = Trail(start, maxiter, lambda point: journal.record(point, gate.nfev), patient=patient)
    verdict = needless(start) or _descend(gate, trail, Goal(thresholds))
    # The last step may have been taken on the model's word, while F was lower by a rounding error.
    return replace(verdict, point=gate.best) if verdict.success else verdict


def examine(gate: Gate, x: Array, value: float, ftol: float = FTOL) -> Verdict:
    """The verdict on a point that another method found, without moving from it.

    It ends as `Ending.MAXITER` if a step promises to gain more than `ftol` of the value.
    """
    point = Point(x, value)
    return needless(point) or _descend(
        gate, Trail(point, 0, lambda _: None), Goal(Thresholds(), ftol)
    )


def _descend(gate: Gate, trail: Trail, goal: Goal) -> Verdict:
    start = trail.points[0]
    surveyor = Surveyor(gate, start.x)
    surveyor.listen(start)
    return Descent(surveyor, surveyor.afresh(start, surveyor.survey(start)), trail, goal).run()
