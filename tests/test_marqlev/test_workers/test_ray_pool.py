"""RayPool, on a private instance. It runs in a process of its own, which alone imports Ray."""

import json
import subprocess
import sys

import pytest

SCRIPT = """
import json, os, sys, tempfile, traceback
import numpy as np
from marqlev.workers import RayPool, open_workers
from runners.execution.cluster import private_ray

def run(workers, function, batches=1, parts=None):
    points = [np.array([float(i)]) for i in range(30)]
    try:
        with open_workers(workers, {"f": function}, parts=parts) as evaluator:
            return [v for _ in range(batches) for v in evaluator.map("f", points, len(points))]
    except Exception as error:
        return [type(error).__name__, "".join(traceback.format_exception(error))]

def careless(x):
    x *= 2
    return x[0]

def faulty(x):
    raise KeyError("absent")

seen = {"unjoined": run(RayPool(2), careless), "imported": "ray" in sys.modules}
with private_ray(2):
    import ray
    calls = iter(range(10**6))
    seen["wide"] = run(RayPool(5), careless)
    seen["calls"] = run(RayPool(), lambda x: f"{os.getpid()} {next(calls)}", batches=3)
    seen["error"] = run(RayPool(2), faulty)
    seen["parts"] = run(RayPool(5), lambda x, part: f"{part} {os.getpid()}", 2, range(3))
    with tempfile.NamedTemporaryFile() as deaths:
        name = deaths.name
        die = lambda x: (os.write(os.open(name, os.O_WRONLY | os.O_APPEND), b"+"), os._exit(1))
        seen["death"] = run(RayPool(1), die)
        seen["deaths"] = len(deaths.read())
    seen["after"] = run(RayPool(2), careless)
    seen["nested"] = ray.get(ray.remote(lambda: run(2, careless)).remote())
print(json.dumps(seen))
"""
DOUBLED = [2.0 * i for i in range(30)]


@pytest.fixture(scope="module")
def seen():
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], capture_output=True, text=True, timeout=180, check=False
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def test_ray_is_never_started_or_even_imported_for_the_caller(seen):
    assert seen["unjoined"][0] == "ValueError"
    assert "has not joined a Ray cluster" in seen["unjoined"][1]
    assert not seen["imported"]


def test_a_pool_wider_than_the_cluster_gives_the_values_in_order(seen):
    assert seen["wide"] == DOUBLED


def test_each_worker_loads_the_function_once(seen):
    assert len(set(seen["calls"])) == 90


def test_an_error_keeps_its_type_and_traceback(seen):
    assert seen["error"][0] == "KeyError"
    assert "in faulty" in seen["error"][1]


def test_a_death_is_reported_and_the_next_fit_works(seen):
    assert seen["death"][0] == "WorkerError"
    assert seen["deaths"] == 4
    assert seen["after"] == DOUBLED


def test_each_part_stays_with_one_worker(seen):
    assert seen["parts"] == [seen["parts"][0]] * 60
    parts, pids = zip(*map(str.split, seen["parts"][0]), strict=True)
    assert parts == ("0", "1", "2")
    assert len(set(pids)) == 2


def test_local_workers_start_inside_a_ray_task(seen):
    assert seen["nested"] == DOUBLED
