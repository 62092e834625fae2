"""The robust method's loop: a sequence of stages over one `State`.

A stage that gives True has changed the state, and the loop starts again. One that gives a verdict
ends it.
"""

from marqlev.calculus.builder import ModelBuilder
from marqlev.calculus.path import Path
from marqlev.robust import proof, repairs, steps
from marqlev.robust.state import State
from marqlev.verdict.diagnosis import Symptoms, diagnose
from marqlev.verdict.endings import Ending, Verdict
from marqlev.verdict.horizon import cross_horizon
from marqlev.verdict.iterates import Iterates
from marqlev.verdict.runaway import termination
from marqlev.verdict.stopping import NOISE_MARGIN


def descend(state: State) -> Verdict:
    """An optimum that a kink holds is none: go on across it, or name it."""
    try:
        while (verdict := _iterate(state)).success:
            sizes, noise = state.model.scales.sizes, state.model.scales.noise
            if not (pressed := state.kinks.pressed(verdict.point.x, sizes)).any():
                break
            if not (across := state.kinks.cross(verdict.point, sizes, NOISE_MARGIN * noise)):
                return state.verdict(Ending.KINK, pressed)
            state.start_afresh(across)
        return verdict
    finally:
        state.kinks.release(*state.kinks.moved)


def _iterate(state: State) -> Verdict:
    """Step while that helps; then prove a minimum, repair the model, or say what is wrong."""
    while True:
        path = state.path(state.model.slope)
        near = proof.near(state, path)
        if steps.approach_open_bound(state, path):
            continue
        if proof.certified(state, path):
            return proof.converged(state, state.model.slope, flat=False)
        if not (near and state.stopping.thresholds.admit(state.iterates.change)):
            if verdict := _terminate(state, path):
                return verdict
            if steps.obstructed(state, path):
                if verdict := steps.find_plunge(state):
                    return verdict
                if steps.bound_kink(state):
                    continue
            if proof.certify_exact_fit(state, path):
                continue
            if steps.take_step(state, path):
                _cross_horizon(state)
                continue
        if state.measure_hessian() or steps.leave_saddle(state):
            continue
        if verdict := proof.confirm_minimum(state, path, near):
            return verdict
        if fault := repairs.audit_derivatives(state):
            return state.verdict(*fault)
        if repairs.move_to_best(state) or repairs.repair_model(state):
            continue
        symptoms = Symptoms(state.builder, state.model, state.evidence, state.iterates)
        ending, suspects = diagnose(symptoms)
        if not (repairs.move_to_best(state) or (ending is Ending.KINK and steps.bound_kink(state))):
            return state.verdict(ending, suspects)


def _terminate(state: State, path: Path) -> Verdict | None:
    end = termination(state.builder, state.iterates, state.model.scales.noise, path.newton.decrease)
    return end and state.verdict(*(repairs.audit_derivatives(state) or end))


def _cross_horizon(state: State) -> None:
    def run_aside(iterates: Iterates) -> Verdict:
        start = iterates.points[0]
        builder = ModelBuilder(state.gate, start.x)
        model = builder.from_scratch(start)
        return descend(State(state.gate, builder, model, iterates, state.stopping))

    if point := cross_horizon(state.builder, state.iterates, run_aside):
        state.iterates.append(point)
        state.start_afresh(point)
