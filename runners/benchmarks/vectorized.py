"""What `vectorized=True` saves on cheap likelihoods of 15 parameters.

`python -m runners.benchmarks.vectorized` prints the same figures that asv tracks.
"""

from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np
from scipy import stats

import marqlev
from suites.case import Array

PARAMETERS, OBSERVATIONS, REPEATS = 15, 200, 15

Likelihood = Callable[[Array], Any]
"""Takes one point, or several as columns."""


def _predictor(rng: np.random.Generator, size: int) -> tuple[Array, Array]:
    design = rng.normal(size=(OBSERVATIONS, size))
    return design, design @ rng.normal(0, 0.2, size)


def poisson(rng: np.random.Generator) -> tuple[Likelihood, Array]:
    """Four NumPy operations: about as cheap as a likelihood can be."""
    design, truth = _predictor(rng, PARAMETERS)
    counts = rng.poisson(np.exp(truth)).astype(float)

    def loglik(x: Array) -> Any:
        predictor = design @ x
        return counts @ predictor - np.exp(predictor).sum(axis=0)

    return loglik, np.zeros(PARAMETERS)


def weibull(rng: np.random.Generator) -> tuple[Likelihood, Array]:
    """A regression of censored times, written with `scipy.stats`."""
    design, truth = _predictor(rng, PARAMETERS - 1)
    times = np.minimum(np.exp(truth) * rng.weibull(1.5, OBSERVATIONS), 1.5)
    seen = times < 1.5

    def loglik(x: Array) -> Any:
        shape, scale = x[-1:].T, np.exp(design @ x[:-1]).T
        density = stats.weibull_min.logpdf(times[seen], shape, scale=scale[..., seen])
        survival = stats.weibull_min.logsf(times[~seen], shape, scale=scale[..., ~seen])
        return density.sum(axis=-1) + survival.sum(axis=-1)

    return loglik, np.append(np.zeros(PARAMETERS - 1), 1.0)


MODELS = {"poisson": poisson, "weibull": weibull}


def seconds(model: str, clock: Callable[[], float] = perf_counter) -> tuple[float, float]:
    """The quickest fit without `vectorized`, and with it. They take turns."""
    loglik, start = MODELS[model](np.random.default_rng(0))

    def timed(vectorized: bool) -> float:
        began = clock()
        fit = marqlev.maximize(loglik, start, vectorized=vectorized)
        if not fit.success:
            raise RuntimeError(f"{model}: {fit.message}")
        return clock() - began

    plain, at_once = np.min([(timed(False), timed(True)) for _ in range(REPEATS)], axis=0)
    return plain, at_once


class Vectorized:
    params = tuple(MODELS)
    param_names = ("model",)
    unit = "share of the time without"

    def track_time(self, model: str) -> float:
        plain, at_once = seconds(model)
        return at_once / plain


if __name__ == "__main__":
    for name in MODELS:
        without, with_it = seconds(name)
        print(
            f"{name}: {1e3 * without:.1f} ms, then {1e3 * with_it:.1f} ms: {with_it / without:.2f}"
        )
