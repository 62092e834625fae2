"""The one rule by which every answer is judged.

A job judges its own answer as far as it can. What depends on the other answers to the same
problem is left in a `Rule`, which `references` applies once all are known.
"""

import json
import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import lru_cache, partial

import numpy as np

from runners.scoring.polish import Landscape
from runners.scoring.region import Chart, Region
from suites.case import SOLVED, Array, Problem, Tolerance, Truth

JITTER = 1e-10
"""Two calls at one point that differ by less, relatively, differ only by the order of a sum."""
SAMPLE = 100
"""The calls whose mean is the value of a noisy function."""
STANDARD_ERRORS = 5.0
"""Allowed for in that mean. A right answer then fails less than once in 100,000 times."""
NEGLIGIBLE = 1e-13
"""A thousandth of the tolerance at a minimum of zero; less for a function that starts below 1."""
GLANCE = 1e-2
"""How far, in parameter sizes, the scorer looks for a value below a user's stated minimum."""


@dataclass(frozen=True)
class Rule:
    """How an answer's outcome follows from the reference."""

    solved: Tolerance
    near: Tolerance
    otherwise: str
    """The outcome if the answer is not near the reference, or there is none."""
    beats: bool = False
    """This job has shown that the stated minimum is none."""
    constrained: bool = False
    """An answer may gain a little by breaking a constraint, so its value is no reference."""

    def outcome(self, value: float, minimum: float) -> str:
        if self.solved.admits(value, minimum):
            return "solved"
        return "near" if self.near.admits(value, minimum) else self.otherwise


@lru_cache(maxsize=256)
def rule_text(rule: Rule) -> str:
    def brief(fields: list[tuple[str, object]]) -> dict[str, object]:
        return {name: value for name, value in fields if value not in (0, False)}

    return json.dumps(asdict(rule, dict_factory=brief), separators=(",", ":"))


@lru_cache(maxsize=256)
def read_rule(text: str) -> Rule:
    fields = json.loads(text)
    solved = SOLVED if fields["solved"] is None else Tolerance(**fields["solved"])
    return Rule(**fields | {"solved": solved, "near": Tolerance(**fields["near"])})


@dataclass(frozen=True)
class Verdict:
    fun: float
    """The true objective at the answer; NaN if that is infeasible."""
    outcome: str
    """By the stated minimum. Where there is none, the outcome if another answer is far better."""
    rule: Rule
    optimum: float | None = None
    """The value of a local minimum that the scorer reached from the answer, and checked."""
    noise: float = 0.0
    """The standard deviation of the function's own values at the answer."""


def true_value(truth: Truth, x: Array) -> float:
    """The objective at a point in the solver's units."""
    return float(truth.fun(_original(truth, x)))


def judge(problem: Problem, truth: Truth, x: Array, success: bool, fun0: float = 0.0) -> Verdict:
    """The verdict on an answer. `fun0` is the value at the start, which gives zero a scale."""
    elsewhere = "false" if success else "failed"
    rule = Rule(truth.solved or SOLVED, truth.near, elsewhere, False, bool(problem.constraints))
    region = Region(problem, truth.feasible)
    if not (region.within_bounds(x) and region.satisfies(x := region.clipped(x))):
        return Verdict(math.nan, elsewhere, rule)
    value, noise = _measured(truth, x)
    if not (math.isfinite(value) and truth.attained):
        return Verdict(value, elsewhere, rule)
    if noise:
        return _in_noise(value, noise, truth.minimum, rule)

    polish = partial(_optimum, region, truth, x, value, NEGLIGIBLE * min(1.0, abs(fun0)))
    stated = truth.minimum
    if stated is not None:
        leeway = rule.near if rule.constrained else _leeway(rule)
        beaten = -math.inf if truth.local else stated - leeway.gap(stated)
        close = rule.outcome(value, stated) != elsewhere
        if close and value >= beaten and (truth.vouched or _glance(region, truth, x) >= beaten):
            # Should another answer beat the stated minimum, this one is at a local one.
            return Verdict(value, rule.outcome(value, stated), replace(rule, otherwise="local"))
        if close:
            rule = replace(rule, beats=True)
    # Only a job that may have to supply the reference polishes on beyond its own neighbourhood.
    seeking = stated is None or rule.beats
    optimum = polish(lambda lowest: not (seeking or truth.near.admits(value, lowest)), seeking)
    if optimum is not None and truth.near.admits(value, optimum):
        rule = replace(rule, otherwise="local")
    outcome = rule.otherwise if stated is None else rule.outcome(value, stated)
    return Verdict(value, outcome, rule, optimum)


def _leeway(rule: Rule) -> Tolerance:
    """How far below a stated minimum a value may lie. It may have been rounded to six digits."""
    return replace(rule.solved, relative=max(rule.solved.relative, 5e-6))


def _measured(truth: Truth, x: Array) -> tuple[float, float]:
    """The value at `x`, and the standard deviation of any noise in it."""
    value = true_value(truth, x)
    if truth.vouched or not abs(true_value(truth, x) - value) > JITTER * abs(value):
        return value, 0.0
    sample = [true_value(truth, x) for _ in range(SAMPLE)]
    return float(np.mean(sample)), float(np.std(sample, ddof=1))


def _in_noise(value: float, noise: float, stated: float | None, rule: Rule) -> Verdict:
    """No optimum can be checked through noise, so only a stated minimum can serve."""
    if stated is None:
        return Verdict(value, "skipped", replace(rule, otherwise="skipped"), noise=noise)
    doubt = STANDARD_ERRORS * noise / math.sqrt(SAMPLE)
    solved, near = (replace(t, absolute=t.absolute + doubt) for t in (rule.solved, rule.near))
    rule = replace(rule, solved=solved, near=near, beats=value < stated - near.gap(stated))
    return Verdict(value, rule.outcome(value, stated), rule, noise=noise)


def _glance(region: Region, truth: Truth, x: Array) -> float:
    """The lowest feasible value a short way along each axis."""
    lowest = math.inf
    for j, entry in enumerate(x.tolist()):
        for step in (GLANCE, -GLANCE):
            point = x.copy()
            point[j] += step * (abs(entry) or 1.0)
            if region.satisfies(point := region.clipped(point)):
                lowest = min(lowest, _or_nan(partial(true_value, truth), point))
    return lowest


def _optimum(
    region: Region,
    truth: Truth,
    x: Array,
    value: float,
    negligible: float,
    too_low: Callable[[float], bool],
    seeking: bool,
) -> float | None:
    """The value of the checked local minimum that polishing the answer leads to."""
    if truth.gradient is None and truth.vouched and not seeking:
        return None  # The suite knows that there is no other.
    problem, fun = region.problem, partial(_or_nan, truth.fun)
    try:
        if problem.constraints:
            chart = Chart(region, x)

            def charted(coordinates: Array) -> float:
                point = chart.point(coordinates)
                return math.inf if point is None else true_value(truth, point)

            fun, gradient, x = partial(_or_nan, charted), None, chart.centre
            start, ends, value = chart.sizes, [chart.lower, chart.upper], fun(x)
        else:
            gradient, start, x = truth.gradient, _original(truth, problem.x0), _original(truth, x)
            ends = [np.full(x.size, -np.inf), np.full(x.size, np.inf)]
            if problem.bounds is not None:
                ends = [_original(truth, end) for end in problem.bounds]
        box = np.minimum(*ends), np.maximum(*ends)
        landscape = Landscape(fun, gradient, start, *box, negligible, smooth=truth.vouched)
        return landscape.minimum_below(x, value, too_low)
    except (ArithmeticError, ValueError):  # Polishing left the domain of the gradient.
        return None


def _or_nan(fun: Callable[[Array], float], x: Array) -> float:
    """At a point of the scorer's own choosing, an error only marks the end of the domain."""
    try:
        return float(fun(x))
    except Exception:
        return math.nan


def _original(truth: Truth, x: Array) -> Array:
    x = np.array(x, dtype=float)
    return x if truth.to_original is None else truth.to_original(x)
