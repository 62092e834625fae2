"""The small CUTEst problems without general constraints, in their translation S2MPJ.

N. I. M. Gould, D. Orban and Ph. L. Toint (2015), "CUTEst: a Constrained and Unconstrained Testing
Environment with safe threads for mathematical optimization". S. Gratton and Ph. L. Toint (2025),
"S2MPJ and CUTEst optimization problems for Matlab, Python and Julia".

`s2mpj` reads the collection and `separable` evaluates it. The package imports only `suites.case`.
"""

import hashlib
from dataclasses import dataclass
from functools import cache, partial
from importlib.metadata import version
from typing import Any

import numpy as np

from suites.case import Array, Case, Plan, Problem, Settings, Suite, Truth
from suites.cutest import s2mpj
from suites.cutest.separable import Objective

MOST_VARIABLES = 50
VARIANTS = {"u": "unconstrained", "b": "bounded"}
PEERS = ("l-bfgs-b", "slsqp", "minuit", "bfgs")
SOLVERS = ("marqlev", "r-nlminb", *PEERS, *(f"{peer}-tight" for peer in PEERS))
BUDGET = "2000n"
QUICK = ("BARD", "BEALE", "HATFLDA", "HELIX", "HS38", "HS5", "KOWOSB", "ROSENBR")
NO_BOUND = 1e20
"""CUTEst's infinity."""
AGREEMENT = 1e-9
"""The relative difference from S2MPJ's own evaluation that rounding can explain."""


@dataclass(frozen=True)
class Reduced:
    """An objective in the variables that are not fixed, since not every solver can hold one."""

    objective: Objective
    start: Array
    free: np.ndarray

    def fun(self, x: Array) -> float:
        return self.objective.fun(self._whole(x))

    def gradient(self, x: Array) -> Array:
        return self.objective.gradient(self._whole(x))[self.free]

    def _whole(self, x: Array) -> Array:
        whole = self.start.copy()
        whole[self.free] = x
        return whole


def _checked(native: Any, start: Array) -> Objective:
    """Our evaluation, refused if some release of S2MPJ means something else by its tables."""
    objective = Objective(native)
    for own, theirs in zip((objective.fun, objective.gradient), native.fgx(start), strict=True):
        error = np.abs(own(start) - np.ravel(theirs)).max()
        if not error <= AGREEMENT * max(np.abs(theirs).max(), 1.0):
            raise RuntimeError(f"{native.name} is not evaluated as S2MPJ evaluates it.")
    return objective


@cache
def _loaded(name: str) -> tuple[Reduced, Array, Array]:
    native = s2mpj.load(name)
    lower, upper = (
        np.where(np.abs(end) < NO_BOUND, end, np.copysign(np.inf, end)).ravel()
        for end in (native.xlower, native.xupper)
    )
    start, free = np.clip(native.x0.ravel(), lower, upper), lower < upper
    return Reduced(_checked(native, start), start, free), lower[free], upper[free]


def pose(name: str, variant: str) -> tuple[Problem, Truth]:
    reduced, lower, upper = _loaded(name)
    bounds = (lower.copy(), upper.copy()) if variant == "bounded" else None
    problem = Problem(reduced.fun, reduced.start[reduced.free], reduced.gradient, bounds=bounds)
    return problem, Truth(reduced.fun, None, reduced.gradient)


def _plan(settings: Settings) -> Plan:
    if s2mpj.folder() is None:
        return Plan(skipped=s2mpj.MISSING)
    chosen = {
        row["problem_name"]: VARIANTS[row["ptype"]]
        for row in s2mpj.catalogue()
        if row["ptype"] in VARIANTS and int(row["dim"]) <= MOST_VARIABLES
    }
    cases = [
        Case(name, partial(pose, name, variant), variant)
        for name, variant in chosen.items()
        if not settings.quick or name in QUICK
    ]
    sources = b"".join(s2mpj.source(case.problem).read_bytes() for case in cases)
    facts = {"optiprofiler": version("optiprofiler"), "digest": hashlib.sha256(sources).hexdigest()}
    return Plan(cases, facts)


SUITE = Suite(
    "cutest", "The small unconstrained and bounded problems of CUTEst", SOLVERS, _plan, BUDGET
)
