import os
import socket
from pathlib import Path

import pytest

import suites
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
