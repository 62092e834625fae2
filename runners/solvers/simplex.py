"""marqlev's Nelder-Mead, with its defaults and with the options that the `more` suite compares."""

from functools import partial

from scipy.optimize import Bounds

import marqlev
from runners.solver import Allowance, Answer, Declined, Solver
from suites.case import Problem
from suites.more.simplex_options import DEFAULT, SMALL, VARIANTS, Variant


def _solve(options: marqlev.SimplexOptions, problem: Problem, allowance: Allowance) -> Answer:
    fit = marqlev.nelder_mead(
        problem.fun,
        problem.x0,
        bounds=problem.bounds and Bounds(*problem.bounds),
        options=options,
        workers=allowance.workers,
        seed=allowance.seed,
        maxfev=problem.maxfev,
    )
    details = {"restarts": fit.restarts, "suspects": list(fit.suspects)}
    return Answer(fit.x, fit.success, str(fit.status), fit.nit, fit.stderr, details)


def _vary(variant: Variant, problem: Problem, allowance: Allowance) -> Answer:
    if problem.x0.size > SMALL and not variant.any_size:
        raise Declined(f"To save time, this option is compared on up to {SMALL} parameters.")
    return _solve(variant.options, problem, allowance)


SOLVERS = (
    Solver(
        DEFAULT,
        "marqlev's Nelder-Mead, which uses no gradient, and restarts until differences confirm a "
        "minimum.",
        partial(_solve, marqlev.SimplexOptions()),
    ),
    *(
        Solver(name, f"marqlev's Nelder-Mead with {variant.change}.", partial(_vary, variant))
        for name, variant in VARIANTS.items()
    ),
)
