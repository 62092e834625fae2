"""The robust method: damped Newton steps that do not depend on units, and a stop on evidence.

`descent` holds the loop. The notation is that of `calculus`. It imports `verdict` and the layers
beneath it, and other methods use only the functions here.
"""

from marqlev.calculus.builder import ModelBuilder
from marqlev.calculus.model import Model
from marqlev.objective.arrays import Array
from marqlev.objective.gate import Gate, Point
from marqlev.objective.journal import Journal
from marqlev.robust.descent import descend
from marqlev.robust.state import State
from marqlev.robust.steps import SMALL
from marqlev.verdict.endings import Thresholds, Verdict, needless
from marqlev.verdict.iterates import Iterates
from marqlev.verdict.stopping import FTOL, StoppingTest


def run(
    gate: Gate, journal: Journal, x: Array, maxiter: int, thresholds: Thresholds, *, patient: bool
) -> Verdict:
    """Descend from x. Without patience, a run that looks hopeless is cut short."""
    start = gate.point(x)
    iterates = Iterates(
        start, maxiter, lambda point: journal.record(point, gate.nfev), patient=patient
    )
    return needless(start) or _descend(gate, iterates, StoppingTest(thresholds))


def examine(gate: Gate, x: Array, value: float, ftol: float = FTOL) -> Verdict:
    """The verdict on a point that another method found, without moving from it.

    It ends as `Ending.MAXITER` if a step promises to gain more than `ftol` of the value.
    """
    point = Point(x, value)
    return needless(point) or _descend(
        gate, Iterates(point, 0, lambda _: None), StoppingTest(Thresholds(), ftol)
    )


def resume(
    builder: ModelBuilder, model: Model, iterates: Iterates, stopping: StoppingTest
) -> Verdict:
    """Go on from a full model at the last iterate, which may be another method's."""
    return descend(State(builder.gate, builder, model, iterates, stopping))


def _descend(gate: Gate, iterates: Iterates, stopping: StoppingTest) -> Verdict:
    start = iterates.points[0]
    builder = ModelBuilder(gate, start.x)
    builder.estimate_noise(start)
    small = len(start.x) <= SMALL and not gate.has_terms
    cheap = gate.has_jac or gate.has_hess or small
    build = builder.from_scratch if cheap or iterates.spent else builder.first_guess
    return resume(builder, build(start), iterates, stopping)
