"""The maximum-likelihood estimate, found with exact derivatives and without any solver on trial.

The search starts from the parameters that generated the sample, and works in the coordinates in
which the outer product of the scores is the identity. There a unit is a standard error, and the
Hessian is near the identity too, however awkward the model's own units are. So steepest descent is
the method of Berndt, Hall, Hall and Hausman (1974). It comes close, and Newton's method finishes.
"""

import numpy as np

from suites.case import Array
from suites.likelihoods.model import Model

SCORING_STEPS, NEWTON_STEPS = 40, 12
CLOSE = 1e-3
"""The length of the gradient, in standard errors, from which one Hessian is enough to finish."""
STATIONARY = 1e-6
"""The length at which the search ends. The value is then within about 1e-12 of the minimum."""
DIFFERENCE = 1e-5
"""The step, in standard errors, over which the gradient is differenced."""
AGREEMENT = 30.0
"""The most by which the Hessian and the outer product may differ, as a factor, in any direction.

Both estimate the information. They part without limit as a parameter runs off to infinity.
"""
ROUNDING = 1e-9
"""A rise in the objective so small that it says nothing against a step."""


def estimate(model: Model) -> Array | None:
    """A strict local minimum of `model.fun`, or None if this sample shows none."""
    x = np.array(model.generating, dtype=float)
    try:
        with np.errstate(all="ignore"):
            for _ in range(SCORING_STEPS):
                axes, slopes = _standard_axes(model, x)
                if np.linalg.norm(slopes) < CLOSE:
                    break
                x = _descend(model, x, -slopes @ axes)
            return _polish(model, x)
    except np.linalg.LinAlgError:  # Some parameter has lost all effect.
        return None


def _polish(model: Model, x: Array) -> Array | None:
    for _ in range(NEWTON_STEPS):
        axes, slopes = _standard_axes(model, x)
        hessian = _hessian(model, x, axes, slopes)
        curvatures = np.linalg.eigvalsh(hessian)
        if not 1 / AGREEMENT < curvatures[0] <= curvatures[-1] < AGREEMENT:
            return None
        x = _descend(model, x, -np.linalg.solve(hessian, slopes) @ axes)
        if np.linalg.norm(_standard_axes(model, x)[1]) < STATIONARY:
            return x
    return None


def _standard_axes(model: Model, x: Array) -> tuple[Array, Array]:
    """Rows that span the parameters which no bound holds, and the slope along each."""
    lower, upper = model.bounds or (-np.inf, np.inf)
    scores = model.scores(x, np.eye(x.size))
    gradient = scores.sum(axis=1)
    free = ~(((x <= lower) & (gradient > 0)) | ((x >= upper) & (gradient < 0)))
    orthonormal, triangle = np.linalg.qr(scores[free].T)
    return np.linalg.inv(triangle).T @ np.eye(x.size)[free], orthonormal.sum(axis=0)


def _hessian(model: Model, x: Array, axes: Array, slopes: Array) -> Array:
    lower = np.zeros((len(axes), len(axes)))
    for j, axis in enumerate(axes):
        ahead = model.scores(x + DIFFERENCE * axis, axes[: j + 1]).sum(axis=1)
        lower[j, : j + 1] = (ahead - slopes[: j + 1]) / DIFFERENCE
    return lower + np.tril(lower, -1).T


def _descend(model: Model, x: Array, step: Array) -> Array:
    """The step, kept inside the bounds and halved until it does not climb."""
    lower, upper = model.bounds or (-np.inf, np.inf)
    ceiling = model.fun(x) + ROUNDING
    trials = (np.clip(x + share * step, lower, upper) for share in 0.5 ** np.arange(30))
    return next((trial for trial in trials if model.fun(trial) < ceiling), x)
