"""a exp(b x) + c from 10,000 random starts: Table 9 and Figure 3 of Philipps et al."""

from dataclasses import replace
from functools import lru_cache, partial

from suites.case import Case, Plan, Problem, Settings, Suite, Tolerance, Truth, stream
from suites.curve import Curve
from suites.least_squares import BASINS, exponential_sample

STARTS = 10_000
QUICK_STARTS = 20
ON_ALL = ("marqlev", "marqlev-classic", "r-nls-lm", "minpack")
"""The paper's two solvers, and the nearest of ours and of SciPy's."""
COMMON_STARTS = 1_000
"""The others run these first starts only, which give a rate to within three points."""
DATA_SETS = 100
NOISE = 0.05
REACH = 10.0
"""Each entry of a start is uniform between minus and plus this."""
MAXFEV = 2_000
"""Ample for 500 simplex iterations. Ten times more would turn honest failures into false claims."""
TRUE_BELOW = 1.0
"""The published rule: a fit is true when its RSS is below this. The minimum is near 0.24."""

PUBLISHED = {
    "1": (4262, 468),
    "2": (87, 1187),
    "3": (591, 3),
    "none": (215, 3187),
}
"""Table 9: by the `info` code of `nls.lm`, the runs in which MLA converged and did not."""
PUBLISHED_FALSE = 1660
"""Claims of `nls.lm` far from the minimum. MLA made none."""


@lru_cache(maxsize=DATA_SETS)
def data_set(seed: int, index: int) -> tuple[Curve, Truth]:
    curve = exponential_sample(NOISE, stream(seed, "sensitivity", "data", index))
    minimum = curve.minimum(BASINS["nls.lm 1"])
    true = Tolerance(absolute=TRUE_BELOW - minimum)
    # The RSS has one local minimum, so no gradient is offered with which to look for another:
    # whatever else seems flat is a plateau or a valley that runs to infinity.
    return curve, Truth(curve.rss, minimum, solved=true, near=true)


def build(seed: int, replicate: int) -> tuple[Problem, Truth]:
    """The data sets take turns, so a short run is the beginning of the full one."""
    curve, truth = data_set(seed, replicate % DATA_SETS)
    start = stream(seed, "sensitivity", "start", replicate).uniform(-REACH, REACH, 3)
    return replace(curve.problem(start), maxfev=MAXFEV), truth


def plan(settings: Settings) -> Plan:
    starts = settings.replicates or (QUICK_STARTS if settings.quick else STARTS)
    cases = [
        Case(
            "exponential",
            partial(build, settings.seed, replicate),
            replicate=replicate,
            solvers=None if replicate < COMMON_STARTS else ON_ALL,
        )
        for replicate in range(starts)
    ]
    return Plan(cases, {"starts": starts, "data_sets": min(starts, DATA_SETS)})


SUITE = Suite(
    "sensitivity",
    "Sensitivity to the start",
    (
        *("marqlev", "marqlev-restarts", "marqlev-classic"),
        *("r-nls-lm", "minpack", "minpack-restarts", "trf", "trf-restarts"),
        *("nelder-mead", "bfgs", "l-bfgs-b"),
    ),
    plan,
)
