"""Bending a step to follow a curved valley, at no cost in evaluations.

Over the last step s, the Hessian at its end misses the change in the gradient by half the third
derivative, T(s, s, .) / 2. If the next step runs the same way, that is the term that carries it
up the valley's side, and one more solve cancels it: geodesic acceleration for a plain objective.
"""

import math

from marqlev.calculus.model import Model
from marqlev.calculus.path import Path, Step
from marqlev.objective.arrays import Array
from marqlev.robust.search import Acceleration

ALIGNED = 0.9
"""The cosine above which the last step says something about the next."""
MOST = 0.5
"""A correction longer than this share of the step is no longer a small term."""


def geodesic_acceleration(previous: Model | None, model: Model, path: Path) -> Acceleration | None:
    if previous is None or model.age:
        return None
    last = model.point.x - previous.point.x
    missed = model.curvature @ (last @ model.dual) - (model.slope - model.axes @ previous.gradient)
    slopes, behind = model.frame.mix @ missed, last / path.sizes

    def accelerate(step: Step) -> Array | None:
        ahead = step.change / path.sizes
        overlap, square = ahead @ behind, ahead @ ahead
        if not overlap > ALIGNED * math.sqrt(square * (behind @ behind)):
            return None
        correction = (
            path.solve(slopes, step.damping) / path.sizes * (overlap / (behind @ behind)) ** 2
        )
        correction -= ahead * (correction @ ahead / square)
        return correction * path.sizes if correction @ correction < MOST**2 * square else None

    return accelerate
