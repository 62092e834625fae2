import os
import select
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from runners.solver import Allowance, Declined
from runners.solvers import available, r
from runners.solvers.r.session import running_r
from suites.case import Problem
from suites.curve import Curve
from suites.least_squares import line

needs_r = pytest.mark.skipif(not r.SOLVERS, reason=r.REMEDY)
ROSENBROCK = Problem(rosen, np.array([-1.2, 1.0]), jac=rosen_der)
LINE = Curve(line, np.arange(-2.0, 3), np.array([1.0, 3, 2, 5, 4]))
BOUNDS = np.array([-2, -np.inf]), np.array([0.5, np.inf])
EVERY = ("r-nlminb", "r-bfgs", "r-l-bfgs-b", "r-cg", "r-nelder-mead", "r-nls-lm")


def solve(name, problem):
    if name == "r-nls-lm":
        with running_r() as running:
            if not running.has_minpack:
                pytest.skip("R has no minpack.lm")
    return available()[name].solve(problem, Allowance())


def pid_of_r():
    with running_r() as running:
        return running.process.pid


@needs_r
@pytest.mark.parametrize(
    ("name", "calls", "x"),
    [  # What R gives for the same function written in R: counts, and the estimate.
        ("r-nelder-mead", (195, 0), [1.000260, 1.000506]),
        ("r-bfgs", (110, 43), [1, 1]),
        ("r-l-bfgs-b", None, [0.9999997, 1.0000001]),
        ("r-nlminb", None, [1, 1]),
    ],
)
def test_rosenbrock_is_solved_as_in_r(name, calls, x):
    values, gradients = [], []
    counted = Problem(
        lambda x: values.append(x) or rosen(x),
        ROSENBROCK.x0,
        lambda x: gradients.append(x) or rosen_der(x),
    )
    answer = solve(name, counted)
    assert answer.success and answer.status
    assert answer.x == pytest.approx(x, abs=1e-6)
    assert bool(gradients) == (name != "r-nelder-mead")
    assert calls in (None, (len(values), len(gradients)))


@needs_r
@pytest.mark.parametrize("name", EVERY)
def test_its_own_limit_is_no_claim(name):
    curved = replace(ROSENBROCK, residuals=lambda x: np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]]))
    assert not solve(name, replace(curved, maxiter=2, maxfev=10)).success


@needs_r
@pytest.mark.parametrize("name", EVERY)
def test_bounds_are_honoured_or_declined(name):
    problem = replace(LINE.problem([0, 0]), bounds=BOUNDS)
    if name in ("r-bfgs", "r-cg", "r-nelder-mead"):
        with pytest.raises(Declined, match="no bounds"):
            solve(name, problem)
    else:
        assert solve(name, problem).x == pytest.approx([0.5, 3], abs=1e-4)


@needs_r
@pytest.mark.parametrize("derivative", [None, lambda b, x: np.column_stack([x, x**0])])
def test_nls_lm_gives_its_code_trace_and_standard_errors(derivative):
    answer = solve("r-nls-lm", LINE.problem([1, 1], derivative))
    assert answer.success and answer.status in "1234"
    assert answer.x == pytest.approx([0.8, 3])
    assert answer.stderr == pytest.approx(np.sqrt([1.2 / 10, 1.2 / 5]))
    trace = answer.details["trace"]
    assert (trace[0], trace[-1]) == pytest.approx((24, 3.6))


@needs_r
@pytest.mark.parametrize("name", EVERY)
def test_the_same_r_goes_on_after_an_exception_in_mid_call(name):
    calls = []

    def stopped(function):
        def call(x):
            if len(calls) == 4:
                raise KeyboardInterrupt
            calls.append(x)
            return function(x)

        return call

    problem, before = LINE.problem([1, 1]), pid_of_r()
    with pytest.raises(KeyboardInterrupt):
        solve(name, replace(problem, fun=stopped(LINE.rss), residuals=stopped(LINE.residuals)))
    assert solve(name, problem).x == pytest.approx([0.8, 3], abs=1e-2)
    assert pid_of_r() == before


@needs_r
def test_an_error_in_r_is_no_claim_and_keeps_the_best_point():
    cliff = Problem(lambda x: float(-x[0]) if x[0] < 1.5 else np.inf, np.zeros(1))
    answer = solve("r-l-bfgs-b", cliff)
    assert not answer.success and "finite" in answer.status
    assert 0 < answer.x[0] < 1.5


@needs_r
def test_a_gradient_of_the_wrong_length_is_named():
    with pytest.raises(ValueError, match="gradient returned 1 values, not 2"):
        solve("r-nlminb", replace(ROSENBROCK, jac=lambda x: x[:1]))


@needs_r
def test_a_dead_r_is_an_error_of_one_job_only():
    pid = pid_of_r()
    with pytest.raises(RuntimeError, match="R ended unexpectedly"):
        solve("r-bfgs", Problem(lambda x: os.kill(pid, signal.SIGKILL) or 1.0, np.ones(2)))
    assert solve("r-bfgs", ROSENBROCK).success


KILLED_IN_MID_CALL = """
import os, sys, time, numpy as np
from runners.solvers.r.session import running_r
from suites.case import Problem
with running_r() as r:
    if os.fork() == 0:
        sys.stdin.read()
        os._exit(0)
    stuck = lambda x: print(r.process.pid, flush=True) or time.sleep(99)
    r.solve("BFGS", Problem(stuck, np.ones(1)))
"""


@needs_r
@pytest.mark.skipif(not hasattr(os, "pidfd_open"), reason="It waits on a pidfd of Linux.")
def test_r_ends_with_a_killed_worker_even_if_a_fork_lives_on():
    command = [sys.executable, "-c", KILLED_IN_MID_CALL]
    with (
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as worker,
        open(os.pidfd_open(int(worker.stdout.readline()))) as ended,
    ):
        worker.kill()
        assert select.select([ended], [], [], 30)[0]


def test_without_r_each_of_its_solvers_says_how_to_get_it(tmp_path):
    script = "from runners.solvers.r import *; print(len(SOLVERS), MISSING['r-nlminb'])"
    environment = {**os.environ, "PATH": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert printed.startswith("0 ") and "r-base-core" in printed
