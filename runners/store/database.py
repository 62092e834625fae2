"""`results.sqlite`: a row for each finished job, and what made it.

It is written ahead to a log, so that no reader, such as a database browser, can hold up a run.
"""

import fcntl
import json
import os
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeVar

from runners.errors import Halt, Refusal
from runners.store.rows import Key, Row, to_json
from runners.store.schema import APPLICATION, FORMAT, format_of, upgrade

FILE = "results.sqlite"
PATIENCE_SECONDS = 120
"""For another program that is writing to the store."""


class _Keyed(Protocol):
    @property
    def suite(self) -> str: ...
    @property
    def key(self) -> Key: ...


_Job = TypeVar("_Job", bound=_Keyed)


class SuiteRecord(NamedTuple):
    name: str
    title: str
    facts: str
    skipped: str | None
    cases: int
    digest: str
    """The fingerprint that all the problems of a built-in suite share."""


class SolverRecord(NamedTuple):
    suite: str
    name: str
    description: str
    digest: str
    """Its fingerprint."""
    jobs: int
    """How many were asked for, which tells a finished run from an interrupted one."""


class Store:
    def __init__(
        self, database: sqlite3.Connection, path: Path, warnings: Sequence[str] = ()
    ) -> None:
        self._database, self.path = database, path
        self.warnings = warnings
        """Sentences on what the file system cannot guarantee."""

    def sessions(self) -> list[dict[str, Any]]:
        """For each command that added jobs: its settings, code, versions, commit and machine."""
        return [json.loads(record) for (record,) in self._table("sessions")]

    def suites(self) -> list[SuiteRecord]:
        return [SuiteRecord(*record) for record in self._table("suites")]

    def solvers(self) -> list[SolverRecord]:
        return [SolverRecord(*record) for record in self._table("solvers")]

    def missing(self, jobs: Iterable[_Job]) -> Iterator[_Job]:
        """Those that have no row. They are looked up one by one, so that none is held in memory."""
        if not self.has_rows():
            return iter(jobs)
        match = "(suite, problem, variant, replicate, workers, solver) = (?, ?, ?, ?, ?, ?)"
        return (job for job in jobs if not self.has_rows(match, job.suite, *job.key))

    def digests(self, suite: str) -> tuple[set[tuple[str, str]], set[tuple[str, str]]]:
        """Each problem, and each solver, with every digest that its rows have."""
        query = "SELECT DISTINCT {0}, {0}_digest FROM runs WHERE suite = ?"
        problems, solvers = (
            set(self._database.execute(query.format(kind), [suite]))
            for kind in ("problem", "solver")
        )
        return problems, solvers

    def drop(
        self, *, suite: str | None = None, problem: str | None = None, solver: str | None = None
    ) -> int:
        """Delete the rows that match all that is given, and count them. They are no longer owed."""
        names = {"suite": suite, "problem": problem, "solver": solver}
        match = " AND ".join(f"runs.{name} = coalesce(:{name}, runs.{name})" for name in names)
        with self._transaction() as database:
            database.execute(
                "UPDATE solvers SET jobs = CASE WHEN :problem IS NULL THEN 0 ELSE max(0, jobs - ("
                f"SELECT count(*) FROM runs WHERE {match} "
                "AND (runs.suite, solver) = (solvers.suite, name))) END "
                "WHERE suite = coalesce(:suite, suite) AND name = coalesce(:solver, name)",
                names,
            )
            return database.execute(f"DELETE FROM runs WHERE {match}", names).rowcount

    def rows(self, suite: str) -> Iterator[Sequence[Any]]:
        """In the plan's order, whichever finished first."""
        return self._database.execute(
            "SELECT runs.* FROM runs JOIN solvers ON (solvers.suite, name) = (runs.suite, solver) "
            "WHERE runs.suite = ? ORDER BY position, solvers.rowid",
            [suite],
        )

    def begin(
        self,
        session: Mapping[str, Any],
        suites: Sequence[SuiteRecord],
        solvers: Sequence[SolverRecord],
    ) -> None:
        """Record a session whose settings and code agree with the stored rows."""
        with self._transaction() as database:
            if not self.has_rows():
                for table in ("sessions", "suites", "solvers"):
                    database.execute(f"DELETE FROM {table}")
            database.execute("INSERT INTO sessions VALUES (?)", [to_json(session)])
            database.executemany("INSERT OR REPLACE INTO suites VALUES (?, ?, ?, ?, ?, ?)", suites)
            database.executemany(
                "INSERT INTO solvers VALUES (?, ?, ?, ?, ?) ON CONFLICT (suite, name) "
                "DO UPDATE SET description = excluded.description, digest = excluded.digest, "
                "jobs = max(jobs, excluded.jobs)",
                solvers,
            )

    def add(self, rows: Sequence[Row]) -> None:
        with self._transaction() as database:
            marks = ", ".join("?" * len(Row._fields))
            database.executemany(f"INSERT INTO runs VALUES ({marks})", rows)

    def has_rows(self, condition: str = "1", *values: object) -> bool:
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
    """The store of a run, which may still be going on. It needs no right to write."""
    path = folder / FILE
    if not os.path.isfile(path):
        raise Refusal(f"{folder} holds no {FILE}")
    # SQLite would make a log even to read. Where there is none, the file holds every row.
    frozen = not (_is_writable(path) or os.path.exists(f"{path.resolve()}-wal"))
    with _opened(path, "?immutable=1" if frozen else "") as database:
        store = Store(database, path)
        if _is_blank(database) or not store.sessions():
            raise Refusal(f"{path} holds no results")
        database.execute("BEGIN")  # Every table is then read as of one moment.
        yield store


@contextmanager
def writing(folder: Path) -> Iterator[Store]:
    """The folder's store, made if need be, and kept from every other writer.

    A store of an earlier format that has rows is never changed, since earlier code made them.
    """
    path = folder / FILE
    with _locked(folder) as warnings:
        if os.path.exists(path) and not _is_writable(path):
            raise Refusal(f"cannot write to {path}: permission denied")
        with _opened(path, to_write=True) as database:
            if database.execute("PRAGMA journal_mode").fetchone() == ("delete",):
                warnings.append(
                    f"The file system of {folder} cannot keep SQLite's log. "
                    f"A program that keeps {FILE} open may halt this run."
                )
            yield Store(database, path, warnings)


@contextmanager
def _locked(folder: Path) -> Iterator[list[str]]:
    """The kernel holds the lock, so it ends with the process. Gives a warning if there is none."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise Refusal(f"cannot write to the folder {folder}: {cause}") from error
    try:
        if not os.access(folder, os.W_OK):
            raise Refusal(f"cannot write to the folder {folder}: permission denied")
        warnings = []
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise Refusal(f"another run is using {folder}") from None
        except OSError as error:
            warnings.append(
                f"The file system cannot lock {folder} ({error.strerror}). "
                "Make sure that no other run uses it at the same time."
            )
        yield warnings
    finally:
        os.close(descriptor)


@contextmanager
def _opened(path: Path, options: str = "", to_write: bool = False) -> Iterator[sqlite3.Connection]:
    """A sound database in today's format: the file itself, or a copy of an older one."""
    with ExitStack() as stack:
        try:
            address = path.absolute().as_uri() + options
            database = sqlite3.connect(address, timeout=PATIENCE_SECONDS, uri=True)
        except sqlite3.Error as error:
            raise Refusal(f"cannot open {path}: {error}") from error
        stack.enter_context(closing(database))
        try:
            _identify(database, path)
            older = 0 < format_of(database) < FORMAT
            if older and (not to_write or Store(database, path).has_rows()):
                copy = stack.enter_context(closing(sqlite3.connect("")))
                database.backup(copy)
                copy.execute("PRAGMA journal_mode = MEMORY")
                upgrade(database := copy)
                database.execute("PRAGMA query_only = ON")
                to_write = False
            if format_of(database) == FORMAT:
                _verify(database)
        except Refusal:
            raise
        except (sqlite3.Error, ValueError) as error:
            raise Refusal(
                f"{path} is damaged or unreadable ({error}), and was left as it is"
            ) from error
        if to_write:
            _prepare(database, path)
        yield database


def _prepare(database: sqlite3.Connection, path: Path) -> None:
    try:
        upgrade(database)
        if database.execute("PRAGMA journal_mode = WAL").fetchone() == ("wal",):
            database.execute("PRAGMA synchronous = NORMAL")  # Safe with a log, and much quicker.
    except sqlite3.Error as error:
        raise Refusal(f"cannot write to {path}: {error}") from error


def _identify(database: sqlite3.Connection, path: Path) -> None:
    if _is_blank(database):
        if path.stat().st_size:
            raise ValueError("it has no tables")
        return
    (application,), version = (
        database.execute("PRAGMA application_id").fetchone(),
        format_of(database),
    )
    if application != APPLICATION or version < 1:
        raise Refusal(f"{path} is not a store of marqlev's, and was left as it is")
    if version > FORMAT:
        raise Refusal(
            f"{path} has format {version}, from a newer marqlev; this one reads up to {FORMAT}"
        )


def _verify(database: sqlite3.Connection) -> None:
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


def _is_writable(path: Path) -> bool:
    return os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)
