"""The tables of a store: the first format, and the step from each format to the next.

A new store takes the same steps as an old one, so the two cannot differ. A released step never
changes. Its new columns come last, in the order of `Row`.
"""

import sqlite3

APPLICATION = int.from_bytes(b"MQLV")

_FIRST = f"""
PRAGMA application_id = {APPLICATION};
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
"""
# Format 1 checked no reference: the lowest answer served. Its outcomes are kept as they were.
_PATHS = """
ALTER TABLE runs ADD instance INTEGER NOT NULL DEFAULT 0;
ALTER TABLE runs ADD history BLOB;
ALTER TABLE runs ADD fun0 REAL;
ALTER TABLE runs ADD budget INTEGER;
ALTER TABLE runs ADD optimum REAL;
ALTER TABLE runs ADD attained INTEGER NOT NULL DEFAULT 1;
ALTER TABLE runs ADD noise REAL NOT NULL DEFAULT 0;
ALTER TABLE runs ADD problem_digest TEXT NOT NULL DEFAULT '';
ALTER TABLE runs ADD solver_digest TEXT NOT NULL DEFAULT '';
UPDATE runs SET instance = replicate, optimum = CASE WHEN pending IS NOT NULL THEN fun END;
UPDATE runs SET attained = 0 WHERE suite = 'distributions' AND instr(details, '"exact":null');
"""
_STEPS = (_FIRST, _PATHS)
FORMAT = len(_STEPS)
"""Kept in SQLite's `user_version`."""


def format_of(database: sqlite3.Connection) -> int:
    """0 for a blank database."""
    return int(database.execute("PRAGMA user_version").fetchone()[0])


def upgrade(database: sqlite3.Connection) -> None:
    """Take all the remaining steps, or none."""
    if steps := "".join(_STEPS[format_of(database) :]):
        database.executescript(f"BEGIN; {steps} PRAGMA user_version = {FORMAT}; COMMIT;")
