"""What the harness itself costs: for each call that it records, and for jobs that do nothing.

`python -m runners.benchmarks.harness [JOBS]` prints the same figures without asv.
"""

import contextlib
import io
import itertools
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

JOBS, PROBLEMS = 100_000, 100
CALLS = 200_000
SOURCE = f"""
def square(x):
    return x @ x

def stay(fun, x0, jac=None, bounds=None):
    return dict(x=x0, success=True)

PROBLEMS = [dict(name=str(i), x0=[0.0], fun=square, minimum=0) for i in range({PROBLEMS})]
"""


def peak_bytes() -> int:
    """The most memory that this process has held."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024)


def run_trivial(*flags: str) -> tuple[int, float]:
    """The exit code and seconds of the whole command, with its report."""
    from runners.command.cli import main

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("trivial.py").write_text(SOURCE)
        began = time.perf_counter()
        with contextlib.redirect_stdout(io.StringIO()):
            code = main(["run", "--problems", "trivial.py", "--solvers", "trivial:stay", *flags])
        return code, time.perf_counter() - began


def trivial_jobs(jobs: int) -> dict[str, float]:
    code, seconds = run_trivial("--replicates", str(jobs // PROBLEMS))
    if code:
        raise RuntimeError("the run failed")
    return {"seconds": seconds / jobs, "bytes": peak_bytes()}


class TrivialJobs:
    timeout = 900

    def setup_cache(self) -> dict[str, float]:
        return trivial_jobs(JOBS)

    def track_time_per_job(self, cost: dict[str, float]) -> float:
        return cost["seconds"]

    def track_driver_memory(self, cost: dict[str, float]) -> float:
        return cost["bytes"]

    track_time_per_job.unit = "seconds"  # type: ignore[attr-defined]
    track_driver_memory.unit = "bytes"  # type: ignore[attr-defined]


def track_refusal() -> float:
    """The time to refuse a run of far too many jobs."""
    with contextlib.redirect_stderr(io.StringIO()):
        code, seconds = run_trivial("--replicates", str(10**9))
    if code != 2:
        raise RuntimeError("the run was not refused")
    return seconds


def track_recording(improving: bool) -> float:
    """What recording adds to a call of ten parameters, if none or all are a new best."""
    from runners.execution.counting import Tally
    from runners.scoring import path
    from suites.case import Array, Problem, Truth

    values = itertools.count(0.0, -1.0 if improving else 0.0)

    def fun(x: Array) -> float:
        return next(values)

    def seconds(recorded: bool) -> float:
        problem = Problem(fun, np.ones(10))
        record = path.Path(problem, Truth(fun, None))
        tally = Tally(CALLS, record)
        function, x = (tally.counted(problem) if recorded else problem).fun, problem.x0
        began = time.process_time()
        for _ in range(CALLS):
            function(x)
        record.history([], sum(tally.close()))
        return time.process_time() - began

    return (min(map(seconds, [True] * 3)) - min(map(seconds, [False] * 3))) / CALLS


track_refusal.unit = track_recording.unit = "seconds"  # type: ignore[attr-defined]
track_recording.params = [False, True]  # type: ignore[attr-defined]
track_recording.param_names = ["improving"]  # type: ignore[attr-defined]


if __name__ == "__main__":
    cost = trivial_jobs(int(sys.argv[1]) if sys.argv[1:] else JOBS)
    print(f"A job: {1e3 * cost['seconds']:.3f} ms. The driver: {cost['bytes'] / 1e6:.0f} MB.")
    print(f"A refusal: {track_refusal():.3f} s.")
    print("A call: {:.2f} to {:.2f} µs.".format(*(1e6 * track_recording(k) for k in (False, True))))
