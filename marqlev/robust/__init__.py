"""The robust method: damped Newton steps that do not depend on units, and a stop on evidence.

`descent` holds the loop. It asks the `surveyor` for a `model`, which is built from `probes` sized
against the `noise`; takes steps by `search`; and ends with `evidence` or a `diagnosis`.
"""

from collections.abc import Callable

from marqlev.arrays import Array
from marqlev.fit import Journal, needless
from marqlev.gate import Gate, Point
from marqlev.robust.descent import Descent, Goal
from marqlev.robust.surveyor import Surveyor
from marqlev.verdict import Thresholds, Verdict


def run(
    gate: Gate, journal: Journal, x: Array, maxiter: int, thresholds: Thresholds, *, patient: bool
) -> Verdict:
    """Descend from x. Without patience, a run that looks hopeless is cut short."""
    start = gate.point(x)
    return needless(start) or descend(
        gate,
        start,
        Goal(thresholds),
        maxiter,
        lambda point: journal.record(point, gate.nfev),
        patient=patient,
    )


def descend(
    gate: Gate,
    start: Point,
    goal: Goal,
    maxiter: int,
    record: Callable[[Point], None],
    *,
    patient: bool = True,
) -> Verdict:
    surveyor = Surveyor(gate, start.x)
    surveyor.listen(start)
    model = surveyor.afresh(start, surveyor.survey(start))
    return Descent(surveyor, model, [start], goal, record).run(maxiter, patient)


def examine(gate: Gate, x: Array, value: float, ftol: float = 1e-10) -> Verdict:
    """The verdict on a point that another method found, without moving from it.

    It ends as `Ending.MAXITER` if a step promises to gain more than `ftol` of the value.
    """
    point = Point(x, value)
    return needless(point) or descend(gate, point, Goal(Thresholds(), ftol), 0, lambda _: None)
