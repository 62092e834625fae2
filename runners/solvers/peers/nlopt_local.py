"""NLopt's local minimisers, and `run_nlopt`, which drives any of its algorithms."""

from dataclasses import dataclass, replace
from functools import partial

import nlopt
import numpy as np

from runners.solver import Allowance, Answer, Solver
from runners.solvers.limits import up_to_budget
from runners.solvers.peers.scipy_local import central_differences
from suites.case import Array, Problem

STATUSES = {
    nlopt.SUCCESS: "success",
    nlopt.STOPVAL_REACHED: "stopval reached",
    nlopt.FTOL_REACHED: "ftol reached",
    nlopt.XTOL_REACHED: "xtol reached",
    nlopt.MAXEVAL_REACHED: "maxeval reached",
    nlopt.MAXTIME_REACHED: "maxtime reached",
    nlopt.ROUNDOFF_LIMITED: "roundoff limited",
}
CLAIMS = (nlopt.SUCCESS, nlopt.STOPVAL_REACHED, nlopt.FTOL_REACHED, nlopt.XTOL_REACHED)

USUAL_XTOL, TIGHT_XTOL = 1e-6, 1e-12
"""NLopt sets no tolerance of its own. The usual one is that of R's nloptr wrappers."""

CALLS_PER_ITERATION = 2
"""NLopt counts no iterations. A quasi-Newton one takes little over one call, so this is ample."""


@dataclass
class _Objective:
    """NLopt's callback. It keeps what NLopt loses on an exception: the best point and the cause."""

    problem: Problem
    optimiser: nlopt.opt
    best: Array
    lowest: float = np.inf
    raised: BaseException | None = None

    def __call__(self, x: Array, gradient: Array) -> float:
        if self.raised is None:
            try:
                return self._evaluate(x.copy(), gradient)
            except BaseException as error:
                self.raised = error
        self.optimiser.force_stop()
        return np.inf

    def _evaluate(self, x: Array, gradient: Array) -> float:
        fun, jac, bounds = self.problem.fun, self.problem.jac, self.problem.bounds
        if gradient.size and jac is None:
            value, gradient[:] = central_differences(lambda xs: list(map(fun, xs)), x, bounds)
        else:
            value = float(fun(x.copy()))
            if gradient.size and jac is not None:
                gradient[:] = jac(x.copy())
        if value < self.lowest:
            self.best, self.lowest = x, value
        return value


def run_nlopt(
    algorithm: int,
    problem: Problem,
    allowance: Allowance,
    *,
    bounds: tuple[Array, Array] | None = None,
    maxeval: int | None = None,
    **settings: float,
) -> Answer:
    """Minimise by an NLopt algorithm, and answer with the best point that it saw.

    `bounds` and `maxeval` default to the problem's `bounds` and `maxfev`. A setting such as
    `xtol_rel=1e-6` goes to NLopt's setter of that name.
    """
    problem = replace(problem, bounds=bounds or problem.bounds)
    start = np.array(problem.x0, dtype=float)
    optimiser = nlopt.opt(algorithm, start.size)
    if problem.bounds is not None:
        optimiser.set_lower_bounds(problem.bounds[0])
        optimiser.set_upper_bounds(problem.bounds[1])
        start = start.clip(*problem.bounds)
    for setting, value in {"maxeval": maxeval or problem.maxfev, **settings}.items():
        getattr(optimiser, f"set_{setting}")(value)
    objective = _Objective(problem, optimiser, best=start)
    optimiser.set_min_objective(objective)
    nlopt.srand(allowance.seed % 2**32)
    try:
        with np.errstate(all="ignore"):
            optimiser.optimize(start)
    except (nlopt.RoundoffLimited, nlopt.ForcedStop, nlopt.runtime_error):
        pass  # The result code below says which.
    finally:
        del objective.optimiser  # The collector cannot see this cycle, which runs through C.
    if objective.raised is not None:
        raise objective.raised
    code = optimiser.last_optimize_result()
    return Answer(objective.best, code in CLAIMS, STATUSES.get(code, "failure"))


def _local(algorithm: int, xtol: float, problem: Problem, allowance: Allowance) -> Answer:
    problem = up_to_budget(problem, allowance)
    budget = CALLS_PER_ITERATION * problem.maxiter if algorithm == nlopt.LD_LBFGS else None
    return run_nlopt(algorithm, problem, allowance, maxeval=budget, xtol_rel=xtol)


_LOCAL = {
    "nlopt-lbfgs": (
        nlopt.LD_LBFGS,
        "NLopt's L-BFGS (Lukšan), on central differences where there is no gradient",
    ),
    "nlopt-bobyqa": (nlopt.LN_BOBYQA, "NLopt's BOBYQA (Powell), which uses no gradient"),
    "nlopt-nelder-mead": (nlopt.LN_NELDERMEAD, "NLopt's Nelder-Mead, which uses no gradient"),
}

SOLVERS: tuple[Solver, ...] = tuple(
    Solver(name + suffix, f"{what}, with xtol_rel = {xtol:g}.", partial(_local, algorithm, xtol))
    for name, (algorithm, what) in _LOCAL.items()
    for suffix, xtol in [("", USUAL_XTOL), ("-tight", TIGHT_XTOL)]
)
