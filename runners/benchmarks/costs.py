"""Costs that no suite reports: `python -m runners.benchmarks.costs` prints them."""

import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from statistics import median

import numpy as np

import marqlev
from runners.benchmarks.harness import peak_bytes

Fit = Callable[[], marqlev.Result]


def many_parameters(size: int) -> Fit:
    rng = np.random.default_rng(0)
    design, target = rng.normal(size=(2 * size, size)), rng.normal(size=2 * size)

    def log_cosh(x: np.ndarray) -> float:
        residuals = design @ x - target
        return float(np.logaddexp(residuals, -residuals).sum())

    return partial(marqlev.minimize, log_cosh, np.zeros(size))


def many_residuals(size: int) -> Fit:
    t = np.linspace(0, 5, size)
    y = np.random.default_rng(0).normal(9 * np.exp(-t) + 6, 0.1)
    return partial(
        marqlev.least_squares, lambda p: p[0] * np.exp(p[1] * t) + p[2] - y, [3, -0.001, 1]
    )


def many_subjects(size: int) -> Fit:
    from suites.joint import twin
    from suites.joint.estimation import two_stage_start
    from suites.joint.trial_model import trial_model

    model = trial_model(twin.simulate(np.random.default_rng(0), size), "value")
    return partial(marqlev.minimize, model.objective, two_stage_start(model), jac=model.gradient)


def _growth(prepare: Callable[[int], Fit], size: int) -> str:
    prepare(100)()  # Whatever a first fit loads does not grow with the problem.
    before, fit, began = peak_bytes(), prepare(size), time.process_time()
    result, seconds, after = fit(), time.process_time() - began, peak_bytes()
    return (
        f"{prepare.__name__}({size:,}): {result.status} in {seconds:.2f} s of CPU; "
        f"peak {after / 2**20:.0f} MB, of which {(after - before) / 2**20:.0f} MB are new "
        f"({(after - before) / size:.0f} bytes each, data included)"
    )


def _own_time() -> str:
    from suites.more.problems import PROBLEMS

    calls: list[float] = []

    def timed(fun: Callable[[np.ndarray], float], x: np.ndarray) -> float:
        began = time.perf_counter()
        value = fun(x)
        calls.append(time.perf_counter() - began)
        return value

    total = sum(marqlev.minimize(partial(timed, p.fun), p.x0).seconds for p in PROBLEMS)
    return f"own time on the 35 problems: {(total - sum(calls)) / len(calls) * 1e6:.0f} µs a call"


def _small_fits() -> str:
    from scipy.optimize import least_squares

    from suites.least_squares import EXAMPLES, build

    lines = []
    for example in EXAMPLES:
        problem, _ = build(example, seed=0)
        assert problem.residuals is not None
        given, jac = (problem.residuals, problem.x0), problem.residual_jac
        fits: dict[str, Callable[[], object]] = {
            "marqlev": partial(marqlev.least_squares, *given, jac=jac),
            "trf": partial(least_squares, *given, jac or "2-point"),
            "lm": partial(least_squares, *given, jac or "2-point", method="lm"),
        }
        times: dict[str, list[float]] = {name: [] for name in fits}
        for name in [*fits] * 200:  # In turn, so that a drift in speed favours none.
            began = time.process_time()
            fits[name]()
            times[name].append(time.process_time() - began)
        ours = median(times.pop("marqlev"))
        ratios = ", ".join(f"{ours / median(own):.2f} times {name}" for name, own in times.items())
        lines.append(f"{example.problem} {example.variant}: {ours * 1e3:.2f} ms of CPU, {ratios}")
    return "\n".join(lines)


if __name__ == "__main__":
    for prepare, size in [
        (many_parameters, 200),
        *((many_residuals, size) for size in (10**6, 10**7)),
        *((many_subjects, size) for size in (5_000, 50_000)),
    ]:
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            print(fresh.submit(_growth, prepare, size).result())
    print(_small_fits())
    print(_own_time())
