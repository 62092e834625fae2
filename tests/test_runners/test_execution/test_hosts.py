"""Which host a script gets, whatever it has done with Ray before. Each runs in its own process."""

import os
import tempfile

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
os.remove(os.path.join(tempfile.gettempdir(), "filling"))
print(json.dumps([*seen, keeper(1, fill)]))
"""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        mounts = f"mount -t tmpfs -o size=2m tmpfs {folder}"
        seen = isolated("-c", PREAMBLE + script, mounts=mounts, env=os.environ | {"TMPDIR": folder})
    assert [message.partition(" (")[0] for message in seen] == [
        f"the temporary folder {folder} is full"
    ] * 2
