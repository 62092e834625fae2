"""Searches of a whole box: marqlev from many starts, simulated annealing, and DIRECT."""

from functools import partial
from typing import Literal

import nlopt
import numpy as np
from scipy.optimize import Bounds, dual_annealing

import marqlev
from runners.solver import Allowance, Answer, Declined, Solver, search_box
from runners.solvers.limits import bounded
from runners.solvers.peers.nlopt_local import run_nlopt
from suites.case import Problem

STARTS = 200
"""As in the grid search of the marqLevAlg preprint."""


def _multistart(
    design: Literal["grid", "sobol"], method: str, problem: Problem, allowance: Allowance
) -> Answer:
    box = search_box(problem)
    if method == "classic" and bounded(problem):
        raise Declined("The published algorithm takes no bounds.")
    if design == "grid" and 2**problem.x0.size > STARTS:
        raise Declined(f"{STARTS} starts make no grid in so many parameters.")
    search = marqlev.multistart(
        problem.fun,
        STARTS,
        design=design,
        box=Bounds(*box),
        bounds=problem.bounds and Bounds(*problem.bounds),
        seed=allowance.seed,
        workers=allowance.workers,
        method=method,
        jac=problem.jac,
        maxiter=problem.maxiter,
    )
    fit = search.best or min(search.runs, key=lambda run: np.nan_to_num(run.fun, nan=np.inf))
    details = {
        "starts": len(search.runs),
        "optima": [[o.result.fun, o.result.x.tolist(), o.count] for o in search.optima],
    }
    return Answer(fit.x, fit.success, str(fit.status), fit.nit, fit.stderr, details)


def _annealing(problem: Problem, allowance: Allowance) -> Answer:
    box = search_box(problem)
    fit = dual_annealing(
        problem.fun,
        Bounds(*box),
        x0=problem.x0.clip(*box),
        maxiter=problem.maxfev,  # Its default would end the search with most of the budget unspent.
        maxfun=problem.maxfev,
        rng=allowance.seed,
    )
    return Answer(fit.x, bool(fit.success), fit.message[0], fit.nit)


def _direct(algorithm: int, problem: Problem, allowance: Allowance) -> Answer:
    return run_nlopt(algorithm, problem, allowance, bounds=search_box(problem))


SOLVERS = (
    Solver(
        "marqlev-grid",
        f"marqlev.multistart with the robust method, from a regular grid of {STARTS} starts.",
        partial(_multistart, "grid", "robust"),
    ),
    Solver(
        "marqlev-classic-grid",
        f"marqlev.multistart with the published algorithm, from a regular grid of {STARTS} starts.",
        partial(_multistart, "grid", "classic"),
    ),
    Solver(
        "marqlev-sobol",
        f"marqlev.multistart with the robust method, from {STARTS} scrambled Sobol points.",
        partial(_multistart, "sobol", "robust"),
    ),
    Solver(
        "dual-annealing",
        "SciPy's generalised simulated annealing with local searches, run until the budget of "
        "evaluations is spent: a stand-in for the SANN of R's optim.",
        _annealing,
    ),
    Solver(
        "nlopt-direct",
        "NLopt's DIRECT, which divides the box until the budget of evaluations is spent.",
        partial(_direct, nlopt.GN_DIRECT),
    ),
    Solver(
        "nlopt-direct-l",
        "The locally biased DIRECT-L, in Gablonsky's original code as NLopt ships it.",
        partial(_direct, nlopt.GN_ORIG_DIRECT_L),
    ),
)
