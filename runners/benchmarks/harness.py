"""What the harness itself costs: the whole command, on jobs that do nothing."""

import contextlib
import io
import resource
import sys
import tempfile
import time
from pathlib import Path

JOBS = 100_000
SOURCE = f"""
def square(x):
    return x @ x

def stay(fun, x0, jac=None, bounds=None):
    return dict(x=x0, success=True)

PROBLEMS = [dict(name=str(i), x0=[0.0], fun=square, minimum=0) for i in range({JOBS})]
"""


def peak_bytes() -> int:
    """The most memory that this process has held."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024)


class TrivialJobs:
    timeout = 900

    def setup_cache(self) -> dict[str, float]:
        from runners.command.cli import main

        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            Path("trivial.py").write_text(SOURCE)
            began = time.perf_counter()
            with contextlib.redirect_stdout(io.StringIO()):
                if main(["run", "--problems", "trivial.py", "--solvers", "trivial:stay"]):
                    raise RuntimeError("the run failed")
            seconds = time.perf_counter() - began
        return {"seconds": seconds / JOBS, "bytes": peak_bytes()}

    def track_time_per_job(self, cost: dict[str, float]) -> float:
        return cost["seconds"]

    def track_driver_memory(self, cost: dict[str, float]) -> float:
        return cost["bytes"]

    track_time_per_job.unit = "seconds"  # type: ignore[attr-defined]
    track_driver_memory.unit = "bytes"  # type: ignore[attr-defined]


if __name__ == "__main__":
    print(TrivialJobs().setup_cache())
