"""Global search on the "wild" function of the help page of R's `optim`.

Table 10 and Figure 4 of the marqLevAlg preprint (Philipps, Hejblum, Prague, Commenges and
Proust-Lima).
"""

from functools import cache

import numpy as np
from scipy.optimize import brentq

from suites.case import Array, Case, Plan, Problem, Settings, Suite, Truth

LOW, HIGH = -50.0, 50.0
START = 50.0
BUDGET = 20_000
SEEDS, QUICK_SEEDS = 30, 1

SCAN = 100_001
"""Points enough for 48 in the shortest period, which is 2 pi / (2.6 x 50)."""

PUBLISHED = {"SANN": (67.4710, -15.6619), "grid search MLA": (67.4677, -15.8152)}
"""The minimum and its place in Table 10."""

DETERMINISTIC = (
    "marqlev-grid",
    "marqlev-classic-grid",
    "nlopt-direct",
    "nlopt-direct-l",
    "marqlev",
)
RANDOM = ("marqlev-sobol", "dual-annealing")


@np.errstate(all="ignore")
def wild(x: Array) -> Array:
    return 10 * np.sin(0.3 * x) * np.sin(1.3 * x**2) + 1e-5 * x**4 + 0.2 * x + 80


@np.errstate(all="ignore")
def slope(x: Array) -> Array:
    slow, fast = 0.3 * x, 1.3 * x**2
    waves = 3 * np.cos(slow) * np.sin(fast) + 26 * x * np.sin(slow) * np.cos(fast)
    return waves + 4e-5 * x**3 + 0.2


def fun(x: Array) -> float:
    return float(wild(x[0]))


@cache
def global_minimum() -> tuple[float, float]:
    """Its value and place: the lowest of all roots at which the slope turns upwards."""
    grid = np.linspace(LOW, HIGH, SCAN)
    falling = slope(grid) < 0
    turns = np.flatnonzero(falling[:-1] & ~falling[1:])
    places = np.array([brentq(slope, grid[k], grid[k + 1]) for k in turns])
    best = np.argmin(wild(places))
    return float(wild(places[best])), float(places[best])


def build() -> tuple[Problem, Truth]:
    problem = Problem(
        fun, np.array([START]), box=(np.array([LOW]), np.array([HIGH])), maxfev=BUDGET
    )
    return problem, Truth(fun, global_minimum()[0], gradient=slope)


def plan(settings: Settings) -> Plan:
    seeds = settings.replicates or (QUICK_SEEDS if settings.quick else SEEDS)
    return Plan(
        [Case("wild", build, replicate=k, solvers=RANDOM if k else None) for k in range(seeds)]
    )


SUITE = Suite("wild", "Global search on the wild function", DETERMINISTIC + RANDOM, plan, BUDGET)
