"""Global searches over a box, in place of the R packages of the paper's Table 8."""

from functools import partial

import nlopt
import numpy as np
from scipy.optimize import Bounds, differential_evolution

import marqlev
from runners.solver import Allowance, Answer, Declined, Solver, search_box
from runners.solvers.peers.nlopt_local import USUAL_XTOL, run_nlopt
from suites.case import Problem

MEMBERS_PER_PARAMETER = 15
"""SciPy's default, needed here to turn a budget of evaluations into one of generations."""


@np.errstate(all="ignore")
def _differential_evolution(problem: Problem, allowance: Allowance) -> Answer:
    lower, upper = search_box(problem)
    # SciPy rescales the start to the unit cube, where one on an edge can round to just outside.
    margin = 1e-9 * (upper - lower)
    with marqlev.Pool(allowance.workers) as pool, pool.bind(problem.fun) as fun:
        fit = differential_evolution(
            problem.fun,
            Bounds(lower, upper),
            x0=problem.x0.clip(lower + margin, upper - margin),
            maxiter=max(1, problem.maxfev // (MEMBERS_PER_PARAMETER * lower.size) - 1),
            rng=allowance.seed,
            updating="deferred",  # A generation is one batch, so workers do not change the path.
            workers=lambda _, points: fun.map(list(points)),
        )
    return Answer(fit.x, bool(fit.success), "converged" if fit.success else "maxiter", fit.nit)


def _nlopt(algorithm: int, problem: Problem, allowance: Allowance) -> Answer:
    if allowance.workers > 1:
        raise Declined("NLopt asks for one point at a time, so it cannot use a second worker.")
    return run_nlopt(algorithm, problem, allowance, bounds=search_box(problem), xtol_rel=USUAL_XTOL)


SOLVERS = (
    Solver(
        "differential-evolution",
        "SciPy's differential evolution with its default L-BFGS-B polish, in place of R's DEoptim.",
        _differential_evolution,
    ),
    Solver(
        "nlopt-crs2",
        "NLopt's controlled random search, in place of R's swarm hydroPSO; one worker only.",
        partial(_nlopt, nlopt.GN_CRS2_LM),
    ),
    Solver(
        "nlopt-isres",
        "NLopt's stochastic-ranking evolution strategy, in place of R's rgenoud; one worker only.",
        partial(_nlopt, nlopt.GN_ISRES),
    ),
    Solver(
        "nlopt-esch",
        "NLopt's evolutionary algorithm ESCH, in place of R's GA; one worker only.",
        partial(_nlopt, nlopt.GN_ESCH),
    ),
)
