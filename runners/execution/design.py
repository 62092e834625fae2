"""The design of a run, applied to any plan: starts, repeats, noise, budget and tolerance.

Each case of a suite becomes one case for each start and repeat, numbered in `replicate` as
(its own replicate x starts + start) x repeats + repeat.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np

from runners.errors import Refusal
from suites.case import (
    Array,
    Budget,
    Case,
    Cases,
    InputError,
    Plan,
    Problem,
    Settings,
    Suite,
    Tolerance,
    Truth,
    stream,
)

MOST_JOBS = 2_000_000
"""In one run. The report holds every row in memory, which takes up to 1 GB for each million."""
MOST_CALLS = 10**15
"""A budget beyond any machine, and within the integers that the store and a float can hold."""
SPREAD = 0.5
"""The standard deviation of a further start, relative to the size of each entry of the first."""
DRAWS = 30
"""Tries for a start at which the objective is defined, each a little nearer to the first."""

FEW = 100
"""Replicates that any suite plans in an instant. A far larger plan is sized from them."""

OPTIONS = ("starts", "noise", "budget", "tolerance")
Build = Callable[[], tuple[Problem, Truth]]


@dataclass(frozen=True)
class _Copies(Cases):
    """Equally many of each original, which can therefore be counted without being made."""

    originals: Sequence[Case]


def check_design(settings: Settings) -> None:
    """Refuse, before anything is planned, what no suite could run."""
    for name in ("starts", "replicates"):
        count = getattr(settings, name)
        if count is None:
            continue
        if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < 1:
            raise InputError(f"{name} must be a whole number of 1 or more, not {count!r}")
        _check_size(int(count))
    for name in ("noise", "tolerance"):
        size = getattr(settings, name)
        number = isinstance(size, Real) and not isinstance(size, bool)
        if size is not None and not (number and 0 <= float(size) < math.inf):
            raise InputError(f"{name} must be a finite number of 0 or more, not {size!r}")
    if settings.budget is not None:
        calls_allowed(settings.budget, 1)


def calls_allowed(budget: Budget, parameters: int) -> int:
    found = re.fullmatch(r"(\d+(?:\.0*)?(?:e\+?\d+)?)(n?)", str(budget).strip())
    if not (found and 1 <= float(found[1]) <= MOST_CALLS):
        raise InputError(
            "budget must be a whole number of calls, from 1 to 1e15, or text such as '500n' "
            f"for 500 calls a parameter; not {budget!r}"
        )
    return min(int(float(found[1])) * (parameters if found[2] else 1), MOST_CALLS)


def planned(suite: Suite, settings: Settings, solvers: Sequence[str] = ()) -> Plan:
    """The suite's plan under the run's design. Its `facts["notes"]` say what could not apply."""
    check_design(settings)
    asked = {name: value for name in OPTIONS if (value := getattr(settings, name)) is not None}
    design = {name: value for name, value in asked.items() if name not in suite.fixed}
    notes = [
        f"The option {name} does not apply to the suite {suite.name}, which runs without it."
        for name in asked
        if name in suite.fixed
    ]
    if (settings.replicates or 1) > FEW**2:
        _foresee_size(suite, settings, solvers)
    plan = suite.plan(settings)
    cases, starts, repeats = plan.cases, design.get("starts", 1), settings.replicates or 1
    if repeats > 1 and any(case.replicate and case.instance is None for case in cases):
        repeats = 1  # The suite has made its own replicates.
    _check_size(len(cases) * starts * repeats)
    if design or repeats > 1:
        make = partial(_designed, suite.name, cases, settings.seed, design, repeats)
        cases = _Copies(len(cases) * starts * repeats, make, cases)
    facts = dict(plan.facts)
    if design:
        facts["design"] = design
    if notes:
        facts["notes"] = [*facts.get("notes", ()), *notes]
    return replace(plan, cases=cases, facts=facts)


def solvers_of(suite: Suite, case: Case, chosen: Sequence[str] = ()) -> Sequence[str]:
    """Those that run a case: the chosen ones, or else the suite's own."""
    if chosen or case.solvers is None:
        return chosen or suite.solvers
    return [name for name in suite.solvers if name in case.solvers]


def count_jobs(
    suite: Suite, plan: Plan, solvers: Sequence[str] = (), so_far: int = 0
) -> Counter[str]:
    """The jobs of each solver. Refuses if, with `so_far` of other suites, they are too many."""
    cases = plan.cases
    if solvers:
        _check_size(so_far + len(cases) * len(solvers))
        return +Counter(dict.fromkeys(solvers, len(cases)))
    originals = cases.originals if isinstance(cases, _Copies) else cases
    counts = Counter(name for case in originals for name in solvers_of(suite, case))
    for name in counts:
        counts[name] *= len(cases) // len(originals)
    _check_size(so_far + counts.total())
    return counts


def _foresee_size(suite: Suite, settings: Settings, solvers: Sequence[str]) -> None:
    """A suite that makes its own replicates could fill the memory before they were counted."""
    few, more = (
        count_jobs(suite, suite.plan(replace(settings, replicates=count)), solvers).total()
        for count in (FEW, 2 * FEW)
    )
    _check_size(few + (more - few) * ((settings.replicates or 1) - FEW) // FEW)


def _check_size(jobs: int) -> None:
    if jobs > MOST_JOBS:
        raise Refusal(
            f"this run would have more than {MOST_JOBS:,} jobs, which is the most. "
            "Ask for fewer replicates, starts or solvers, or split it over several folders."
        )


def _designed(
    suite: str, cases: Sequence[Case], seed: int, design: dict[str, Any], repeats: int, index: int
) -> Case:
    starts = design.get("starts", 1)
    place, copy = divmod(index, starts * repeats)
    case, start = cases[place], copy // repeats
    build: Build = case.build
    if start:
        labels = (suite, case.problem, case.variant, case.replicate, "start", start)
        build = partial(_started_elsewhere, build, seed, labels)
    if "tolerance" in design:
        build = partial(_tolerating, build, design["tolerance"])
    return replace(
        case,
        build=build,
        replicate=case.replicate * starts * repeats + copy,
        instance=case.replicate if case.instance is None else case.instance,
        budget=design.get("budget", case.budget),
        noise=design.get("noise", case.noise),
    )


def _tolerating(build: Build, tolerance: float) -> tuple[Problem, Truth]:
    problem, truth = build()
    return problem, replace(truth, solved=Tolerance(relative=tolerance, at_zero=tolerance))


def _started_elsewhere(
    build: Build, seed: int, labels: tuple[str | int, ...]
) -> tuple[Problem, Truth]:
    problem, truth = build()
    random = stream(seed, *labels)
    for attempt in range(DRAWS):
        x0 = _drawn(problem, SPREAD * 0.8**attempt, random)
        try:
            if math.isfinite(problem.fun(x0.copy())):
                break
        except (ArithmeticError, ValueError):
            continue
    return replace(problem, x0=x0), truth


def _drawn(problem: Problem, spread: float, random: np.random.Generator) -> Array:
    """Normal around the start, and folded back at the bounds, so that none lands on one."""
    x0 = np.asarray(problem.x0, dtype=float)
    lower, upper = problem.bounds or (np.full(x0.size, -np.inf), np.full(x0.size, np.inf))
    sizes = np.minimum(np.where(x0 == 0, 1.0, np.abs(x0)), np.subtract(upper, lower))
    x = x0 + spread * sizes * random.standard_normal(x0.size)
    while np.any(x != (inside := np.clip(x, lower, upper))):
        x = inside + (inside - x)
    return x
