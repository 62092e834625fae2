"""A run: plan, check against the store, run what is missing, and keep each row."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from loky import cpu_count

from runners import freshness
from runners.agenda import Agenda, Request, agenda_of, check_name
from runners.execution import cluster
from runners.execution.design import OPTIONS
from runners.execution.dispatch import Dispatcher
from runners.store import database
from runners.store.database import Store
from runners.store.provenance import differences, environment
from runners.store.rows import Row
from runners.store.sources import harness_identity


class Audience(NamedTuple):
    """Whoever is waiting for the run: a terminal, or a caller in Python."""

    note: Callable[[str], None]
    progress: Callable[[int, int], AbstractContextManager[Callable[[Sequence[Row]], None]]]
    """Given all the jobs and those left, it yields what to call with each batch of rows."""


@contextmanager
def completed(request: Request, folder: Path, audience: Audience) -> Iterator[Store]:
    """The folder's store, with a row for every job. All input is checked before any job runs."""
    session = _session(request)
    agenda = agenda_of(request, cpu_count())
    _check_focus(agenda, folder)
    with database.writing(folder) as store:
        freshness.check_settings(store, session)
        with ExitStack() as stack:
            if request.address:
                stack.enter_context(cluster.existing_ray(request.address))
            local = request.workers == 1 and not request.address
            cores = request.workers or cpu_count()
            if cluster.joined() and not local:
                nodes = cluster.node_cores()
                session["cluster"] = {"nodes": len(nodes), "cores": sum(nodes)}
                cores = min(request.workers or sum(nodes), sum(nodes))
                agenda = agenda_of(request, max(nodes))
            total, left = _begin(store, session, agenda, audience.note)
            if left:
                dispatcher = Dispatcher(cores, request.timeout, request.theirs, local=local)
                advance = stack.enter_context(audience.progress(total, left))
                for rows in stack.enter_context(
                    closing(dispatcher.run(store.missing(agenda.jobs())))
                ):
                    store.add(rows)
                    advance(rows)
        del agenda, request  # The report can use their memory.
        yield store


def _begin(
    store: Store, session: dict[str, Any], agenda: Agenda, note: Callable[[str], None]
) -> tuple[int, int]:
    """Record the session, if it has anything to add. Counts all its jobs, and those left."""
    redone = freshness.to_redo(store, agenda)
    for sentence in (*store.warnings, *agenda.notes, *freshness.drop(store, redone)):
        note(sentence)
    for sentence in freshness.unchecked(store, agenda):
        note(sentence)
    suites, solvers = agenda.suite_records(), agenda.solver_records()
    total = sum(solver.jobs for solver in solvers)
    left = sum(1 for _ in store.missing(agenda.jobs())) if store.has_rows() else total
    if left or not set(suites) <= set(store.suites()):
        for last in store.sessions()[-1:]:
            if changes := differences(last["machine"], session["machine"]):
                note(f"The stored times are from another machine: {changes}")
        store.begin(session, suites, solvers)
    return total, left


def _check_focus(agenda: Agenda, folder: Path) -> None:
    focus, names = agenda.request.focus, list(agenda.fingerprints)
    if focus is None or focus in names:
        return
    if (folder / database.FILE).is_file():
        with database.reading(folder) as store:
            names += [solver.name for solver in store.solvers()]
    check_name("solver", focus, dict.fromkeys(names))


def _session(request: Request) -> dict[str, Any]:
    settings = {name: getattr(request.settings, name) for name in ("quick", "seed", "replicates")}
    design = {name: getattr(request.settings, name) for name in OPTIONS}
    return {
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "settings": settings | {name: value for name, value in design.items() if value is not None},
        "timeout": request.timeout,
        "workers": request.workers,
        "code": harness_identity(),
        **environment(),
    }
