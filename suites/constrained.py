"""Fifteen small problems with general constraints, from values alone.

W. Hock and K. Schittkowski (1981), "Test Examples for Nonlinear Programming Codes", Lecture Notes
in Economics and Mathematical Systems 187. The numbers, starts and minima are theirs.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
from numpy import inf, log, sqrt

from marqlev import SimplexOptions
from suites.case import Array, Case, Plan, Problem, Settings, Suite, Tolerance, Truth

Formula = Callable[..., float]
"""A function of the variables, each an argument of its own."""


@dataclass(frozen=True)
class Example:
    number: int
    objective: Formula
    start: Sequence[float]
    minimum: float
    zero: Sequence[Formula] = ()
    """The equality constraints."""
    nonnegative: Sequence[Formula] = ()
    """The inequality constraints."""
    bounds: tuple[Sequence[float], Sequence[float]] | None = None

    @property
    def name(self) -> str:
        return f"hs{self.number}"

    @property
    def kind(self) -> str:
        if self.zero and self.nonnegative:
            return "both"
        return "equality" if self.zero else "inequality"


EXAMPLES = (
    Example(
        6,
        lambda x1, x2: (1 - x1) ** 2,
        zero=[lambda x1, x2: 10 * (x2 - x1**2)],
        start=(-1.2, 1),
        minimum=0,
    ),
    Example(
        7,
        lambda x1, x2: log(1 + x1**2) - x2,
        zero=[lambda x1, x2: (1 + x1**2) ** 2 + x2**2 - 4],
        start=(2, 2),
        minimum=-sqrt(3),
    ),
    Example(
        10,
        lambda x1, x2: x1 - x2,
        nonnegative=[lambda x1, x2: -3 * x1**2 + 2 * x1 * x2 - x2**2 + 1],
        start=(-10, 10),
        minimum=-1,
    ),
    Example(
        12,
        lambda x1, x2: x1**2 / 2 + x2**2 - x1 * x2 - 7 * x1 - 7 * x2,
        nonnegative=[lambda x1, x2: 25 - 4 * x1**2 - x2**2],
        start=(0, 0),
        minimum=-30,
    ),
    Example(
        14,
        lambda x1, x2: (x1 - 2) ** 2 + (x2 - 1) ** 2,
        zero=[lambda x1, x2: x1 - 2 * x2 + 1],
        nonnegative=[lambda x1, x2: 1 - x1**2 / 4 - x2**2],
        start=(2, 2),
        minimum=9 - 2.875 * sqrt(7),
    ),
    Example(
        21,
        lambda x1, x2: 0.01 * x1**2 + x2**2 - 100,
        nonnegative=[lambda x1, x2: 10 * x1 - x2 - 10],
        bounds=((2, -50), (50, 50)),
        start=(-1, -1),
        minimum=-99.96,
    ),
    Example(
        28,
        lambda x1, x2, x3: (x1 + x2) ** 2 + (x2 + x3) ** 2,
        zero=[lambda x1, x2, x3: x1 + 2 * x2 + 3 * x3 - 1],
        start=(-4, 1, 1),
        minimum=0,
    ),
    Example(
        29,
        lambda x1, x2, x3: -x1 * x2 * x3,
        nonnegative=[lambda x1, x2, x3: 48 - x1**2 - 2 * x2**2 - 4 * x3**2],
        start=(1, 1, 1),
        minimum=-16 * sqrt(2),
    ),
    Example(
        32,
        lambda x1, x2, x3: (x1 + 3 * x2 + x3) ** 2 + 4 * (x1 - x2) ** 2,
        zero=[lambda x1, x2, x3: 1 - x1 - x2 - x3],
        nonnegative=[lambda x1, x2, x3: 6 * x2 + 4 * x3 - x1**3 - 3],
        bounds=((0, 0, 0), (inf, inf, inf)),
        start=(0.1, 0.7, 0.2),
        minimum=1,
    ),
    Example(
        35,
        lambda x1, x2, x3: (
            9 - 8 * x1 - 6 * x2 - 4 * x3 + 2 * x1**2 + 2 * x2**2 + x3**2 + 2 * x1 * (x2 + x3)
        ),
        nonnegative=[lambda x1, x2, x3: 3 - x1 - x2 - 2 * x3],
        bounds=((0, 0, 0), (inf, inf, inf)),
        start=(0.5, 0.5, 0.5),
        minimum=1 / 9,
    ),
    Example(
        39,
        lambda x1, x2, x3, x4: -x1,
        zero=[
            lambda x1, x2, x3, x4: x2 - x1**3 - x3**2,
            lambda x1, x2, x3, x4: x1**2 - x2 - x4**2,
        ],
        start=(2, 2, 2, 2),
        minimum=-1,
    ),
    Example(
        43,
        lambda x1, x2, x3, x4: (
            x1**2 + x2**2 + 2 * x3**2 + x4**2 - 5 * x1 - 5 * x2 - 21 * x3 + 7 * x4
        ),
        nonnegative=[
            lambda x1, x2, x3, x4: 8 - x1**2 - x2**2 - x3**2 - x4**2 - x1 + x2 - x3 + x4,
            lambda x1, x2, x3, x4: 10 - x1**2 - 2 * x2**2 - x3**2 - 2 * x4**2 + x1 + x4,
            lambda x1, x2, x3, x4: 5 - 2 * x1**2 - x2**2 - x3**2 - 2 * x1 + x2 + x4,
        ],
        start=(0, 0, 0, 0),
        minimum=-44,
    ),
    Example(
        48,
        lambda x1, x2, x3, x4, x5: (x1 - 1) ** 2 + (x2 - x3) ** 2 + (x4 - x5) ** 2,
        zero=[
            lambda x1, x2, x3, x4, x5: x1 + x2 + x3 + x4 + x5 - 5,
            lambda x1, x2, x3, x4, x5: x3 - 2 * (x4 + x5) + 3,
        ],
        start=(3, 5, -3, 2, -2),
        minimum=0,
    ),
    Example(
        71,
        lambda x1, x2, x3, x4: x1 * x4 * (x1 + x2 + x3) + x3,
        zero=[lambda x1, x2, x3, x4: x1**2 + x2**2 + x3**2 + x4**2 - 40],
        nonnegative=[lambda x1, x2, x3, x4: x1 * x2 * x3 * x4 - 25],
        bounds=((1, 1, 1, 1), (5, 5, 5, 5)),
        start=(1, 5, 5, 1),
        minimum=17.0140173,
    ),
    Example(
        100,
        lambda x1, x2, x3, x4, x5, x6, x7: (
            ((x1 - 10) ** 2 + 5 * (x2 - 12) ** 2 + x3**4 + 3 * (x4 - 11) ** 2 + 10 * x5**6)
            + (7 * x6**2 + x7**4 - 4 * x6 * x7 - 10 * x6 - 8 * x7)
        ),
        nonnegative=[
            lambda x1, x2, x3, x4, x5, x6, x7: (
                127 - 2 * x1**2 - 3 * x2**4 - x3 - 4 * x4**2 - 5 * x5
            ),
            lambda x1, x2, x3, x4, x5, x6, x7: 282 - 7 * x1 - 3 * x2 - 10 * x3**2 - x4 + x5,
            lambda x1, x2, x3, x4, x5, x6, x7: 196 - 23 * x1 - x2**2 - 6 * x6**2 + 8 * x7,
            lambda x1, x2, x3, x4, x5, x6, x7: (
                -4 * x1**2 - x2**2 + 3 * x1 * x2 - 2 * x3**2 - 5 * x6 + 11 * x7
            ),
        ],
        start=(1, 2, 0, 4, 0, 1, 1),
        minimum=680.6300573,
    ),
)
BY_NAME = {example.name: example for example in EXAMPLES}
QUICK = ("hs12", "hs14", "hs28")
_METHODS: dict[Literal["search", "soft", "backtrack", "penalty"], str] = {
    "search": "replaces an infeasible point by the nearest feasible one",
    "soft": "refuses an infeasible point",
    "backtrack": "draws an infeasible point back towards the simplex",
    "penalty": "charges an infeasible point for its violations",
}
HANDLINGS = {
    f"marqlev-nelder-mead-{method}": (
        how,
        SimplexOptions(constraint_method=method, soft_inequalities=False),
    )
    for method, how in _METHODS.items()
}
"""Each `constraint_method` of the simplex, applied to equalities and inequalities alike."""
SOLVERS = ("marqlev-nelder-mead", *HANDLINGS, "slsqp", "slsqp-tight", "cobyqa")

SOLVED = Tolerance(relative=1e-5, absolute=1e-5)
"""A feasible answer may miss a constraint by 1e-6, which moves the value by a few times that."""
NEAR = Tolerance(relative=1e-3, absolute=1e-3)


def _at(formula: Formula, x: Array) -> float:
    return float(formula(*x))


def pose(name: str) -> tuple[Problem, Truth]:
    example = BY_NAME[name]
    fun, start, bounds = partial(_at, example.objective), np.array(example.start, float), None
    if example.bounds is not None:
        bounds = np.array(example.bounds[0], float), np.array(example.bounds[1], float)
        start = np.clip(start, *bounds)
    constraints = [
        {"type": kind, "fun": partial(_at, formula)}
        for kind, formulas in (("eq", example.zero), ("ineq", example.nonnegative))
        for formula in formulas
    ]
    problem = Problem(fun, start, bounds=bounds, constraints=constraints)
    return problem, Truth(fun, float(example.minimum), solved=SOLVED, near=NEAR)


def _plan(settings: Settings) -> Plan:
    names = QUICK if settings.quick else BY_NAME
    return Plan([Case(name, partial(pose, name), BY_NAME[name].kind) for name in names])


SUITE = Suite("constrained", "The constrained problems of Hock and Schittkowski", SOLVERS, _plan)
