"""`marqlev run`: plan, check against the store, run what is missing, and keep each row."""

import difflib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from loky import cpu_count

import suites
from runners.command import terminal
from runners.errors import Refusal
from runners.execution import cluster
from runners.execution.design import planned
from runners.execution.dispatch import Dispatcher
from runners.execution.jobs import Job, jobs_of
from runners.publish import publish
from runners.solvers import available
from runners.store import database as store
from runners.store.database import SolverRecord, Store, SuiteRecord
from runners.store.provenance import code_identity, differences, digest, environment
from runners.store.rows import to_json
from runners.user.problems import read_problems
from runners.user.solvers import UserSolver, read_solver
from suites.case import Settings, Suite


@dataclass(frozen=True)
class Request:
    """The command line."""

    suites: Sequence[str]
    solvers: Sequence[str]
    out: Path
    settings: Settings
    timeout: float
    workers: int | None = None
    address: str | None = None
    problems: Path | None = None


@dataclass(frozen=True)
class _Agenda:
    jobs: list[Job]
    suites: list[SuiteRecord]
    solvers: list[SolverRecord]


def run(request: Request) -> None:
    """Complete the store in `request.out`, and report on it. All input is checked before Ray."""
    _check_names("suite", request.suites, suites.NAMES)
    _check_names("solver", [name for name in request.solvers if ":" not in name], available())
    if request.address is not None:
        cluster.host_and_port(request.address)
    session = _session(request)
    names = request.suites or (() if request.problems else suites.NAMES)
    chosen = [suites.load(name) for name in names]
    if request.problems:
        chosen.append(read_problems(request.problems))
    theirs = {name: read_solver(name) for name in request.solvers if ":" in name}
    agenda = _agenda(chosen, request, theirs, cpu_count())

    with store.writing(request.out) as results:
        with ExitStack() as ray:
            nodes = []
            if request.address:
                results.check(session)
                ray.enter_context(cluster.existing_ray(request.address))
                nodes = cluster.node_cores()
                session["cluster"] = {"nodes": len(nodes), "cores": sum(nodes)}
                agenda = _agenda(chosen, request, theirs, max(nodes))
            if jobs := _begin(results, session, agenda):
                with terminal.progress(len(agenda.jobs), len(jobs)) as advance:
                    if not nodes:
                        nodes = [request.workers or cpu_count()]
                        ray.enter_context(cluster.private_ray(nodes[0]))
                    cores = min(request.workers or sum(nodes), sum(nodes))
                    for rows in Dispatcher(cores, request.timeout, theirs).run(jobs):
                        results.add(rows)
                        advance(rows)
        del agenda, jobs, chosen  # The report can use their memory.
        publish(results)


def _begin(results: Store, session: Mapping[str, Any], agenda: _Agenda) -> list[Job]:
    """Record the session, if it has anything to add, and give the jobs that have no row yet."""
    results.check(session, agenda.suites, agenda.solvers)
    jobs = list(results.missing(agenda.jobs))
    for sentence in results.warnings:
        terminal.warn(sentence)
    if jobs or not set(agenda.suites) <= set(results.suites()):
        for last in results.sessions()[-1:]:
            if changes := differences(last["machine"], session["machine"]):
                terminal.warn(f"the stored times are from another machine: {changes}")
        results.begin(session, agenda.suites, agenda.solvers)
    return jobs


def _check_names(kind: str, names: Iterable[str], known: Iterable[str]) -> None:
    known = list(known)
    for name in names:
        if name not in known:
            hint = "".join(f" Did you mean {n}?" for n in difflib.get_close_matches(name, known, 1))
            raise Refusal(f"unknown {kind} {name!r}.{hint} The {kind}s are {', '.join(known)}.")


def _session(request: Request) -> dict[str, Any]:
    settings = request.settings
    return {
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "settings": {
            "quick": settings.quick,
            "seed": settings.seed,
            "replicates": settings.replicates,
        },
        "timeout": request.timeout,
        "workers": request.workers,
        "code": code_identity(),
        **environment(),
    }


def _agenda(
    chosen: Sequence[Suite], request: Request, theirs: Mapping[str, UserSolver], cores: int
) -> _Agenda:
    agenda = _Agenda([], [], [])
    for suite in chosen:
        plan = planned(suite, replace(request.settings, cores=cores))
        jobs = list(jobs_of(suite, plan, request.settings.seed, request.solvers))
        facts = to_json(dict(plan.facts))
        cases = to_json([(c.problem, c.variant, c.replicate, c.workers) for c in plan.cases])
        identity = digest([facts.encode(), cases.encode()])
        agenda.jobs.extend(jobs)
        agenda.suites.append(
            SuiteRecord(suite.name, suite.title, facts, plan.skipped, len(plan.cases), identity)
        )
        counts = Counter(job.solver for job in jobs)
        for name in filter(counts.get, request.solvers or suite.solvers):
            solver = theirs.get(name) or available().get(name)
            description = solver.description if solver else "Not installed."
            source = theirs[name].digest if name in theirs else ""
            agenda.solvers.append(SolverRecord(suite.name, name, description, source, counts[name]))
    return agenda
