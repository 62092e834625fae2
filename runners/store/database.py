"""`results.sqlite`: a row for each finished job, and what made it. Rows are only ever added."""

import fcntl
import json
import os
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from runners.errors import Halt, Refusal
from runners.store.provenance import differences
from runners.store.rows import Key, Row, to_json

FILE = "results.sqlite"
FORMAT = 1
"""Kept in SQLite's `user_version`. Raise it with any change to the schema, and still read 1."""
APPLICATION = int.from_bytes(b"MQLV")

_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {APPLICATION};
PRAGMA user_version = {FORMAT};
CREATE TABLE sessions (record TEXT NOT NULL);
CREATE TABLE suites (
    name TEXT PRIMARY KEY, title TEXT NOT NULL, facts TEXT NOT NULL, skipped TEXT,
    cases INTEGER NOT NULL, digest TEXT NOT NULL
);
CREATE TABLE solvers (
    suite TEXT NOT NULL, name TEXT NOT NULL, description TEXT NOT NULL, digest TEXT NOT NULL,
    jobs INTEGER NOT NULL, PRIMARY KEY (suite, name)
);
CREATE TABLE runs (
    suite TEXT NOT NULL, problem TEXT NOT NULL, variant TEXT NOT NULL, replicate INTEGER NOT NULL,
    workers INTEGER NOT NULL, solver TEXT NOT NULL, position INTEGER NOT NULL,
    seed INTEGER NOT NULL, outcome TEXT, reason TEXT NOT NULL, success INTEGER NOT NULL,
    status TEXT NOT NULL, fun REAL, minimum REAL, nit INTEGER, nfev INTEGER NOT NULL,
    njev INTEGER NOT NULL, seconds REAL, parameters INTEGER NOT NULL, x0 TEXT NOT NULL,
    x TEXT NOT NULL, stderr TEXT NOT NULL, details TEXT NOT NULL, pending TEXT,
    PRIMARY KEY (suite, problem, variant, replicate, workers, solver)
);
COMMIT;
"""


class SuiteRecord(NamedTuple):
    name: str
    title: str
    facts: str
    skipped: str | None
    cases: int
    digest: str
    """Of the facts and of which cases there are."""


class SolverRecord(NamedTuple):
    suite: str
    name: str
    description: str
    digest: str
    """Of a user's source; empty for a solver that is built in."""
    jobs: int
    """How many were asked for, which tells a finished run from an interrupted one."""


class Store:
    def __init__(self, database: sqlite3.Connection, path: Path) -> None:
        self._database, self.path = database, path

    def sessions(self) -> list[dict[str, Any]]:
        """For each command that added jobs: its settings, code, versions, commit and machine."""
        return [json.loads(record) for (record,) in self._table("sessions")]

    def suites(self) -> list[SuiteRecord]:
        return [SuiteRecord(*record) for record in self._table("suites")]

    def solvers(self) -> list[SolverRecord]:
        return [SolverRecord(*record) for record in self._table("solvers")]

    def finished(self, suite: str) -> set[Key]:
        query = "SELECT problem, variant, replicate, workers, solver FROM runs WHERE suite = ?"
        return set(self._database.execute(query, [suite]))

    def rows(self, suite: str) -> Iterator[Sequence[Any]]:
        """In the plan's order, whichever finished first."""
        return self._database.execute(
            "SELECT runs.* FROM runs JOIN solvers ON (solvers.suite, name) = (runs.suite, solver) "
            "WHERE runs.suite = ? ORDER BY position, solvers.rowid",
            [suite],
        )

    def check(
        self,
        session: Mapping[str, Any],
        suites: Sequence[SuiteRecord] = (),
        solvers: Sequence[SolverRecord] = (),
    ) -> None:
        """Refuse unless every stored row is one that this session could have made."""
        if conflict := next(self._conflicts(session, suites, solvers), None):
            raise Refusal(
                f"{self.path.parent} holds rows made with {conflict}. "
                "Choose another folder with --out, or delete this one."
            )

    def begin(
        self,
        session: Mapping[str, Any],
        suites: Sequence[SuiteRecord],
        solvers: Sequence[SolverRecord],
    ) -> None:
        """Record a session that has passed `check`."""
        with self._transaction() as database:
            if not self._has_rows():
                for table in ("sessions", "suites", "solvers"):
                    database.execute(f"DELETE FROM {table}")
            database.execute("INSERT INTO sessions VALUES (?)", [to_json(session)])
            database.executemany("INSERT OR REPLACE INTO suites VALUES (?, ?, ?, ?, ?, ?)", suites)
            database.executemany(
                "INSERT INTO solvers VALUES (?, ?, ?, ?, ?) ON CONFLICT (suite, name) "
                "DO UPDATE SET digest = excluded.digest, jobs = max(jobs, excluded.jobs)",
                solvers,
            )

    def add(self, rows: Sequence[Row]) -> None:
        with self._transaction() as database:
            marks = ", ".join("?" * len(Row._fields))
            database.executemany(f"INSERT INTO runs VALUES ({marks})", rows)

    def _conflicts(
        self,
        session: Mapping[str, Any],
        suites: Sequence[SuiteRecord],
        solvers: Sequence[SolverRecord],
    ) -> Iterator[str]:
        if not self._has_rows():
            return
        last = self.sessions()[-1]
        for part in ("settings", "code"):
            if changes := differences(last[part], session[part]):
                yield f"other {part}: {changes}"
        old, new = last["timeout"], session["timeout"]
        if old != new and self._has_rows("outcome = 'timeout' OR seconds > ?", new):
            yield f"--timeout {old:g}, and {new:g} could have given others"
        stored = {suite.name: suite.digest for suite in self.suites()}
        for suite in suites:
            if stored.get(suite.name) != suite.digest and self._has_rows("suite = ?", suite.name):
                yield f"other data or problems for the suite {suite.name}"
        sources = {solver.name: solver.digest for solver in solvers}
        for solver in self.solvers():
            changed = sources.get(solver.name, solver.digest) != solver.digest
            if changed and self._has_rows("(suite, solver) = (?, ?)", solver.suite, solver.name):
                yield f"other code for the solver {solver.name}"

    def _has_rows(self, condition: str = "1", *values: object) -> bool:
        query = f"SELECT 1 FROM runs WHERE {condition} LIMIT 1"
        return self._database.execute(query, values).fetchone() is not None

    def _table(self, name: str) -> sqlite3.Cursor:
        return self._database.execute(f"SELECT * FROM {name} ORDER BY rowid")

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._database:
                yield self._database
        except sqlite3.Error as error:
            raise Halt(f"cannot write to {self.path}: {error}") from error


@contextmanager
def reading(folder: Path) -> Iterator[Store]:
    """The store of a run, which may still be going on."""
    path = folder / FILE
    if not os.path.isfile(path):
        raise Refusal(f"{folder} holds no {FILE}")
    with _opened(path) as database:
        store = Store(database, path)
        if _is_blank(database) or not store.sessions():
            raise Refusal(f"{path} holds no results")
        yield store


@contextmanager
def writing(folder: Path) -> Iterator[Store]:
    """The folder's store, made if need be, and kept from every other writer."""
    path = folder / FILE
    with _locked(folder), _opened(path) as database:
        if not os.access(path, os.W_OK):
            raise Refusal(f"cannot write to {path}: permission denied")
        if _is_blank(database):
            try:
                database.executescript(_SCHEMA)
            except sqlite3.Error as error:
                raise Refusal(f"cannot write to {path}: {error}") from error
        yield Store(database, path)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The kernel holds the lock, so it ends with the process and is never stale."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise Refusal(f"cannot write to the folder {folder}: {cause}") from error
    try:
        if not os.access(folder, os.W_OK):
            raise Refusal(f"cannot write to the folder {folder}: permission denied")
        with suppress(OSError):  # A file system without locks leaves it to the primary key.
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise Refusal(f"another run is using {folder}") from None
        yield
    finally:
        os.close(descriptor)


@contextmanager
def _opened(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        database = sqlite3.connect(path.absolute(), timeout=120)
    except sqlite3.Error as error:
        raise Refusal(f"cannot open {path} for writing: {error}") from error
    with closing(database):
        try:
            _verify(database, path)
        except (sqlite3.Error, ValueError) as error:
            raise Refusal(
                f"{path} is damaged or unreadable ({error}), and was left as it is"
            ) from error
        yield database


def _verify(database: sqlite3.Connection, path: Path) -> None:
    if _is_blank(database):
        if path.stat().st_size:
            raise ValueError("it has no tables")
        return
    (application,) = database.execute("PRAGMA application_id").fetchone()
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if application != APPLICATION:
        raise Refusal(f"{path} is not a store of marqlev's, and was left as it is")
    if version > FORMAT:
        raise Refusal(
            f"{path} has format {version}, from a newer marqlev; this one reads up to {FORMAT}"
        )
    (finding,) = database.execute("PRAGMA integrity_check(1)").fetchone()
    if finding != "ok":
        raise ValueError(finding.splitlines()[-1])
    for table, record in (("suites", SuiteRecord), ("solvers", SolverRecord), ("runs", Row)):
        database.execute(f"SELECT {', '.join(record._fields)} FROM {table} LIMIT 0")
    orphans = "SELECT suite, solver FROM runs EXCEPT SELECT suite, solvers.name FROM solvers "
    orphans += "JOIN suites ON suites.name = suite WHERE EXISTS (SELECT 1 FROM sessions)"
    if database.execute(orphans).fetchone():
        raise ValueError("it has rows of unknown origin")
    documents = {"sessions": "record", "suites": "facts", "runs": "x0, x, stderr, details"}
    for table, columns in documents.items():
        for texts in database.execute(f"SELECT {columns} FROM {table}"):
            json.loads(f"[{','.join(map(str, texts))}]")


def _is_blank(database: sqlite3.Connection) -> bool:
    return database.execute("SELECT 1 FROM sqlite_master").fetchone() is None
