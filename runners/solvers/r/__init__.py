"""R's own optimisers, at R's default tolerances, calling the problem over a pipe."""

import os
import shutil
from dataclasses import replace
from functools import partial

from runners.solver import Allowance, Answer, Declined, Solver
from runners.solvers.limits import bounded, up_to_budget
from runners.solvers.r.session import RSCRIPT, release, running_r
from runners.solvers.restarts import restarted
from suites.case import Problem

WITH_BOUNDS = ("nlminb", "L-BFGS-B", "nls.lm")
REMEDY = (
    "R's solvers (r-*) need Rscript on the PATH. On Debian: "
    "apt install r-base-core r-cran-minpack.lm"
)


def _solve(method: str, problem: Problem, allowance: Allowance) -> Answer:
    if method == "nls.lm" and problem.residuals is None:
        raise Declined("It needs residuals, and this problem has only an objective.")
    if problem.bounds is not None and bounded(problem):
        if method not in WITH_BOUNDS:
            raise Declined(f"R's {method} takes no bounds.")
        problem = replace(problem, x0=problem.x0.clip(*problem.bounds))
    with running_r() as r:
        return r.solve(method, up_to_budget(problem, allowance))


_PLAIN = {
    name: Solver(
        name,
        f"R's own {what}. It is ranked by calls only.",
        partial(_solve, method),
        release=release,
    )
    for name, method, what in [
        ("r-nlminb", "nlminb", "nlminb, the quasi-Newton trust region of the PORT library"),
        ("r-bfgs", "BFGS", "optim with BFGS"),
        ("r-l-bfgs-b", "L-BFGS-B", "optim with L-BFGS-B"),
        ("r-cg", "CG", "optim with Fletcher-Reeves conjugate gradients"),
        ("r-nelder-mead", "Nelder-Mead", "optim with Nelder-Mead, which uses no gradient"),
        ("r-nls-lm", "nls.lm", "nls.lm of minpack.lm, which is MINPACK's Levenberg-Marquardt"),
    ]
}
_ALL = (*_PLAIN.values(), restarted(_PLAIN["r-nlminb"]), restarted(_PLAIN["r-nls-lm"]))
_FOUND = os.name == "posix" and shutil.which(RSCRIPT[0]) is not None

SOLVERS = _ALL if _FOUND else ()
MISSING = {} if _FOUND else {solver.name: REMEDY for solver in _ALL}
