"""Which host a script gets, whatever it has done with Ray before. Each runs in its own process."""

import os
import tempfile
from importlib import metadata

import pytest

HAS_TOKENS = tuple(map(int, metadata.version("ray").split(".")[:2])) >= (2, 52)

PREAMBLE = """
import json, os, sys, tempfile
import numpy as np
from runners.errors import Halt, Refusal
from runners.execution import cluster
from runners.execution.dispatch import Dispatcher
from runners.execution.jobs import Job
from suites.case import Case, Problem, Truth

def keeper(cores, act=lambda: None):
    def build():
        act()
        def measure(x, stderr):
            return {"keeper": os.getppid()}
        return Problem(lambda x: x @ x, np.ones(1)), Truth(lambda x: x @ x, 0.0, measure=measure)
    try:
        ((row,),) = Dispatcher(cores, 60.0).run([Job("s", 0, Case("p", build), "bfgs")])
    except (Halt, Refusal) as error:
        return str(error)
    return "script" if json.loads(row.details)["keeper"] == os.getpid() else "Ray"
"""


@pytest.mark.skipif(not HAS_TOKENS, reason="a Ray without tokens is not started")
def test_one_core_needs_no_ray_and_two_get_a_private_one_each_time(isolated):
    script = """
import signal
def state():
    settings = [name for name in os.environ if name.startswith("RAY")]
    return settings, os.getcwd(), signal.getsignal(signal.SIGTERM)
before = state()
seen = [keeper(1), "ray" in sys.modules, keeper(2), keeper(2), cluster.joined(), state() == before]
print(json.dumps(seen))
"""
    assert isolated("-c", PREAMBLE + script) == ["script", False, "Ray", "Ray", False, True]


def test_a_ray_that_would_let_other_users_in_is_not_started(isolated):
    script = """
version = cluster.metadata.version
cluster.metadata.version = lambda name: "2.51.2" if name == "ray" else version(name)
print(json.dumps([keeper(2), "ray" in sys.modules]))
"""
    assert isolated("-c", PREAMBLE + script) == ["script", False]


def test_a_ray_that_the_script_imported_is_not_started(isolated):
    script = """
import ray
ray.init = lambda **options: sys.exit("Ray was started")
print(json.dumps(keeper(2)))
"""
    assert isolated("-c", PREAMBLE + script) == "script"


def test_a_full_temporary_folder_is_named(isolated):
    script = """
from contextlib import suppress
def fill():
    with open(os.path.join(tempfile.gettempdir(), "filling"), "wb") as file:
        file.write(bytes(2**22))
tempfile.gettempdir()
with suppress(OSError):
    fill()
seen = [keeper(2)]
from marqlev import bench
from reports.formats import pdf
try:
    bench.run([dict(name="p", fun=lambda x: x @ x, x0=[1.0])], solvers=["bfgs"], workers=1)
except Halt as error:
    seen.append(str(error))
pdf.shutil.which = lambda program: program
try:
    pdf.compiled({"report.tex": bytes(2**16)})
except pdf.NoPdf as error:
    seen.append(str(error))
os.remove(os.path.join(tempfile.gettempdir(), "filling"))
print(json.dumps([*seen, keeper(1, fill)]))
"""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        mounts = f"mount -t tmpfs -o size=2m tmpfs {folder}"
        seen = isolated("-c", PREAMBLE + script, mounts=mounts, env=os.environ | {"TMPDIR": folder})
    named = [f"the temporary folder {folder} is full" in message for message in seen]
    # Without tokens no Ray is started, and then the first job needs no room.
    assert named == [HAS_TOKENS, True, True, True]
    assert HAS_TOKENS or seen[0] == "script"
