import os
import socket
import sys
from pathlib import Path

import pytest

import suites
from runners import agenda, run
from runners.execution import cluster
from runners.solvers import listed


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "required"),
        ("walk", "invalid choice"),
        ("run moore", "unknown suite 'moore'. Did you mean more?"),
        ("run more --quick moore", "unknown suite 'moore'"),
        ("run more --solvers bfgs,bgfs", "unknown solver 'bgfs'"),
        ("run more --solvers ,", "--solvers"),
        ("run more --solvers absent:powell", "No module named 'absent'"),
        ("run more --solvers math:powell", "has no function powell"),
        ("run more --solvers math:", "module:function"),
        ("run more --workers 0", "--workers"),
        ("run more --replicates 1.5", "--replicates"),
        ("run more --seed -1", "--seed"),
        ("run more --timeout nan", "--timeout"),
        ("run more --timeout 0", "--timeout"),
        ("run more --fast", "--fast"),
        ("run more --budget 5x", "budget must be"),
        ("run more --noise -1", "--noise"),
        ("run more --solvers bfgs --focus cg", "unknown solver 'cg'"),
        ("run more --replicates 1000000", "jobs, which is the most"),
        ("run more --data nowhere", "no folder nowhere"),
        ("run more --out taken", "taken: it is a file"),
        ("run more --out taken/below", "taken/below"),
        ("run more --address local", "HOST:PORT"),
        ("run mixed --data bad", "dataEx.csv"),
        ("run --problems absent.py", "no file absent.py"),
        ("report nowhere", "no results.sqlite"),
        ("compare nowhere else", "no results.sqlite"),
    ],
)
def test_a_bad_command_line_gets_one_line_before_ray_starts(marqlev, monkeypatch, line, cause):
    monkeypatch.setattr(cluster, "private_ray", lambda cores: pytest.fail("Ray was started"))
    Path("taken").touch()
    Path("bad").mkdir()
    Path("bad/dataEx.csv").write_text("a,b\n1,2\n")
    code, printed = marqlev(line)
    assert (code, printed.count("\n")) == (2, 1)
    assert cause in printed
    assert sorted(os.listdir()) == ["bad", "taken"]


def test_an_address_where_nothing_listens_is_refused_at_once(marqlev):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        code, printed = marqlev(f"run more --address 127.0.0.1:{unused.getsockname()[1]}")
    assert code == 2
    assert "no Ray cluster answers" in printed


@pytest.mark.skipif(os.geteuid() == 0, reason="root may write anywhere")
def test_a_folder_without_permission_is_refused(marqlev):
    Path("results").mkdir(mode=0o555)
    code, printed = marqlev("run more")
    assert code == 2
    assert "cannot write" in printed


def test_list_names_every_suite_and_solver(marqlev):
    code, printed = marqlev("list")
    assert code == 0
    assert {*suites.NAMES, *listed()} <= set(printed.split())
    assert "machine-" not in printed


def test_a_suite_that_cannot_run_is_reported_as_skipped(marqlev):
    assert marqlev("run nist --quick")[0] == 0
    code, printed = marqlev("report results-quick")
    assert code == 0
    assert "nist: skipped" in printed


AWKWARD = """
PROBLEMS = [
    dict(name="beaten", x0=[0], fun=lambda x: (x[0] - 3) ** 2, minimum=5),
    dict(name="slope", x0=[0], fun=lambda x: x[0]),
]
def honest(fun, x0): return dict(x=[3], success=fun([3]) == 0)
def liar(fun, x0): return dict(x=[1], success=True)
def broken(fun, x0): return 1 / 0
"""


def test_the_summary_has_denominators_and_a_correct_refusal_is_no_failure(marqlev):
    Path("mine.py").write_text(AWKWARD)
    code, printed = marqlev("run --problems mine.py --solvers mine:liar,mine:honest,minpack")
    honest, liar = (line.split() for line in printed.splitlines() if line.startswith("mine:"))
    assert code == 0
    assert honest == ["mine:honest", "2/2", "100%", "(34–100)", "0/2", "0%", "(0–66)", "1"]
    assert (liar[1], liar[4]) == ("0/2", "2/2")
    assert "Skipped throughout: minpack. It needs residuals" in printed
    assert "The stated minimum was beaten for beaten (stated 5, found 0)" in printed


def test_errors_show_their_line_and_fail_only_a_strict_run(marqlev):
    Path("mine.py").write_text(AWKWARD)
    line = "run --problems mine.py --solvers mine:broken --replicates 5"
    code, printed = marqlev(line)
    assert (code, marqlev(f"{line} --strict")[0], len(marqlev.jobs)) == (0, 1, 10)
    assert "EVERY JOB ENDED IN AN ERROR. Nothing was measured: mine.py, line 8: Zero" in printed


def test_simulated_data_and_absent_solvers_are_announced_before_any_job(marqlev, monkeypatch):
    absent = {name: "Install R." for name in suites.load("joint").solvers if name != "marqlev"}
    monkeypatch.setattr(agenda, "missing", lambda: absent)
    monkeypatch.setattr(run.Dispatcher, "run", lambda *_: sys.exit(9))
    code, printed = marqlev("run joint --quick")
    assert (code, printed.count("Install R.")) == (9, 1)
    assert "simulated" in printed
