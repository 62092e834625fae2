"""Whether the user's `jac` and `hess` agree with differences of the function."""

from collections.abc import Sequence

import numpy as np

from marqlev.calculus import cross
from marqlev.calculus.differences import CLEAR, Differences
from marqlev.calculus.scaling import Scaling
from marqlev.objective.arrays import Mask
from marqlev.objective.gate import Gate, Point
from marqlev.verdict.endings import Ending

JAC_ERROR, HESS_ERROR = 1e-3, 0.05
"""Relative errors that differences cannot explain: second differences are the cruder."""


def wrong_derivatives(scaling: Scaling, points: Sequence[Point]) -> tuple[Ending, Mask] | None:
    """Compare the user's derivatives with differences, at the end and at the start.

    The start is needed because a gradient wrong by a factor is right where it vanishes.
    """
    gate = scaling.gate
    wrong_jac, wrong_hess = np.zeros((2, len(gate.start)), dtype=bool)
    for point in points if gate.has_jac or gate.has_hess else ():
        referee = Scaling(gate, point.x if (point.x == gate.start).all() else scaling.typical)
        referee.estimate_noise(point)
        differences = referee.coordinatewise(point)
        lengths = differences.axes.diagonal()
        noise = CLEAR * referee.scales(point, np.abs(differences.second) / lengths**2).noise
        if gate.has_jac:
            claimed = gate.gradients((point.x,), 1)[0] * lengths
            slack = JAC_ERROR * np.abs(differences.slope) + np.abs(differences.second) + noise
            wrong_jac |= ~(np.abs(claimed - differences.slope) <= slack) & np.isfinite(slack)
        if gate.has_hess:
            wrong_hess |= _wrong_hessian(gate, point, differences, noise)
    if wrong_jac.any():
        return Ending.WRONG_JAC, wrong_jac
    return (Ending.WRONG_HESS, wrong_hess) if wrong_hess.any() else None


def _wrong_hessian(gate: Gate, point: Point, differences: Differences, noise: float) -> Mask:
    measured = cross.from_values(gate, point, differences)
    claimed = differences.axes @ gate.hessian(point.x) @ differences.axes.T
    roots = np.sqrt(np.abs(differences.second))
    slack = HESS_ERROR * roots * roots[:, None] + noise
    return np.asarray((~(np.abs(claimed - measured) <= slack) & np.isfinite(measured)).any(axis=0))
