"""The one rule by which every answer is judged."""

import math
from dataclasses import dataclass

import numpy as np

from runners.scoring.polish import Landscape
from suites.case import Array, Problem, Tolerance, Truth

ROUNDING = 1e-12
"""How far outside a bound, relative to it, an answer may lie and still count as on it."""


@dataclass(frozen=True)
class Verdict:
    fun: float
    """The true objective at the answer; NaN outside the bounds."""
    outcome: str
    """Where `provisional`, the outcome if some other answer proves far better."""
    provisional: bool = False
    """The reference is the best of all answers, and so is not known yet."""


def closeness(
    value: float, minimum: float, solved: Tolerance | None, near: Tolerance
) -> str | None:
    """`solved` or `near`, if the value is either."""
    if solved is None:
        solved = Tolerance(relative=1e-6, absolute=1e-10 if abs(minimum) <= 1e-10 else 0.0)
    if solved.admits(value, minimum):
        return "solved"
    return "near" if near.admits(value, minimum) else None


def judge(problem: Problem, truth: Truth, x: Array, success: bool) -> Verdict:
    elsewhere = "false" if success else "failed"
    if not np.isfinite(x).all():
        return Verdict(math.nan, elsewhere)
    if problem.bounds is not None:
        inside = np.clip(x, *problem.bounds)
        if np.any(np.abs(x - inside) > ROUNDING * np.maximum(np.abs(inside), np.abs(problem.x0))):
            return Verdict(math.nan, elsewhere)
        x = inside
    value = float(truth.fun(_original(truth, x)))
    if not (math.isfinite(value) and truth.attained):
        return Verdict(value, elsewhere)
    if truth.minimum is not None and (
        outcome := closeness(value, truth.minimum, truth.solved, truth.near)
    ):
        return Verdict(value, outcome)
    outcome = "local" if _is_local(problem, truth, x, value) else elsewhere
    return Verdict(value, outcome, provisional=truth.minimum is None)


def _is_local(problem: Problem, truth: Truth, x: Array, value: float) -> bool:
    if truth.gradient is None:
        return False
    x = _original(truth, x)
    ends = [np.full(x.size, -np.inf), np.full(x.size, np.inf)]
    if problem.bounds is not None:
        ends = [_original(truth, end) for end in problem.bounds]
    start = _original(truth, problem.x0)
    landscape = Landscape(truth.fun, truth.gradient, start, np.minimum(*ends), np.maximum(*ends))
    try:
        return landscape.has_minimum_near(x, value, truth.near)
    except (ArithmeticError, ValueError):  # Polishing left the function's domain.
        return False


def _original(truth: Truth, x: Array) -> Array:
    x = np.array(x, dtype=float)
    return x if truth.to_original is None else truth.to_original(x)
