"""The stages that move: a damped step, a step off a saddle, and steps up to an obstacle."""

import numpy as np

from marqlev.calculus.differences import SHORT
from marqlev.calculus.path import Path
from marqlev.calculus.scaling import NOTABLE
from marqlev.robust.acceleration import geodesic_acceleration
from marqlev.robust.search import Search, escape
from marqlev.robust.state import STAGNATION, State
from marqlev.verdict.endings import Change, Ending, Verdict
from marqlev.verdict.obstacles import NEARBY, kinks, plunges

SMALL = 4
"""Up to this many parameters, a full Hessian costs about as much as two more gradients."""
CLOSING = 0.7
"""While gains shrink by this factor, the final Hessian is near, and a routine one can wait."""
SCORED = 10
"""Further updates to allow where scores renew the curvature: most such fits end within these."""
WITHIN_REACH = 0.03
"""Differences should span at most this share of the steps over which the model holds."""


def take_step(state: State, path: Path) -> bool:
    if state.stagnant >= STAGNATION:
        return False
    model = state.model
    accelerate = geodesic_acceleration(state.previous, model, path)
    price = 1 if state.gate.has_jac else len(model.axes) + 1
    noise, measured = model.scales.noise, model.age == 0
    found = Search(
        state.gate, model.point, path, state.trust, noise, accelerate, price, measured
    ).run()
    if found is None:
        state.iterates.change = Change(0.0, 0.0)
        return False
    point, state.trust = found
    state.builder.short = min(SHORT, WITHIN_REACH * state.trust.reach)
    state.move(point, full=_hessian_due(state, model.point.value - point.value))
    return True


def _hessian_due(state: State, gain: float) -> bool:
    """Once updates have cost as much as a Hessian would, unless they are closing in."""
    age, size = state.model.age, len(state.model.axes)
    if state.within_certificate:
        return False
    if (state.gate.has_jac and size <= SMALL) or (
        age and gain <= state.stopping.negligible(state.model)
    ):
        return True
    if state.model.differences.scores is not None:
        age -= SCORED
    closing = gain < CLOSING * state.iterates.change.gain and age < size + SMALL
    return age + 1 >= size / 2 and not closing


def leave_saddle(state: State) -> bool:
    model, scales = state.model, state.model.scales
    if model.frame.downhill is None or state.iterates.spent or state.stagnant >= 2 * STAGNATION:
        return False
    negligible = state.stopping.negligible(model)
    found = escape(state.gate, model.point, model.frame.downhill, scales, NOTABLE * negligible)
    if found is None or model.point.value - found.value <= negligible:
        return False
    state.move(found, full=True)
    return True


def approach_open_bound(state: State, path: Path) -> bool:
    if state.iterates.spent or state.previous is None:
        return False
    end = state.open_bounds.next_point(state.model, path, state.stopping.negligible(state.model))
    if end is not None:
        state.move(end, full=False)
    return end is not None


def obstructed(state: State, path: Path) -> bool:
    """Whether it is time to ask why only tiny steps succeed, though the model promises more."""
    iteration = len(state.iterates.points)
    collapsed = state.trust.reach < min(NEARBY, path.newton.length / NOTABLE)
    if due := collapsed and iteration >= state.next_look:
        state.next_look = iteration + max(STAGNATION, iteration // 2)
    return due


def find_plunge(state: State) -> Verdict | None:
    """Edges at zero are left to the diagnosis, since an optimum may lie at any scale."""
    point, noise = state.model.point, state.stopping.negligible(state.model)
    suspects = plunges(state.gate, point, np.abs(point.x), noise)
    return state.verdict(Ending.UNBOUNDED, suspects) if suspects.any() else None


def bound_kink(state: State) -> bool:
    """A kink in several parameters at once may run across them, and then no bound fits it."""
    x, scales = state.model.point.x, state.model.scales
    places = kinks(state.gate, state.model.point, scales.sizes, scales.noise)
    if alone := np.isfinite(places).sum() == 1:
        j = int(np.nanargmax(places))
        state.start_afresh(state.kinks.place(x, j, places[j], scales.sizes[j]))
    return bool(alone)
