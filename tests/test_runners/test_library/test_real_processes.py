"""Studies as users run them: from a script or the command, in sandboxes."""

import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from marqlev import bench

DOCS = Path(__file__).parents[3] / "docs"
MINE = """
import numpy as np
from scipy.optimize import rosen
t, y = np.arange(4), [1, 2, 2, 5]
PROBLEMS = [
    dict(name="rosen", x0=[-1.2, 1], fun=rosen, minimum=0),
    dict(name="line", x0=dict(a=1, b=1), residuals=lambda p: p["a"] + p["b"] * t - y),
]
def solve(fun, x0, budget, seed):
    points = x0 + np.random.default_rng(seed).normal(size=(budget // 2, x0.size))
    return dict(x=min(points, key=fun), success=False)
"""


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(MINE)


def python(script):
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)


def test_python_on_one_worker_and_the_command_on_two_give_the_same_rows(command):
    done = python(
        "import sys, mine; from marqlev import bench\n"
        "solvers = {'marqlev': 'marqlev', 'bfgs': 'bfgs', 'mine:solve': mine.solve}\n"
        "design = dict(starts=3, noise=1e-9, budget='99n')\n"
        "results = bench.run(mine.PROBLEMS, solvers, workers=1, **design)\n"
        "results.runs.to_pickle('runs.pkl'), results.histories.to_pickle('histories.pkl')\n"
        "assert not {'ray', 'matplotlib'} & set(sys.modules)"
    )
    assert (done.returncode, done.stderr) == (0, "")
    flags = "--solvers marqlev,bfgs,mine:solve --workers 2 --starts 3 --noise 1e-9 --budget 99n"
    subprocess.run([*command, "run", "--problems", "mine.py", *flags.split()], check=True)
    results, runs = bench.load("results"), pd.read_pickle("runs.pkl")
    assert len(runs) == 18
    assert list(pd.read_csv("results/runs.csv")) == list(runs)
    pd.testing.assert_frame_equal(
        results.runs.drop(columns="seconds"), runs.drop(columns="seconds")
    )
    pd.testing.assert_frame_equal(results.histories, pd.read_pickle("histories.pkl"))


def test_a_worker_runs_the_code_that_was_imported_and_survives_a_crash():
    done = python(
        "import os, mine; from marqlev import bench\n"
        "os.remove('mine.py')\n"
        "solvers = [lambda fun, x0: os._exit(3), mine.solve]\n"
        "print(*bench.run(mine.PROBLEMS[0], solvers, budget=10, workers=1).runs['outcome'])"
    )
    assert done.stdout == "error failed\n"


def test_the_tutorial_is_short_and_its_gate_catches_a_worsened_solver():
    [source] = re.findall(r"```python\n(.*?)```", (DOCS / "tutorial.md").read_text(), re.S)
    assert len(source.splitlines()) < 30
    source = source.replace('"2000n"', '"200n"')  # The docs' own test runs it as it stands.
    assert python(source).returncode == 0
    assert Path("profile.png").stat().st_size > 10_000
    assert "has a worse outcome" in python(source.replace("1e-8", "1e-2")).stderr


def test_the_recipe_for_asv_is_discovered_and_measured():
    pytest.importorskip("asv")
    [recipe] = re.findall(r"```py\n(.*?)```", (DOCS / "regressions.md").read_text(), re.S)
    Path("benchmarks").mkdir()
    Path("benchmarks/__init__.py").touch()
    Path("benchmarks/quality.py").write_text(recipe.replace('"500n"', "10"))
    done = python(
        "from asv_runner.discovery import disc_benchmarks\n"
        "for each in disc_benchmarks('benchmarks'):\n"
        "    each.set_param_idx(0), each.do_setup_cache(), print(each.name, each.do_run())"
    )
    figures = dict(line.split() for line in done.stdout.splitlines())
    assert figures["quality.Quality.track_false_successes"] == "0", done.stderr
    unsolved = int(figures["quality.Quality.track_unsolved"])
    assert int(figures["quality.Quality.track_evaluations"]) == 5 * unsolved > 0


def test_a_cluster_that_the_caller_has_joined_is_used_and_left_running():
    done = python(
        "import mine; from marqlev import bench; from runners.execution import cluster\n"
        "with cluster.private_ray(1):\n"
        "    import os, ray\n"
        "    parent = lambda fun, x0: dict(x=x0, success=False, message=os.getppid())\n"
        "    results = bench.run(mine.PROBLEMS[0], parent)\n"
        "    keeper = int(results.runs['status'][0])\n"
        "    print(keeper != os.getpid(), ray.is_initialized(), results.setup['cluster'])"
    )
    assert done.stdout == "True True {'nodes': 1, 'cores': 1}\n", done.stderr
