"""The stages that put a model on trial, and end a descent that passes."""

import numpy as np

from marqlev.calculus.path import Path
from marqlev.objective.arrays import Array
from marqlev.robust.state import CHORD_STEPS, State
from marqlev.verdict.endings import Ending, Verdict
from marqlev.verdict.evidence import inspect
from marqlev.verdict.iterates import final_step
from marqlev.verdict.obstacles import plunges_to_bound
from marqlev.verdict.stopping import at_flat_zero, nearly_exact, rdm

UNDERSTATED = 4.0
"""An updated model may promise this many times too little. The last step collects the rest."""


def near(state: State, path: Path) -> bool:
    """Whether to stop. A Hessian measured on an update's word should not have to be taken again."""
    collected = state.model.age == 0 and not state.iterates.spent
    return state.stopping.near(state.model, path, UNDERSTATED if collected else 1.0)


def confirm_minimum(state: State, path: Path, near: bool) -> Verdict | None:
    flat, decrease = at_flat_zero(state.model, path), path.newton.decrease
    state.evidence = inspect(state.gate, state.model, decrease * near, flat_zero=flat)
    if near and state.evidence.violation is None and not state.bettered(2 * decrease):
        return converged(state, state.evidence.slope, flat)
    return None


def certify_exact_fit(state: State, path: Path) -> bool:
    """Where F vanishes, try the model early: its Hessian then serves the last steps."""
    if state.certificate or not nearly_exact(state.model, path):
        return False
    if state.measure_hessian():
        return True
    evidence = inspect(state.gate, state.model, path.newton.decrease)
    sound = evidence.violation is None and state.model.frame.downhill is None
    state.certificate = (
        path.newton.decrease,
        len(state.iterates.points) if sound else -CHORD_STEPS,
    )
    return False


def certified(state: State, path: Path) -> bool:
    return (
        state.certificate is not None
        and state.within_certificate
        and state.stopping.contracted(state.model, path, state.certificate[0])
        and state.stopping.thresholds.admit(state.iterates.change)
        and not state.bettered(2 * path.newton.decrease)
    )


def converged(state: State, slope: Array, flat: bool) -> Verdict:
    """Take the last Newton step, which the evidence has just made more exact."""
    gate, model = state.gate, state.model
    path = state.path(slope)
    point, change = model.point, path.newton.change
    if model.held.any():
        bound = np.where(model.gradient > 0, gate.lower, gate.upper)
        edges = state.open_bounds.as_given(bound, model.gradient <= 0)
        noise = 3 * model.scales.noise
        if (suspects := plunges_to_bound(gate, point.x, edges, model.held, noise)).any():
            return state.verdict(Ending.UNBOUNDED, suspects)
        change = np.where(model.held, bound - point.x, change)
    point = final_step(gate, state.iterates, point, change, model.scales.noise)
    # A held parameter that could not land on its bound is as near as F allows.
    for bounds, pressed in ((gate.lower, model.gradient > 0), (gate.upper, model.gradient < 0)):
        bounds[model.held & pressed] = point.x[model.held & pressed]
    on_bound = (point.x == gate.lower) | (point.x == gate.upper)
    # The last step may have been taken on the model's word, while F was lower by rounding.
    if (gate.best.x == point.x)[on_bound].all():
        point = gate.best
    axes = model.frame_without(on_bound).axes
    return Verdict(
        Ending.FLAT_OPTIMUM if flat else Ending.OPTIMUM,
        point,
        model.gradient_at(point.x) + model.dual @ (slope - model.slope),
        None if flat else axes.T @ axes,
        rdm=rdm(path),
        change=state.iterates.change,
    )
