"""Calls for a 95% profile interval, against MINOS: `python -m runners.benchmarks.intervals`.

Each side starts from its own finished fit, whose calls are not counted, and finds the intervals of
all parameters from values alone. MINOS follows MIGRAD and HESSE. It is run under every setting in
`SETTINGS`, and is charged on each model for the cheapest that is accurate there, which no user
could know beforehand. The true ends are those at which refits by SLSQP, with exact slopes, reach
the wanted rise.
"""

import argparse
import warnings
from collections.abc import Callable, Iterable
from itertools import product
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtri

import marqlev
from suites.case import Array
from suites.likelihoods import MODELS, NO_OPTIMUM, QUICK, fitted
from suites.likelihoods.model import Model

LEVEL = 0.95
RISE = float(ndtri((1 + LEVEL) / 2)) ** 2 / 2
ACCURACIES = (1e-1, 1e-2, 1e-3)
"""The error allowed in every end, as a share of its distance from the estimate."""
SETTINGS = tuple(product((1, 2), (0.1, 0.01, 1e-4), (True, False)))
"""Minuit's strategy and tolerance, and whether it is told the bounds, which it transforms away.
In MINOS, strategy 0 makes the same calls as 1."""


class Attempt(NamedTuple):
    calls: int
    ends: Array


class Score(NamedTuple):
    calls: int
    error: float


class Counted:
    def __init__(self, model: Model) -> None:
        self.model, self.calls = model, 0

    def __call__(self, x: Array) -> float:
        self.calls += 1
        return self.model.fun(x)


def ours(model: Model, best: Array) -> tuple[Attempt, marqlev.Result]:
    fun = Counted(model)
    fit = marqlev.minimize(fun, best, bounds=model.ranges)
    fun.calls = 0
    ends = fit.confint(LEVEL, method="profile")
    return Attempt(fun.calls, ends), fit


def minos(model: Model, best: Array, errors: Array, setting: tuple[int, float, bool]) -> Attempt:
    from iminuit import Minuit

    fun, (strategy, tolerance, bounded) = Counted(model), setting
    minuit = Minuit(fun, best)
    minuit.errordef, minuit.errors = Minuit.LIKELIHOOD, errors
    if bounded and model.ranges is not None:
        minuit.limits = model.ranges
    minuit.strategy, minuit.tol = 2, 1e-4
    minuit.migrad().hesse()
    minuit.strategy, minuit.tol, fun.calls = strategy, tolerance, 0
    if not minuit.valid:
        return Attempt(0, np.full((len(best), 2), np.nan))
    found = minuit.minos(cl=LEVEL).merrors.values()
    reaches = [[end.lower, end.upper] if end.is_valid else [np.nan] * 2 for end in found]
    return Attempt(fun.calls, np.array(minuit.values)[:, None] + reaches)


def true_end(model: Model, best: Array, cov: Array, index: int, guess: float) -> float:
    """Newton's method on the profile, whose slope is the objective's own in that parameter."""
    lower, upper = model.bounds or (np.full(len(best), -np.inf), np.full(len(best), np.inf))
    others = np.arange(len(best)) != index
    tangent = cov[index] / cov[index, index]
    axes = np.zeros((len(best), len(best) - 1))
    axes[others] = np.linalg.cholesky((cov - np.outer(tangent, cov[index]))[others][:, others])

    def refit(x: Array, value: float) -> Array:
        start = x + tangent * (value - x[index])
        start = start if np.isfinite(model.fun(start)) else np.where(others, x, value)
        start = start.clip(lower, upper)
        finite = np.isfinite([*lower, *upper]) & np.tile(others, 2)
        inside = {
            "type": "ineq",
            "fun": lambda u: np.r_[start + axes @ u - lower, upper - start - axes @ u][finite],
            "jac": lambda u: np.r_[axes, -axes][finite],
        }
        found = minimize(
            lambda u: np.nan_to_num(model.fun(start + axes @ u) - floor, nan=1e10, posinf=1e10),
            np.zeros(len(best) - 1),
            jac=lambda u: model.scores(start + axes @ u, axes.T).sum(axis=1),
            method="SLSQP",
            constraints=[inside] * bool(finite.any()),
            options={"ftol": 1e-11},
        )
        return np.asarray((start + axes @ found.x).clip(lower, upper))

    if not np.isfinite(guess):
        return np.nan
    x, floor = best, model.fun(best)
    for share in (0.25, 0.5, 0.75):
        x = refit(x, best[index] + share * (guess - best[index]))
    for _ in range(8):
        x = refit(x, guess)
        miss = model.fun(x) - floor - RISE
        if abs(miss) < 1e-7 or (miss < 0 and guess in (lower[index], upper[index])):
            return guess
        guess = float(np.clip(guess - miss / model.gradient(x)[index], lower[index], upper[index]))
    return np.nan


def measure(name: str) -> tuple[Score, list[Score]]:
    """Ours, and that of MINOS under each setting. An end whose truth is not known is not scored."""
    model, _, best = fitted(name)
    assert best is not None
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        own, fit = ours(model, best)
        assert fit.cov is not None and fit.stderr is not None
        settings = [setting for setting in SETTINGS if setting[2] or model.ranges is not None]
        attempts = [own, *(minos(model, best, fit.stderr, setting) for setting in settings)]
        guesses = np.nanmedian([attempt.ends for attempt in attempts], axis=0)
        guesses = np.where(np.isfinite(own.ends), own.ends, guesses)
        truth = np.array(
            [
                [true_end(model, best, fit.cov, k, end) for end in row]
                for k, row in enumerate(guesses)
            ]
        )
    known = np.isfinite(truth)

    def score(attempt: Attempt) -> Score:
        errors = np.abs((attempt.ends - truth) / (truth - best[:, None]))[known]
        return Score(attempt.calls, float(np.nan_to_num(errors, nan=np.inf).max()))

    first, *rest = map(score, attempts)
    if not known.all():
        print(f"{name}: {(~known).sum()} of {known.size} ends have no reference")
    return first, rest


def report(names: Iterable[str], show: Callable[[str], object] = print) -> dict[float, float]:
    """For each accuracy, the geometric mean of our calls over MINOS's, where both attain it."""
    ratios: dict[float, list[float]] = {accuracy: [] for accuracy in ACCURACIES}
    missed = {accuracy: [0, 0] for accuracy in ACCURACIES}
    headings = "".join(f"{f'MINOS to {accuracy:g}':>16}" for accuracy in ACCURACIES)
    show(f"{'Calls for all the intervals':<28}{'marqlev':>8}{'error':>9}{headings}")
    for name in names:
        own, theirs = measure(name)
        cells = ""
        for accuracy in ACCURACIES:
            calls = min((one.calls for one in theirs if one.error <= accuracy), default=None)
            cells += f"{calls or 'missed':>16}"
            missed[accuracy][0] += own.error > accuracy
            missed[accuracy][1] += calls is None
            if calls and own.error <= accuracy:
                ratios[accuracy].append(own.calls / calls)
        show(f"{name:<28}{own.calls:>8}{own.error:>9.0e}{cells}")
    means = {accuracy: geometric_mean(some) for accuracy, some in ratios.items() if some}
    for accuracy, mean in means.items():
        some, (by_us, by_them) = ratios[accuracy], missed[accuracy]
        show(
            f"To {accuracy:g}: {mean:.2f} of the calls of MINOS on {len(some)} models, and more on "
            f"{sum(ratio > 1 for ratio in some)}. marqlev missed on {by_us}, MINOS on {by_them}."
        )
    return means


class Intervals:
    unit = "count"

    def track_profile_calls(self) -> int:
        fits = [fitted(name) for name in QUICK if name not in NO_OPTIMUM]
        return sum(ours(model, best)[0].calls for model, _, best in fits if best is not None)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", help="by default, all that have an estimate")
    report(parser.parse_args().models or [name for name in MODELS if name not in NO_OPTIMUM])
