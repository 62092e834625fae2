"""A cluster of two nodes that loses one in mid-run."""

import pytest

SCRIPT = """
import json, os, tempfile, threading, time
from functools import partial
from pathlib import Path
import numpy as np
from runners.errors import Halt
from runners.execution import hosts
from runners.execution.dispatch import Dispatcher
from runners.execution.jobs import Job
from suites.case import Case, Problem, Truth

data = np.random.default_rng(0).normal(size=30_000)
scratch = tempfile.TemporaryDirectory()
begun = Path(scratch.name, "begun")

def build(index, disturbed):
    if disturbed and on_doomed_node in os.environ:
        begun.touch()
        time.sleep(600)
    while disturbed and not begun.exists():
        time.sleep(0.05)
    def fun(x):
        return float((x[0] - data[index]) ** 2)
    return Problem(fun, np.zeros(1)), Truth(fun, 0.0)

def rows(disturbed=False, count=30, **options):
    jobs = (Job("s", i, Case(str(i), partial(build, i, disturbed)), "bfgs") for i in range(count))
    found = [row for rows in Dispatcher(2, 900.0, **options).run(jobs) for row in rows]
    return sorted([r.position, r.outcome, r.reason, r.x, r.fun, r.nfev] for r in found)

def cut_the_power():
    while not begun.exists():
        time.sleep(0.05)
    kill_node()

threading.Thread(target=cut_the_power, daemon=True).start()
seen = {"disturbed": rows(True), "undisturbed": rows(local=True)}

hosts.PATIENCE_SECONDS = 0.5
try:
    list(Dispatcher(2, 60.0).run([Job("s", 0, Case("wide", None, workers=2), "bfgs")]))
except Halt as halt:
    seen["halt"] = str(halt)
print(json.dumps(seen))
"""


@pytest.fixture(scope="module")
def seen(on_two_nodes):
    return on_two_nodes(SCRIPT)


def test_the_rows_are_those_of_an_undisturbed_run(seen):
    assert [row[:2] for row in seen["disturbed"]] == [[i, "solved"] for i in range(30)]
    assert seen["disturbed"] == seen["undisturbed"]


def test_a_run_does_not_wait_for_ever_for_a_node(seen):
    assert "the cluster has had no node with 2 cores" in seen["halt"]
