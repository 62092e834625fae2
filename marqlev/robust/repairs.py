"""The stages after a failed trial. Each removes one possible cause, before any is blamed."""

from collections.abc import Iterator
from dataclasses import replace

from marqlev.calculus.model import Model
from marqlev.objective.arrays import Mask
from marqlev.robust.search import TrustRegion
from marqlev.robust.state import STAGNATION, State
from marqlev.verdict.audit import wrong_derivatives
from marqlev.verdict.endings import Ending
from marqlev.verdict.evidence import Violation
from marqlev.verdict.runaway import escaped
from marqlev.verdict.stopping import NOISE_MARGIN

WHITENINGS = 3
"""Each can cure a condition number of about 1e6, so this many exhaust double precision."""


def audit_derivatives(state: State) -> tuple[Ending, Mask] | None:
    """At each new sign of trouble, suspect the user's derivatives first."""
    if state.audited is state.model.point:
        return None
    start = () if state.audited else state.iterates.points[:1]
    state.audited = state.model.point
    # At the far end of a runaway, differences span whatever ripples F has.
    far = escaped(state.gate, state.iterates).any()
    return wrong_derivatives(state.builder, start if far else (state.model.point, *start))


def move_to_best(state: State) -> bool:
    moving = state.bettered() and not state.iterates.spent and state.stagnant < 2 * STAGNATION
    if moving:
        state.move(state.gate.best, full=True)
    return moving


def repair_model(state: State) -> bool:
    state.repairs = state.repairs or _repairs(state)
    if model := next(state.repairs, None):
        state.model, state.previous, state.trust, state.stagnant = model, None, TrustRegion(), 0
    return model is not None


def _repairs(state: State) -> Iterator[Model]:
    """Models to go on with, each rid of one possible cause of the violation."""
    builder = state.builder

    def whitened() -> Iterator[Model]:
        for _ in range(WHITENINGS):
            if state.evidence.violation is not Violation.ILL_CONDITIONED:
                return
            yield builder.update(state.model, state.model.point, full=True)

    # The tolerance stopped the descent outside the region where F is quadratic.
    decrease = state.path(state.model.slope).newton.decrease
    within_tolerance = (
        NOISE_MARGIN * state.model.scales.noise < decrease <= state.stopping.negligible(state.model)
    )
    if within_tolerance and state.evidence.violation is not Violation.ILL_CONDITIONED:
        state.stopping = replace(state.stopping, ftol=0.0)
        yield state.model
    yield from whitened()
    # The objective is noisier than was thought.
    for _ in range(2):
        if not builder.estimate_noise(state.model.point, state.model):
            break
        yield builder.from_scratch(state.model.point)
        yield from whitened()
    # The differences are too long.
    if state.evidence.violation is not Violation.FLAT and not builder.fine:
        builder.fine = True
        yield builder.update(state.model, state.model.point, full=True)
        yield from whitened()
    # The basis, or a parameter's size, is a relic of somewhere else.
    sizes = builder.sizes(state.model.point.x)
    first = builder.coordinatewise(state.model.point)
    resized = (builder.sizes(state.model.point.x) > 2 * sizes).any()
    if (
        resized
        or state.bettered()
        or state.evidence.violation not in (Violation.FLAT, Violation.DEGENERATE)
    ):
        yield builder.from_scratch(state.model.point, first)
        yield from whitened()
