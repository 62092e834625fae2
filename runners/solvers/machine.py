"""Measurements of the machine and the pool for the `scaling` suite. They compete with no solver."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from statistics import median
from typing import Any

import numpy as np

import marqlev
from runners.solver import Allowance, Answer, Declined, Solver
from runners.solvers.structured import total
from suites.case import Array, Facts, Problem
from suites.scaling import CEILING, CLASSIC, PARTS, ROBUST, WAITING, WARM

ROUNDS, ROUND_SECONDS = 6, 0.3
"""Short spells, taken in turn, so that a drift in the machine's speed favours neither side."""
NAP = 0.01
WAITING_POOLS = (4, 8, 16)


def _require_timing(allowance: Allowance) -> None:
    if not allowance.detailed:
        raise Declined("it measures the machine, and only in the scaling suite")


def _rate(function: Callable[[Array], Any], x: Array, calls: int) -> float:
    """Calls a second of a process that talks to nobody meanwhile."""
    start = time.perf_counter()
    for _ in range(calls):
        function(x)
    return calls / (time.perf_counter() - start)


def _ceiling(problem: Problem, allowance: Allowance) -> Answer:
    """The joint rate of independent processes over that of one, on what the fit calls most."""
    _require_timing(allowance)
    workers, rate = allowance.workers, partial(_rate, problem.jac or problem.fun, problem.x0)
    if workers == 1:
        raise Declined("one process is its own ceiling")
    with marqlev.Pool(workers) as pool:
        with pool.bind(lambda calls: rate(calls)) as bound:
            bound.map([2] * workers)
            wanted = ROUND_SECONDS * max(bound.map([2] * workers))
            calls = max(2, int(min(wanted, problem.maxfev / (ROUNDS * (workers + 1)))))
            alone, together = [], []
            for _ in range(ROUNDS):
                # A worker runs alone too: a batch of one point would stay in this process.
                alone.append(bound.map([calls, 0])[0])
                together.append(sum(bound.map([calls] * workers)))
        overheads = _overheads(pool, problem.x0)
    details = {
        "ceiling": median(both / one for both, one in zip(together, alone, strict=True)),
        "call_seconds": 1 / median(alone),
        "overheads": overheads,
    }
    return Answer(problem.x0, False, "measured", details=details)


def _nap(x: Array) -> float:
    """Sleeps for the first entry, and returns how long that really took."""
    start = time.perf_counter()
    if x[0]:
        time.sleep(x[0])
    return time.perf_counter() - start


def _overheads(pool: marqlev.Pool, x: Array) -> Facts:
    """What the pool itself costs.

    In a fit the caller sleeps between replies, and is much slower on waking than in a tight loop.
    So round trips are timed on points that wait, and the wait is taken off.
    """
    with pool.bind(_nap) as bound:

        def batch(size: int, repeats: int, nap: float) -> tuple[float, float]:
            """The time on the clock beyond the nap, and the time that this process works."""
            points = [np.full_like(x, nap) for _ in range(size)]
            spans, start = [], time.process_time()
            for _ in range(repeats):
                began = time.perf_counter()
                slept = max(bound.map(points))
                spans.append(time.perf_counter() - began - slept)
            return median(spans), (time.process_time() - start) / repeats

        batch(pool.workers, 5, NAP)
        trip, busy = batch(pool.workers, 40, NAP)
        many = 200 * pool.workers
        batch(many, 1, 0.0)
        point = max(batch(many, 5, 0.0)[1] - batch(pool.workers, 1, 0.0)[1], 0.0) / many
    chunk = min(busy, trip) / pool.workers
    return {"trip": trip - (pool.workers - 1) * chunk, "chunk": chunk, "point": point}


def _warm_fits(problem: Problem, pool: marqlev.Pool) -> tuple[marqlev.Result, list[Facts]]:
    """Each method on a pool that has started and loaded the objective's modules."""
    with pool.bind(problem.fun) as bound:
        bound.map([problem.x0] * pool.workers)
    fits: dict[str, dict[str, Any]] = {CLASSIC: {"method": "classic"}, ROBUST: {}}
    if problem.parts is not None:
        fits[PARTS] = {"fun": partial(total, problem.parts.terms), "parts": problem.parts.pieces}
        with pool.bind(partial(fits[PARTS]["fun"], problem.x0)) as bound:
            bound.map([problem.parts.pieces[0]] * pool.workers)
    records: list[Facts] = []
    for solver, own in fits.items():
        start = time.perf_counter()
        options = {"fun": problem.fun, "x0": problem.x0, "maxiter": problem.maxiter, **own}
        result = marqlev.minimize(workers=pool, **options)
        seconds = time.perf_counter() - start
        batches = [[batch.function, batch.size, batch.seconds] for batch in result.batches]
        records.append(
            {"solver": solver, "workers": pool.workers, "seconds": seconds, "batches": batches}
            | {"parts": len(own.get("parts", ()))}
        )
    return result, records


def _on_pools(problem: Problem, counts: Sequence[int]) -> Answer:
    fits: list[Facts] = []
    overheads = None
    for count in counts:
        with marqlev.Pool(count) as pool:
            result, records = _warm_fits(problem, pool)
            fits += records
            if count > 1:
                overheads = overheads or _overheads(pool, np.asarray(problem.x0))
    details = {"fits": fits, "overheads": overheads}
    return Answer(result.x, result.success, str(result.status), result.nit, details=details)


def _warm(problem: Problem, allowance: Allowance) -> Answer:
    _require_timing(allowance)
    return _on_pools(problem, sorted({1, allowance.workers}))


def _waiting(problem: Problem, allowance: Allowance) -> Answer:
    _require_timing(allowance)
    return _on_pools(problem, (1, *WAITING_POOLS))


PROBES = (
    Solver(
        CEILING,
        "Not a solver: the speed-up of independent processes on a fit's objective, and the pool's "
        "overheads",
        _ceiling,
    ),
    Solver(WARM, "Not a solver: marqlev's two methods timed on a pool that is running", _warm),
    Solver(
        WAITING,
        "Not a solver: marqlev on pools of 4, 8 and 16, for a sleeping objective and its parts",
        _waiting,
    ),
)
