"""One job: build the problem, count and time the solver, and score its answer."""

import errno
import random
import time
import warnings
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from runners.execution.counting import Tally
from runners.scoring.outcomes import judge
from runners.solver import Allowance, Answer, Declined, Solver
from runners.solvers import available
from runners.store.rows import Key, Row, to_json
from suites.case import Case, Plan, Problem, Suite, Truth


class Job(NamedTuple):
    suite: str
    position: int
    case: Case
    solver: str
    run_seed: int = 0

    @property
    def key(self) -> Key:
        case = self.case
        return case.problem, case.variant, case.replicate, case.workers, self.solver

    @property
    def seed(self) -> int:
        """The same for every solver and number of workers, so that their runs are paired."""
        case = self.case
        labels = f"{self.run_seed}\0{self.suite}\0{case.problem}\0{case.variant}\0{case.replicate}"
        return zlib.crc32(labels.encode()) >> 1

    def row(self, **columns: Any) -> Row:
        return Row(self.suite, *self.key, self.position, self.seed, **columns)


def jobs_of(suite: Suite, plan: Plan, seed: int, solvers: Sequence[str] = ()) -> Iterator[Job]:
    """The jobs of a plan, in its order. Without `solvers`, the suite's own run."""
    for position, case in enumerate(plan.cases):
        own = (name for name in suite.solvers if case.solvers is None or name in case.solvers)
        for name in solvers or own:
            yield Job(suite.name, position, case, name, seed)


def run_job(job: Job, load: Callable[[], Solver] | None = None) -> Row:
    """The job's row, whatever is raised. `load` gives a solver that is not built in."""
    columns: dict[str, Any] = {}
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            _fill(columns, job, load() if load else _built_in(job.solver))
        except Declined as reason:
            columns.update(outcome="skipped", reason=_text(reason))
        except (Exception, SystemExit) as error:
            if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise  # A full disk says nothing of the solver, and the job must run again.
            columns.update(outcome="error", reason=_text(f"{type(error).__name__}: {error}"))
    return job.row(**columns)


def _fill(columns: dict[str, Any], job: Job, solver: Solver) -> None:
    """Add each column as soon as it is known, so that a row in error keeps those before it."""
    case, seed = job.case, job.seed
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002 (a user's code may draw from the global generator)
    problem, truth = case.build()
    x0 = np.array(problem.x0, dtype=float)
    columns.update(parameters=x0.size, x0=to_json(x0), minimum=truth.minimum)
    if case.alone:
        for function in filter(None, (problem.fun, problem.jac)):
            function(x0.copy())  # Whatever a first call loads or caches is not the solver's time.

    tally = Tally()
    given = tally.counted(replace(problem, x0=x0.copy()))
    allowance = Allowance(case.workers, seed, detailed=case.alone or case.workers > 1)
    began = time.perf_counter()
    try:
        answer = solver.solve(given, allowance)
    finally:
        columns["seconds"] = time.perf_counter() - began
        columns["nfev"], columns["njev"] = tally.close()
    columns.update(_scored(problem, truth, answer))


def _scored(problem: Problem, truth: Truth, answer: Answer) -> dict[str, Any]:
    x = np.array(answer.x, dtype=float).ravel()
    if x.size != np.size(problem.x0):
        raise ValueError(
            f"the solver returned {x.size} values for {np.size(problem.x0)} parameters"
        )
    verdict = judge(problem, truth, x, bool(answer.success))
    measured = truth.measure(x.copy(), answer.stderr) if truth.measure else {}
    columns = {
        "outcome": verdict.outcome,
        "success": bool(answer.success),
        "status": _text(answer.status),
        "fun": verdict.fun,
        "nit": None if answer.nit is None else int(answer.nit),
        "x": to_json(x),
        "stderr": to_json(answer.stderr),
        "details": to_json({**answer.details, **measured}),
    }
    if verdict.provisional:
        rule = {
            "solved": truth.solved and asdict(truth.solved),
            "near": asdict(truth.near),
            "otherwise": verdict.outcome,
        }
        columns.update(outcome=None, pending=to_json(rule))
    return columns


def _text(message: object) -> str:
    """One storable line, of a length fit for a table."""
    return " ".join(str(message).split())[:500].encode(errors="replace").decode()


def _built_in(name: str) -> Solver:
    if name not in available():
        raise Declined(f"{name} is not installed")
    warm_up(name)
    return available()[name]


@cache
def warm_up(name: str) -> None:
    """Have a built-in solver load, on a toy problem, whatever it loads at its first call."""
    if solver := available().get(name):
        box = (np.full(2, -2.0), np.full(2, 2.0))
        toy = Problem(lambda x: float(x @ x) + 1, np.ones(2), box=box, maxiter=1, maxfev=30)
        for problem in (toy, replace(toy, residuals=lambda x: np.append(x, 1.0))):
            with suppress(Exception), warnings.catch_warnings(action="ignore"):
                solver.solve(problem, Allowance())
