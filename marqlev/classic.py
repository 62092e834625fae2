"""The published algorithm: Philipps, Hejblum, Prague, Commenges and Proust-Lima (2021).

Each iteration takes the gradient g and the Hessian H, and solves H~ d = -g, where

    H~_ii = H_ii + lambda [(1 - eta) |H_ii| + eta mean|H_jj|].

Here lambda is `damping` and eta is `blend`. The constants are those of R's marqLevAlg 2.0.8. They
are absolute, so this method depends on units; it exists to reproduce the paper.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, count

import numpy as np

from marqlev.calculus.linalg import solve_positive
from marqlev.objective.arrays import Array, Mask
from marqlev.objective.gate import Gate, Point
from marqlev.objective.journal import Journal
from marqlev.verdict.endings import Change, Ending, Thresholds, Verdict, needless

THRESHOLD = 1e-4
"""The default of epsa, epsb and epsd."""
RELATIVE_DIFFERENCE, LEAST_DIFFERENCE = 1e-4, 1e-7
FIRST_DAMPING, LEAST_DAMPING = 0.01, 1e-7
RELAXATION = 7
"""Divides the damping after a full step."""
FIRST_BLEND = 0.01
INFLATION, INFLATIONS, DAMPING_FIRST = 5, 10, 3
"""Towards a positive definite H~: the factor, the tries, and those that leave the blend alone."""
FIRST_LENGTH, STRIDE, STRIDES = 1e-5, 1.5, 40
"""The line search: its first largest change in a parameter, its factor, and its most trials."""
HALVINGS = 25
PATIENCE = 10
"""Iterations without a move, each with twice the damping, after which the fit has stalled."""


@dataclass
class _State:
    point: Point
    damping: float = FIRST_DAMPING
    change: Change = field(default_factory=Change)
    idle: int = 0
    """Iterations in a row without a move."""


def run(
    gate: Gate, journal: Journal, x: Array, maxiter: int, thresholds: Thresholds, in_rdm: Mask
) -> Verdict:
    state = _State(_finite_start(gate, x))
    if verdict := needless(state.point):
        return verdict
    for iteration in count():
        if not state.idle:
            gradient, hessian = _derivatives(gate, state.point)
            rdm = _rdm(gradient[in_rdm], hessian[np.ix_(in_rdm, in_rdm)])
        undefined = ~(np.isfinite(gradient) & np.isfinite(hessian).all(axis=0))
        if undefined.any():
            return Verdict(
                Ending.UNDEFINED_NEARBY, gate.best, suspects=undefined, change=state.change
            )
        converged = iteration > 0 and thresholds.admit(state.change) and rdm < thresholds.epsd
        if converged or iteration == maxiter or state.idle == PATIENCE:
            break
        state = _step(gate, state, gradient, hessian)
        journal.record(state.point, gate.nfev)

    ending = Ending.NO_MOVE if state.idle == PATIENCE else Ending.MAXITER
    return Verdict(
        Ending.CRITERIA_MET if converged else ending,
        gate.best,
        # One of the points of the differences may lie a little lower than the iterate.
        gradient + hessian @ (gate.best.x - state.point.x),
        _covariance(hessian, in_rdm) if converged else None,
        rdm=rdm,
        change=state.change,
    )


def _step(gate: Gate, state: _State, gradient: Array, hessian: Array) -> _State:
    point = state.point
    direction, damping = _damped_direction(gradient, hessian, state.damping)
    trial = gate.point(point.x + direction) if direction.any() else point
    if trial.value < point.value:
        damping = max(damping / RELAXATION, LEAST_DAMPING)
    else:
        damping, trial = 2 * damping, _line_search(gate, point, direction)
    idle = state.idle + 1 if trial is point else 0
    return _State(trial, damping, Change.between(point, trial), idle)


def _finite_start(gate: Gate, x: Array) -> Point:
    point = gate.point(x)
    for _ in range(HALVINGS):
        if point.value < math.inf or not point.x.any():
            break
        point = gate.point(point.x / 2)
    return point if point.value < math.inf else Point(x, math.inf)


def _derivatives(gate: Gate, point: Point) -> tuple[Array, Array]:
    """A central gradient and a forward Hessian, from one batch, unless the user gave better."""
    x, size = point.x, len(point.x)
    lengths = np.maximum(LEAST_DIFFERENCE, RELATIVE_DIFFERENCE * np.abs(x))
    shifts = np.diag(lengths)
    around = chain(x + shifts, x - shifts)
    if gate.has_jac and gate.has_hess:
        return gate.gradients((x,), 1)[0], gate.hessian(x)
    if gate.has_jac:
        gradients = gate.gradients(chain((x,), around), 2 * size + 1)
        hessian = (gradients[1 : size + 1] - gradients[size + 1 :]) / (2 * lengths[:, None])
        return gradients[0], (hessian + hessian.T) / 2

    rows, columns = np.triu_indices(0 if gate.has_hess else size)
    corners = (x + shifts[row] + shifts[column] for row, column in zip(rows, columns, strict=True))
    values = gate.values(chain(around, corners), 2 * size + len(rows))
    ahead, behind, across = values[:size], values[size : 2 * size], values[2 * size :]
    gradient = (ahead - behind) / (2 * lengths)
    if gate.has_hess:
        return gradient, gate.hessian(x)
    hessian = np.empty((size, size))
    second = (across - ahead[rows] - ahead[columns] + point.value) / (
        lengths[rows] * lengths[columns]
    )
    hessian[rows, columns] = hessian[columns, rows] = second
    return gradient, hessian


def _rdm(gradient: Array, hessian: Array) -> float:
    newton = solve_positive(hessian, gradient)
    return math.nan if newton is None else float(gradient @ newton) / len(gradient)


def _covariance(hessian: Array, in_rdm: Mask) -> Array:
    cov = np.full_like(hessian, np.nan)
    block = np.ix_(in_rdm, in_rdm)
    cov[block] = solve_positive(hessian[block], np.eye(in_rdm.sum()))
    return cov


def _damped_direction(gradient: Array, hessian: Array, damping: float) -> tuple[Array, float]:
    """Inflate the diagonal until it is positive definite. The direction is zero if it never is."""
    curvature, blend = np.abs(hessian.diagonal()), FIRST_BLEND
    for attempt in range(INFLATIONS + 1):
        inflation = damping * ((1 - blend) * curvature + blend * curvature.mean())
        direction = solve_positive(hessian + np.diag(inflation), -gradient)
        if direction is not None:
            return direction, damping
        if attempt < DAMPING_FIRST or blend == 1:
            damping *= INFLATION
        else:
            blend = min(blend * INFLATION, 1)
    return np.zeros_like(gradient), damping


def _line_search(gate: Gate, point: Point, direction: Array) -> Point:
    """The lowest point found along the direction, which is `point` itself if none is lower."""
    if not direction.any():
        return point
    unit = direction * (FIRST_LENGTH / np.abs(direction).max())
    found = _lowest(partial(_strides_away, gate, point.x, unit))
    return found if found.value < point.value else point


def _strides_away(gate: Gate, x: Array, unit: Array, strides: float) -> Point:
    return gate.point(x + STRIDE**strides * unit)


def _lowest(at: Callable[[float], Point]) -> Point:
    """Walk downhill in unit steps until the value rises, then try the vertex of a parabola."""
    last, current = at(0), at(1)
    position, heading = 1, 1
    if current.value >= last.value:
        last, current, position, heading = current, last, 0, -1
    for _ in range(STRIDES):
        following = at(position + heading)
        if following.value >= current.value:
            second = following.value - 2 * current.value + last.value
            if not 0 < second < math.inf:
                return current
            vertex = at(position - heading * (following.value - last.value) / (2 * second))
            return vertex if vertex.value < current.value else current
        last, current, position = current, following, position + heading
    return current
