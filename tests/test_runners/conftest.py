import subprocess
import sys
import time
from pathlib import Path

import pytest

from runners import run
from runners.command import cli
from runners.execution.jobs import run_job
from runners.publish import Results
from runners.store import database as store
from runners.studies import tabulate


@pytest.fixture
def command():
    """The `marqlev` command. Like the installed script, it ignores the current folder's modules."""
    return [
        sys.executable,
        "-P",
        "-c",
        "from runners.command.cli import main; exit(main())",
    ]


@pytest.fixture
def has_ended():
    """Whether these processes are all gone, or go within a few seconds."""

    def check(pids):
        for _ in range(200):
            query = ["ps", "-o", "stat=", "-p", ",".join(map(str, pids))]
            states = subprocess.run(query, capture_output=True, text=True).stdout.split()
            if all(state.startswith("Z") for state in states):
                return True
            time.sleep(0.1)
        return False

    return check


@pytest.fixture
def marqlev(tmp_path, monkeypatch, capsys):
    """Runs the command in an empty folder and in this process, with no Ray.

    Gives the exit code and all that was printed. `marqlev.jobs` lists the jobs that have run.
    Only `marqlev report` writes a report. While it is in use, `bench.run` works the same way.
    """

    def dispatch(dispatcher, jobs):
        for job in jobs:
            call.jobs.append(job)
            theirs = dispatcher.user_solvers.get(job.solver)
            yield [run_job(job, theirs and theirs.load)]

    def report(results, folder, *arguments, write=Results.report, **options):
        return write(results, folder, *arguments, **options) if call.reporting else folder

    def call(line):
        call.reporting = line.startswith("report")
        try:
            code = cli.main(line.split())
        except SystemExit as stop:
            code = stop.code
        return code, "".join(capsys.readouterr())

    call.jobs, call.reporting = [], False
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MARQLEV_DATA", raising=False)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(run.Dispatcher, "run", dispatch)
    monkeypatch.setattr(Results, "report", report)
    return call


@pytest.fixture
def stored():
    """The rows of a folder's store, but for their times."""

    def read(folder="results"):
        with store.reading(Path(folder)) as results:
            rows = [row for suite in results.suites() for row in results.rows(suite.name)]
        return tabulate(rows).drop(columns="seconds")

    return read
