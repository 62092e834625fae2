"""One job: build the problem, count and time the solver, and score its answer."""

import errno
import math
import random
import threading
import time
import warnings
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from runners.errors import described
from runners.execution.counting import Tally
from runners.execution.design import calls_allowed, solvers_of
from runners.scoring.outcomes import judge, rule_text
from runners.scoring.path import Path
from runners.solver import Allowance, Answer, BudgetSpent, Declined, Solver
from runners.solvers import available
from runners.store.provenance import files_read, files_so_far
from runners.store.rows import Key, Row, to_json
from suites.case import Budget, Case, Plan, Problem, Suite, Truth

GRACE_SECONDS = 0.5
"""For a solver to return once its budget is spent. Its row is the same if it does not."""
STOPPED = "budget"
"""The status of a job that the harness stopped."""


class Job(NamedTuple):
    suite: str
    position: int
    case: Case
    solver: str
    run_seed: int = 0
    budget: Budget = Suite.budget
    """The suite's. A case may have its own."""
    solver_digest: str = ""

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
        case = self.case
        return Row(
            *(self.suite, *self.key, self.position, self.seed),
            instance=case.replicate if case.instance is None else case.instance,
            problem_digest=case.digest,
            solver_digest=self.solver_digest,
            **columns,
        )


def jobs_of(
    suite: Suite,
    plan: Plan,
    seed: int,
    solvers: Sequence[str] = (),
    digests: Mapping[str, str] | None = None,
) -> Iterator[Job]:
    """The jobs of a plan, in its order. Without `solvers`, the suite's own run."""
    digests = digests or {}
    for position, case in enumerate(plan.cases):
        for name in solvers_of(suite, case, solvers):
            yield Job(suite.name, position, case, name, seed, suite.budget, digests.get(name, ""))


def run_job(job: Job, load: Callable[[], Solver] | None = None) -> Row:
    """The job's row, whatever is raised. `load` gives a solver that is not built in."""
    attempt = _Attempt(job)
    return attempt.row(lambda: attempt.run(load() if load else _built_in(job.solver)))


def watch_budgets(abandon: Callable[[Row], None]) -> None:
    """Start a thread that ends any job whose solver carries on beyond its budget.

    No exception can stop a loop that catches them all. So the thread scores the job, and hands
    its row to `abandon`, which must end the process.
    """

    def watch() -> None:
        while True:
            spent = [attempt for attempt in list(_solving) if attempt.tally.spent]
            time.sleep(GRACE_SECONDS if spent else GRACE_SECONDS / 2)
            for attempt in spent:
                if attempt.ending.acquire(blocking=False):
                    attempt.tally.hold()
                    abandon(attempt.row(partial(attempt.conclude, None)))

    threading.Thread(target=watch, name="marqlev-budgets", daemon=True).start()


class _Attempt:
    """It adds each column as soon as it is known, so that a row in error keeps those before it."""

    problem: Problem
    truth: Truth
    path: Path
    tally: Tally
    began: float

    def __init__(self, job: Job) -> None:
        self.job = job
        self.columns: dict[str, Any] = {}
        self.details: dict[str, Any] = {}
        self.problem_files: list[str] = []
        """Those read before the solver began."""
        self.ending = threading.Lock()
        """Taken for good by whichever thread ends the job."""

    def row(self, work: Callable[[], None]) -> Row:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            try:
                work()
            except Declined as reason:
                self.columns.update(outcome="skipped", reason=_text(reason))
            except (Exception, SystemExit, BudgetSpent) as error:
                if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
                    raise  # A full disk says nothing of the solver, and the job must run again.
                self.columns.update(outcome="error", reason=_text(described(error)))
        if files := files_read():
            own = [name for name in self.problem_files if name in files]
            self.columns["details"] = to_json(self.details | {"files": files, "problem files": own})
        return self.job.row(**self.columns)

    def run(self, solver: Solver) -> None:
        case, seed = self.job.case, self.job.seed
        given = self._pose()
        if given.constraints and not solver.constrained:
            raise Declined("It takes no general constraints, and this problem has them.")
        detailed = case.alone or case.workers > 1
        allowance = Allowance(case.workers, seed, detailed, self.tally.budget)
        _solving.append(self)
        self.began = time.perf_counter()
        try:
            try:
                answer: Answer | None = solver.solve(given, allowance)
            finally:
                self.ending.acquire()
                _solving.remove(self)
        except BaseException as error:
            # A library may wrap our exception in its own, or fail for want of the value.
            if isinstance(error, KeyboardInterrupt) or not self.tally.spent:
                self._count()
                raise
            answer = None
        self.conclude(answer)

    def conclude(self, answer: Answer | None) -> None:
        calls = self._count()
        # A solver that was told its budget may give up there by itself. It is treated alike.
        if (
            answer is None
            or self.tally.spent
            or (calls == self.tally.budget and not answer.success)
        ):
            if self.tally.latest is not None:
                self.path.offer(np.frombuffer(self.tally.latest))
            best = self.problem.x0 if self.path.best is None else self.path.best
            answer = Answer(best, False, STOPPED)
        x, size = np.array(answer.x, dtype=float).ravel(), np.size(self.problem.x0)
        if x.size != size:
            raise ValueError(f"the solver returned {x.size} values for {size} parameters")
        verdict = judge(self.problem, self.truth, x, bool(answer.success), self.columns["fun0"])
        measured = self.truth.measure(x.copy(), answer.stderr) if self.truth.measure else {}
        if verdict.noise:  # The lowest of its noisy values was only luck.
            self.path.forget()
        self.details = {**answer.details, **measured}
        self.columns.update(
            outcome=verdict.outcome,
            success=bool(answer.success),
            status=_text(answer.status),
            fun=verdict.fun,
            nit=None if answer.nit is None else int(answer.nit),
            x=to_json(x),
            stderr=to_json(answer.stderr),
            details=to_json(self.details),
            pending=rule_text(verdict.rule),
            optimum=verdict.optimum,
            noise=verdict.noise,
            history=self.path.history(self.tally.derivatives, calls, verdict.fun),
        )
        if verdict.outcome == "skipped":
            self.columns["reason"] = "The function is noisy and has no stated minimum."

    def _pose(self) -> Problem:
        """Build the case, and give the problem as the solver is to see it."""
        case, seed = self.job.case, self.job.seed
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002 (a user's code may draw from the global generator)
        self.problem, self.truth = problem, truth = case.build()
        x0 = np.array(problem.x0, dtype=float)
        budget = calls_allowed(self.job.budget if case.budget is None else case.budget, x0.size)
        self.path = Path(problem, truth)
        fun0 = self.path.value_at(x0)
        self.problem_files = files_so_far()
        self.columns.update(
            parameters=x0.size,
            x0=to_json(x0),
            minimum=truth.minimum,
            attained=truth.attained,
            budget=budget,
            fun0=fun0 if math.isfinite(fun0) else math.nan,
        )
        if case.alone:
            for function in filter(None, (problem.fun, problem.jac)):
                function(x0.copy())  # What a first call loads or caches is not the solver's time.
        self.tally = Tally(budget, self.path)
        return self.tally.counted(replace(problem, x0=x0), case.noise, seed)

    def _count(self) -> int:
        """Stop the clock and the tally, and give the calls of both kinds."""
        ended = self.tally.refused_at or time.perf_counter()
        self.columns["seconds"] = max(ended - self.began - self.tally.overhead, 0.0)
        nfev, njev = self.tally.close()
        self.columns.update(nfev=nfev, njev=njev)
        return nfev + njev


_solving: list[_Attempt] = []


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
