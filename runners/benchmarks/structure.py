"""What a fit gains from the structure of its likelihood, each measured side by side.

asv tracks these, and `python -m runners.benchmarks.structure` prints them. Use a quiet machine with
two cores or more. The sides of a comparison run in turn, so that a drift in speed favours neither.
"""

import json
import pickle
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import marqlev
from suites.case import Array, stream

ROUNDS = 5
SUBJECTS, PARTS = 5_000, 2
"""Of the joint model: the size in the `scaling` suite, and a part for each worker."""


def _seconds(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def _rate(gradient: Callable[[Array], Array], x: Array, calls: int) -> float:
    return calls / _seconds(lambda: [gradient(x) for _ in range(calls)])


def shares_of_ceiling(subjects: int = SUBJECTS, rounds: int = ROUNDS) -> dict[str, float]:
    """The joint model with its gradient, on a running pool of two.

    The ceiling is the speed-up of two independent processes that only call the gradient. Both
    speed-ups are over the serial fit of the whole objective, so the parts pay for their splitting.
    """
    from runners.solvers.structured import total
    from suites.scaling import joint_fit

    problem, _ = joint_fit.build(subjects, stream(0, "scaling", "joint"), True, PARTS)
    assert problem.jac
    assert problem.parts
    parts = problem.parts
    whole = partial(marqlev.minimize, problem.fun, problem.x0, jac=problem.jac)
    each = partial(total, parts.terms)
    split = partial(marqlev.minimize, each, problem.x0, jac=parts.jac, parts=parts.pieces)
    records = []
    with marqlev.Pool(2) as pool, pool.bind(partial(_rate, problem.jac, problem.x0)) as rates:
        split(workers=pool, maxiter=1)
        calls = max(2, int(max(rates.map([2, 2]))))
        for _ in range(rounds):
            alone, serial = rates.map([calls, 0])[0], _seconds(whole)
            gains = [serial / _seconds(partial(fit, workers=pool)) for fit in (whole, split)]
            ceiling = sum(rates.map([calls, calls])) / alone
            records.append([ceiling, *gains, *(gain / ceiling for gain in gains)])
    names = "ceiling", "speed-up, whole", "speed-up, parts", "share, whole", "share, parts"
    return dict(zip(names, np.median(records, axis=0).tolist(), strict=True))


def _fit_with_faults(cured: bool) -> dict[str, float]:
    """For a fresh process: the thresholds that the cure leaves behind would help a second fit."""
    from contextlib import nullcontext
    from resource import RUSAGE_SELF, getrusage
    from unittest.mock import patch

    objective, start = pickle.load(sys.stdin.buffer)
    with nullcontext() if cured else patch("marqlev.workers.keep_freed_memory", nullcontext):
        faults, began = getrusage(RUSAGE_SELF).ru_minflt, time.process_time()
        marqlev.minimize(objective, start)
        seconds = time.process_time() - began
    return {"page faults": getrusage(RUSAGE_SELF).ru_minflt - faults, "CPU seconds": seconds}


def page_faults(cured: bool) -> dict[str, float]:
    """Those of a serial fit of the trial's joint model from values, and its processor time.

    The model is built here, because building it frees arrays large enough to hide the faults.
    """
    from suites.joint import twin
    from suites.joint.estimation import two_stage_start
    from suites.joint.trial_model import trial_model

    model = trial_model(twin.simulate(stream(0, "joint")), "both")
    fit = pickle.dumps((model.objective, two_stage_start(model)))
    script = (
        "import json; from runners.benchmarks.structure import _fit_with_faults as fit; "
        f"print(json.dumps(fit({cured})))"
    )
    return dict(json.loads(subprocess.check_output([sys.executable, "-c", script], input=fit)))


def track_ceiling_missed_with_parts() -> float:
    return 1 - shares_of_ceiling(rounds=1)["share, parts"]


def track_page_faults_of_a_serial_fit() -> float:
    return page_faults(cured=True)["page faults"]


def main() -> None:
    for cured in (False, True):
        figures = ", ".join(f"{v:,.6g} {name}" for name, v in page_faults(cured).items())
        print(f"Serial joint fit, freed memory {'kept' if cured else 'not kept'}: {figures}")
    for name, value in shares_of_ceiling().items():
        print(f"Joint model with its gradient, two workers, {name}: {value:.3f}")


if __name__ == "__main__":
    main()
