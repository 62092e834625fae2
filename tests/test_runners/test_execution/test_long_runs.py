"""The real command, stopped in the ways that an overnight run is."""

import os
import signal
import subprocess
import time
from pathlib import Path

import pandas as pd

PROBLEMS = """
import os, subprocess, time
import numpy as np

def noisy(x):
    return x @ x + 1e-3 * np.random.rand()

def blocks(x):
    if os.path.exists("block"):
        subprocess.Popen(["sleep", "600"])
        open("blocked", "w").close()
        time.sleep(600)
    return x @ x

PROBLEMS = [dict(name=f"p{i}", x0=[i, 1], fun=blocks if i == 9 else noisy) for i in range(12)]
"""
FLAGS = ["run", "--problems", "mine.py", "--solvers", "bfgs"]


def descendants(pid):
    listing = subprocess.check_output(["ps", "-A", "-o", "pid=,ppid="], text=True)
    parents = dict(map(int, line.split()) for line in listing.splitlines())
    family = {pid}
    while more := {child for child, parent in parents.items() if parent in family} - family:
        family |= more
    return family


def stop_while_blocked(command, stop):
    """The exit code, what was printed, and the processes that the run had."""
    Path("blocked").unlink(missing_ok=True)
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, process_group=0) as driver:
        try:
            deadline = time.monotonic() + 300
            while not Path("blocked").exists():
                assert driver.poll() is None and time.monotonic() < deadline
                time.sleep(0.05)
            family = descendants(driver.pid)
            stop(driver.pid)
            return driver.wait(120), driver.stderr.read(), family
        finally:
            driver.kill()


def test_a_stopped_run_leaves_no_process_and_resumes_to_the_same_rows(
    marqlev, command, stored, has_ended
):
    Path("mine.py").write_text(PROBLEMS)
    Path("suites.py").write_text("raise RuntimeError('the suites of a user')")
    Path("reports").mkdir()
    Path("reports/__init__.py").write_text("raise RuntimeError('the reports of a user')")
    Path("block").touch()
    alone = [*command, *FLAGS, "--workers", "1"]

    code, printed, family = stop_while_blocked(alone, lambda pid: os.killpg(pid, signal.SIGINT))
    assert code == 130
    assert "the same command resumes" in printed
    assert "Traceback" not in printed
    assert has_ended(family)

    _, printed, family = stop_while_blocked(alone, lambda pid: os.kill(pid, signal.SIGKILL))
    assert "Resuming" in printed
    assert has_ended(family)
    assert 0 < len(stored()) < 12

    Path("block").unlink()
    printed = subprocess.check_output([*command, *FLAGS, "--workers", "2"], text=True)
    assert printed.endswith("Report: results/report.html\n")
    assert len(pd.read_csv("results/runs.csv")) == 12
    marqlev(" ".join([*FLAGS, "--out", "undisturbed"]))
    pd.testing.assert_frame_equal(stored(), stored("undisturbed"))
