"""Whether the stored rows are those that this run would make. When in doubt, they are not."""

import json
import shlex
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from reports.numbers import plural
from runners.agenda import Agenda, Part, built_in_fingerprint
from runners.errors import Refusal
from runners.solvers import available
from runners.store.database import Store
from runners.store.provenance import differences, file_digest
from runners.store.rows import Row
from runners.user.fingerprint import Fingerprint
from runners.user.problems import UserSuite
from runners.user.solvers import SUPPLIED

NAMED = 5
"""The most that one message names."""
_DETAILS, _PROBLEM, _SOLVER = map(Row._fields.index, ("details", "problem", "solver"))


class Change(NamedTuple):
    kind: str
    """`problem`, `solver` or `suite`."""
    name: str
    cause: str = ""


def check_settings(store: Store, session: Mapping[str, Any]) -> None:
    """Refuse a folder in which every row was made under other terms."""
    if not store.has_rows():
        return
    last = store.sessions()[-1]
    old, new = last["timeout"], session["timeout"]
    if changes := differences(last["settings"], session["settings"]):
        conflict = f"other settings: {changes}"
    elif "harness" not in last["code"]:
        raise Refusal(
            f"{store.path.parent} holds rows of an earlier marqlev, which counted and scored "
            "otherwise, so none can be added. `marqlev report` and `marqlev compare` still read "
            "them. Choose another folder with --out."
        )
    elif changes := differences(last["code"], session["code"]):
        conflict = f"other code: {changes}"
    elif old != new and store.has_rows("outcome = 'timeout' OR seconds > ?", new):
        conflict = f"--timeout {old:g}, and {new:g} could have given others"
    else:
        return
    raise Refusal(
        f"{store.path.parent} holds rows made with {conflict}. "
        "Choose another folder with --out, or delete this one."
    )


def to_redo(store: Store, agenda: Agenda) -> list[Change]:
    """What the request asks to run again. Refuses if anything else has changed."""
    request = agenda.request
    changed = list({change[:2]: change for change in _changes(store, agenda)}.values())
    asked = [change for name in request.redo for change in _called(name, agenda)]
    covered = {change[:2] for change in asked}
    if ("suite", "custom") in covered:
        covered |= {change[:2] for change in changed if change.kind == "problem"}
    left = [change for change in changed if change[:2] not in covered]
    if left and not request.redo_changed:
        raise Refusal(_refusal(store, left))
    return asked + changed


def drop(store: Store, changes: list[Change]) -> Iterator[str]:
    """Remove their rows, even those that this run will not make again, and say how many."""
    count = sum(
        store.drop(**{kind: name}, **({"suite": "custom"} if kind == "problem" else {}))
        for kind, name, _ in changes
    )
    if count:
        names = list(dict.fromkeys(f"the {kind} {name!r}" for kind, name, _ in changes))
        yield f"Removed {plural(count, 'row')} of {_listed(names)}."


def unchecked(store: Store, agenda: Agenda) -> Iterator[str]:
    """A sentence on the rows that this run does not name, and so cannot vouch for."""
    parts = {part.suite.name: part for part in agenda.parts}
    absent = []
    for record in store.suites():
        problems, _ = store.digests(record.name)
        if record.name not in parts:
            absent += [f"the suite {record.name}"] if problems else []
        else:
            known = parts[record.name].fingerprint
            absent += [
                f"the problem {name!r}" for name, _ in sorted(problems) if known(name) is None
            ]
    absent += [
        f"the solver {record.name}"
        for record in store.solvers()
        if _fingerprint(record.name, record.description, agenda) is None
        and store.has_rows("solver = ?", record.name)
    ]
    if absent:
        yield (
            f"{store.path.parent} also holds rows of {_listed(list(dict.fromkeys(absent)))}. "
            "They are kept, but were not checked for changes, since this run does not name them."
        )


def _changes(store: Store, agenda: Agenda) -> Iterator[Change]:
    parts = {part.suite.name: part for part in agenda.parts}
    descriptions = {record.name: record.description for record in store.solvers()}
    for record in store.suites():
        problems, solvers = store.digests(record.name)
        for name, stored in sorted(solvers):
            if (now := _fingerprint(name, descriptions[name], agenda)) not in (None, stored):
                yield Change("solver", name, _cause(stored, now))
        if part := parts.get(record.name):
            for name, stored in sorted(problems):
                if (now := part.fingerprint(name)) not in (None, stored):
                    yield Change(*_subject(part, name), _cause(stored, now))
            yield from _changed_files(store, part)


def _fingerprint(solver: str, description: str, agenda: Agenda) -> str | None:
    """None if this run cannot know it."""
    if solver in agenda.fingerprints:
        return agenda.fingerprints[solver]
    if not description.startswith(SUPPLIED) and solver in available():
        return built_in_fingerprint(solver)
    return None


def _subject(part: Part, problem: str) -> tuple[str, str]:
    return ("problem", problem) if isinstance(part.suite, UserSuite) else ("suite", part.suite.name)


def _cause(stored: str, now: str | None) -> str:
    same = Fingerprint.parse(stored).definition == Fingerprint.parse(now or "").definition
    return "the software that it runs on" if same else "its code or data"


def _changed_files(store: Store, part: Part) -> Iterator[Change]:
    """Files that jobs read as they ran.

    One is a problem's if it was read before the solver began. Otherwise it may be either's, and is
    a solver's if only that solver read it, on several problems.
    """
    if not store.has_rows("suite = ? AND instr(details, '\"files\":')", part.suite.name):
        return
    readers: dict[str, set[tuple[str, str]]] = defaultdict(set)
    posed: set[str] = set()
    for row in store.rows(part.suite.name):
        details = json.loads(row[_DETAILS])
        posed.update(details.get("problem files", ()))
        for file, stored in details.get("files", {}).items():
            if file_digest(file) != stored:
                readers[file].add((row[_PROBLEM], row[_SOLVER]))
    for file, jobs in readers.items():
        problems, solvers = (sorted(set(names)) for names in zip(*jobs, strict=True))
        by_problems = file in posed or len(solvers) > 1 or len(problems) == 1
        if isinstance(part.suite, UserSuite) and by_problems:
            present = (name for name in problems if part.fingerprint(name))
            yield from (Change("problem", name, f"the file {file}") for name in present)
        else:
            yield from (Change("solver", name, f"the file {file}") for name in solvers)


def _called(name: str, agenda: Agenda) -> list[Change]:
    found = [Change("solver", name)] if name in agenda.fingerprints else []
    for part in agenda.parts:
        if name == part.suite.name:
            found.append(Change("suite", name))
        elif isinstance(part.suite, UserSuite) and name in part.suite.fingerprints:
            found.append(Change("problem", name))
    if not found:
        raise Refusal(f"cannot redo {name!r}: it is no suite, solver or own problem of this run")
    return found


def _refusal(store: Store, changes: list[Change]) -> str:
    named = _listed([f"the {kind} {name!r} ({cause})" for kind, name, cause in changes])
    names = [change.name for change in changes]
    flags = " ".join(f"--redo {shlex.quote(name)}" for name in names)
    remedy = f"{flags} (in Python, redo={names!r})"
    if len(names) > NAMED:
        remedy = "--redo-changed (in Python, redo=True)"
    return (
        f"{store.path.parent} holds rows from before a change in {named}. To replace those rows "
        f"and keep all the others, add {remedy}. Or choose another folder with --out."
    )


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - NAMED:,} more" if len(names) > NAMED else ""
    return ", ".join(names[:NAMED]) + more
