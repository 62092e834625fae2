"""Jobs on a real Ray instance, which all these tests share."""

import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info

from runners.errors import Halt, Refusal
from runners.execution import cluster, dispatch
from runners.execution.dispatch import Dispatcher
from runners.execution.jobs import Job, jobs_of
from runners.user.problems import read_problems
from runners.user.solvers import imported, user_solver
from suites.case import Case, Problem, Settings, Truth


@pytest.fixture(scope="module")
def address():
    with cluster.private_ray(2) as address:
        yield address


def job(name, act=lambda: None, **fields):
    """A job that calls `act` as it is built, and tells when it ran and what `act` returned."""

    def build():
        began, told = time.time(), act()

        def measure(x, stderr):
            return {"began": began, "ended": time.time(), "told": told}

        def square(x):
            return x @ x

        return Problem(square, np.zeros(1)), Truth(square, 0.0, measure=measure)

    return Job("s", 0, Case(name, build, **fields), "bfgs")


def rows_of(jobs, cores=2, timeout=60.0, **options):
    batches = Dispatcher(cores, timeout, **options).run(jobs)
    rows = list(itertools.chain.from_iterable(batches))
    assert len(rows) == len(jobs)
    return {row.problem: row for row in rows}


def test_ray_listens_on_loopback_only(address):
    import psutil  # Ray's own copy.

    rows_of([job("warm")])
    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    hosts = set()
    for process in family:
        if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            sockets = (getattr(process, "net_connections", None) or process.connections)()
            ends = [end for each in sockets for end in (each.laddr, each.raddr)]
            hosts |= {end.ip.removeprefix("::ffff:") for end in ends if end}
    assert "127.0.0.1" in hosts
    assert hosts <= {"127.0.0.1", "::1"}


@pytest.mark.parametrize("local", [False, True], ids=["Ray", "no Ray"])
def test_a_hang_or_a_crash_costs_one_row_and_no_other_job_runs_twice(
    address, tmp_path, has_ended, local
):
    def hang():
        child = subprocess.Popen(["sleep", "600"])
        (tmp_path / "pid").write_text(str(child.pid))
        sum(range(10**15))  # Never lets go of the interpreter.

    def sign(name):
        return lambda: (tmp_path / name).touch(exist_ok=False)

    jobs = [job(str(i), sign(str(i))) for i in range(80)]
    jobs[20] = job("hangs", hang)
    jobs[23] = job("exits", lambda: os._exit(7))
    jobs[40] = job("is killed", lambda: os.kill(os.getpid(), signal.SIGKILL))
    rows = rows_of(jobs, 1 if local else 2, timeout=2.0, local=local)
    assert {name: (r.outcome, r.reason) for name, r in rows.items() if r.outcome != "solved"} == {
        "hangs": ("timeout", "no answer within 2 s"),
        "exits": ("error", "the worker exited with code 7"),
        "is killed": ("error", f"the worker was ended by signal 9 ({signal.strsignal(9)})"),
    }
    assert has_ended([int((tmp_path / "pid").read_text())])


def test_jobs_run_again_when_their_ray_worker_is_lost(address, tmp_path):
    def lose_the_keeper_once():
        if not (tmp_path / "lost").exists():
            (tmp_path / "lost").touch()
            os.kill(os.getppid(), signal.SIGKILL)
            time.sleep(60)

    jobs = [job(str(i)) for i in range(20)]
    jobs[3] = job("3", lose_the_keeper_once)
    assert {row.outcome for row in rows_of(jobs).values()} == {"solved"}


def test_a_job_whose_worker_is_always_lost_gets_no_row_and_the_others_finish(address, tmp_path):
    def lose_the_keeper():
        (tmp_path / str(os.getpid())).touch()
        os.kill(os.getppid(), signal.SIGKILL)
        time.sleep(60)

    jobs = [job("fatal", lose_the_keeper), *(job(str(i)) for i in range(10))]
    rows = []
    with pytest.raises(Halt, match=r"bfgs on 'fatal' 3 times .* nothing is stored"):
        for batch in Dispatcher(2, 60.0).run(jobs):
            rows += batch
    assert sorted(row.problem for row in rows) == list("0123456789")
    assert len(list(tmp_path.iterdir())) == 3


def test_a_sandbox_ended_from_outside_is_not_the_solvers_fault(tmp_path):
    def evicted_once():
        if not (tmp_path / "evicted").exists():
            (tmp_path / "evicted").touch()
            os.kill(os.getpid(), signal.SIGTERM)

    assert rows_of([job("p", evicted_once)], 1, local=True)["p"].outcome == "solved"


def test_an_endless_stream_of_jobs_is_read_as_it_is_needed_and_can_be_left(has_ended):
    numbers = itertools.count()
    batches = Dispatcher(1, 60.0, local=True).run(job(str(i), os.getpid) for i in numbers)
    (row,) = next(batches)
    batches.close()
    assert next(numbers) < 20
    assert has_ended([json.loads(row.details)["told"]])


def test_large_data_reach_a_sandbox_once(monkeypatch):
    data, sizes, send = np.arange(1e6), [], Connection._send_bytes

    def weighed(connection, message):
        sizes.append(len(message))
        send(connection, message)

    monkeypatch.setattr(Connection, "_send_bytes", weighed)
    jobs = [job(str(i), lambda: data.sum(), alone=True) for i in range(5)]
    sums = [json.loads(row.details)["told"] for row in rows_of(jobs, 1, local=True).values()]
    assert sums == [999_999 * 10**6 / 2] * 5
    assert len(sizes) == 5
    assert data.nbytes < sum(sizes) < 1.1 * data.nbytes


def test_timed_and_wide_jobs_have_the_cores_to_themselves(address):
    kinds = [{}, {"alone": True}, {"workers": 2}, {}, {"alone": True, "workers": 3}, {}] * 2
    jobs = [job(str(i), lambda: time.sleep(0.05), **kind) for i, kind in enumerate(kinds)]
    spans = {int(name): json.loads(row.details) for name, row in rows_of(jobs).items()}
    for i, j in itertools.permutations(spans, 2):
        if kinds[i]:
            assert spans[i]["ended"] < spans[j]["began"] or spans[j]["ended"] < spans[i]["began"]
    alone = [i for i, kind in enumerate(kinds) if kind.get("alone")]
    assert sorted(alone, key=lambda i: spans[i]["began"]) == alone


def test_short_jobs_travel_in_chunks(address):
    jobs = [job(str(i))._replace(solver="absent") for i in range(600)]
    batches = list(Dispatcher(2, 60.0).run(jobs))
    assert sum(map(len, batches)) == 600
    assert max(map(len, batches)) > 10


def test_blas_has_one_thread(address):
    row = rows_of([job("p", lambda: [pool["num_threads"] for pool in threadpool_info()])])["p"]
    assert set(json.loads(row.details)["told"]) == {1}


def test_a_worker_with_other_software_makes_no_row(address, monkeypatch):
    other = dispatch.code_identity() | {"numpy": "0.1"}
    monkeypatch.setattr(dispatch, "code_identity", lambda: other)
    with pytest.raises(Halt, match=r"numpy was 0\.1"):
        rows_of([job("p")])


def write_project(folder):
    folder.mkdir()
    (folder / "y.txt").write_text("1 2 6")
    (folder / "suites.py").write_text("def errors(x, y): return x[0] - y")
    (folder / "mine.py").write_text(
        "import numpy as np, scipy.optimize\n"
        "from suites import errors\n"
        "y = np.loadtxt('y.txt')\n"
        "PROBLEMS = [dict(name='mean', x0=[0], residuals=lambda x: errors(x, y), minimum=14)]\n"
        "def powell(fun, x0, jac=None, bounds=None):\n"
        "    return scipy.optimize.minimize(fun, x0, method='Powell')\n"
    )


def test_data_and_user_files_travel_with_the_jobs(address, tmp_path, monkeypatch):
    write_project(tmp_path / "project")
    monkeypatch.chdir(tmp_path / "project")
    suite, solver = (
        read_problems(Path("mine.py")),
        user_solver("mine:powell", imported("mine:powell")),
    )
    monkeypatch.chdir(tmp_path)
    shutil.rmtree(tmp_path / "project")
    jobs = list(jobs_of(suite, suite.plan(Settings()), 0, [solver.name]))
    row = rows_of(jobs, user_solvers={solver.name: solver})["mean"]
    assert (row.outcome, json.loads(row.x)) == ("solved", [pytest.approx(3)])


def test_the_command_joins_a_cluster_and_leaves_it_running(address, tmp_path, command):
    write_project(tmp_path / "project")
    flags = ["--problems", "mine.py", "--solvers", "minpack,mine:powell", "--address", address]
    subprocess.run([*command, "run", *flags], cwd=tmp_path / "project", check=True)
    rows = pd.read_csv(tmp_path / "project/results/runs.csv")
    assert list(rows["outcome"]) == ["solved", "solved"]
    assert rows_of([job("p")])["p"].outcome == "solved"


def test_a_ray_that_cannot_be_confined_is_never_started(address, monkeypatch):
    import ray

    monkeypatch.setattr(ray, "init", lambda **options: sys.exit("Ray was started"))
    with monkeypatch.context() as patch:
        patch.setattr(ray._private.ray_constants, "ENABLE_RAY_CLUSTER", True)
        with pytest.raises(Refusal, match="imported before"), cluster.private_ray(1):
            pass
    for name in ("ray_constants.ENABLE_RAY_CLUSTER", "services.start_api_server"):
        with monkeypatch.context() as patch:
            patch.delattr(f"ray._private.{name}")
            missing = f"this version .*{name.partition('.')[2]}"
            with pytest.raises(Refusal, match=missing), cluster.private_ray(1):
                pass
    monkeypatch.setattr(cluster.metadata, "version", lambda name: "2.7.0")
    with pytest.raises(Refusal, match=r"install 2\.10 or later"), cluster.private_ray(1):
        pass
