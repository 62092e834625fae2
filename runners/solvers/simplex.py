"""marqlev's Nelder-Mead, with its defaults and with the options that two suites compare."""

from functools import partial

from scipy.optimize import Bounds

import marqlev
from runners.solver import Allowance, Answer, Declined, Solver
from runners.solvers.limits import up_to_budget
from suites.case import Problem
from suites.constrained import HANDLINGS
from suites.more.simplex_options import DEFAULT, SMALL, VARIANTS, Variant


def _solve(options: marqlev.SimplexOptions, problem: Problem, allowance: Allowance) -> Answer:
    fit = marqlev.nelder_mead(
        problem.fun,
        problem.x0,
        bounds=problem.bounds and Bounds(*problem.bounds),
        constraints=problem.constraints,
        options=options,
        workers=allowance.workers,
        seed=allowance.seed,
        maxfev=up_to_budget(problem, allowance).maxfev,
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
        constrained=True,
    ),
    *(
        Solver(name, f"marqlev's Nelder-Mead, which {how}.", partial(_solve, options), True)
        for name, (how, options) in HANDLINGS.items()
    ),
    *(
        Solver(name, f"marqlev's Nelder-Mead with {variant.change}.", partial(_vary, variant))
        for name, variant in VARIANTS.items()
    ),
)
