"""What a run is to do: each suite's plan, with the fingerprint of every problem and solver."""

import difflib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import suites
from runners.errors import ROOT, Refusal
from runners.execution.design import count_jobs, planned
from runners.execution.jobs import Job, jobs_of
from runners.solver import Solver
from runners.solvers import available, missing
from runners.store import sources
from runners.store.database import SolverRecord, SuiteRecord
from runners.store.provenance import digest
from runners.store.rows import to_json
from runners.user.fingerprint import Fingerprint, Walk
from runners.user.problems import UserSuite
from runners.user.solvers import UserSolver
from suites.case import Cases, Plan, Settings, Suite


@dataclass(frozen=True)
class Request:
    """The arguments of a run, once checked."""

    suites: Sequence[Suite]
    solvers: Sequence[str]
    """Empty for each suite's own."""
    settings: Settings
    timeout: float
    theirs: Mapping[str, UserSolver] = field(default_factory=dict)
    """Those of `solvers` that are not built in under that name."""
    workers: int | None = None
    address: str | None = None
    redo: Sequence[str] = ()
    """Problems, solvers and suites whose stored rows are to be made again."""
    redo_changed: bool = False
    notes: Sequence[str] = ()
    """On the options that cannot apply."""
    focus: str | None = None


@dataclass(frozen=True)
class Part:
    """One suite's share of the agenda."""

    suite: Suite
    plan: Plan
    counts: Mapping[str, int]
    """The jobs of each solver."""
    whole: str = ""
    """The fingerprint that all the problems of a built-in suite share."""

    def fingerprint(self, problem: str) -> str | None:
        """None for a user's problem that is not in this run."""
        return (
            self.suite.fingerprints.get(problem)
            if isinstance(self.suite, UserSuite)
            else self.whole
        )


@dataclass(frozen=True)
class Agenda:
    request: Request
    parts: Sequence[Part]
    fingerprints: Mapping[str, str]
    """Of each solver."""
    notes: Sequence[str]
    """What the user must know before the first job."""

    def jobs(self) -> Iterator[Job]:
        seed, solvers = self.request.settings.seed, self.request.solvers
        for part in self.parts:
            yield from jobs_of(part.suite, part.plan, seed, solvers, self.fingerprints)

    def suite_records(self) -> list[SuiteRecord]:
        return [
            SuiteRecord(
                part.suite.name,
                part.suite.title,
                to_json(dict(part.plan.facts)),
                part.plan.skipped,
                len(part.plan.cases),
                part.whole,
            )
            for part in self.parts
        ]

    def solver_records(self) -> list[SolverRecord]:
        known: Mapping[str, Solver | UserSolver] = (
            {**available(), **self.request.theirs} if self._has_built_in() else self.request.theirs
        )
        return [
            SolverRecord(
                part.suite.name, name, known[name].description, self.fingerprints[name], jobs
            )
            for part in self.parts
            for name, jobs in part.counts.items()
        ]

    def _has_built_in(self) -> bool:
        return not self.fingerprints.keys() <= self.request.theirs.keys()


def agenda_of(request: Request, cores: int) -> Agenda:
    """`cores` is the most that one job can have."""
    settings = replace(request.settings, cores=cores)
    parts: list[Part] = []
    notes = list(request.notes)
    total = 0
    for suite in request.suites:
        if not request.solvers:
            notes += [missing()[name] for name in suite.solvers if name in missing()]
            suite = replace(suite, solvers=tuple(n for n in suite.solvers if n not in missing()))
        plan = planned(
            replace(suite, plan=partial(_fingerprinted, suite)), settings, request.solvers
        )
        counts = count_jobs(suite, plan, request.solvers, total)
        total += counts.total()
        whole = plan.cases[0].digest if plan.cases and not isinstance(suite, UserSuite) else ""
        ordered = {name: counts[name] for name in request.solvers or suite.solvers if counts[name]}
        parts.append(Part(suite, plan, ordered, whole))
        notes += plan.facts.get("notes", ())
    fingerprints = {
        name: request.theirs[name].digest if name in request.theirs else built_in_fingerprint(name)
        for name in dict.fromkeys(name for part in parts for name in part.counts)
    }
    return Agenda(request, parts, fingerprints, list(dict.fromkeys(notes)))


def built_in_fingerprint(solver: str) -> str:
    return str(Walk().fingerprint(available()[solver]))


def _fingerprinted(suite: Suite, settings: Settings) -> Plan:
    """A built-in suite is defined by its own modules and its facts, which digest its data."""
    plan = suite.plan(settings)
    if isinstance(suite, UserSuite):
        return plan
    reached = _reach(suite)
    shared = ROOT / "suites" / "case.py", ROOT / "suites" / "__init__.py", ROOT / "suites" / "data"
    own = (file for file in reached.files if not any(map(file.is_relative_to, shared)))
    facts = to_json({key: value for key, value in plan.facts.items() if key != "notes"})
    # A suite may list marqlev's options, but neither its problems nor its references use it.
    versions = sources.software(reached.packages - {"marqlev"})
    software = f"{versions} {sources.meaning_digest(reached.files)}"
    whole = Fingerprint(
        digest([facts.encode(), sources.meaning_digest(own).encode()]),
        digest([software.encode()])[:8],
    )
    cases, text = plan.cases, str(whole)
    return replace(plan, cases=Cases(len(cases), lambda place: replace(cases[place], digest=text)))


def _reach(suite: Suite) -> sources.Reach:
    return sources.reach([f"{suites.__name__}.{suite.name.replace('-', '_')}"])


def reads_data(suite: Suite) -> bool:
    readers: Path = ROOT / "suites" / "data"
    return any(file.is_relative_to(readers) for file in _reach(suite).files)


def check_name(kind: str, name: str, known: Iterable[str]) -> None:
    if name not in (known := list(known)):
        hint = "".join(f" Did you mean {n}?" for n in difflib.get_close_matches(name, known, 1))
        raise Refusal(f"unknown {kind} {name!r}.{hint} The {kind}s are {', '.join(known)}.")
