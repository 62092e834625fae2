"""From the calls of a job to its history: the true best value so far, at feasible points only."""

import math
from collections.abc import Sequence

import numpy as np

from reports.history import History
from runners.scoring.outcomes import JITTER, true_value
from runners.scoring.region import Region
from suites.case import Array, Problem, Truth

Call = tuple[int, float, float, bytes]
"""A call's number; its value without the harness's noise, and with it; and the point."""
UNVALUED = -math.inf
"""Stands for the value at a point where the solver asked for none, such as an EM iterate."""


class Path:
    """Takes calls a batch at a time, so that a single call has only to be put in a list."""

    def __init__(self, problem: Problem, truth: Truth) -> None:
        self._truth, self._region = truth, Region(problem, truth.feasible)
        self._width = 8 * np.size(problem.x0)
        self._is_true = problem.fun == truth.fun and truth.to_original is None
        self._lowest = self._lowest_seen = self._lowest_true = math.inf
        self._calls: list[int] = []
        self._values: list[float] = []
        self.best: Array | None = None
        """The feasible point that looked lowest to the solver. It is not told the truth."""

    def extend(self, calls: Sequence[Call]) -> None:
        calls = sorted(call for call in calls if len(call[3]) == self._width)
        if not calls:
            return
        numbers, clean, seen, raw = zip(*calls, strict=True)
        points = np.frombuffer(b"".join(raw)).reshape(len(calls), -1)
        region, every = self._region, self._truth.noisy
        constrained = bool(region.problem.constraints)
        for k, inside in enumerate(region.within_bounds(points).tolist()):
            value = clean[k]
            lower, looks_lower = value < self._lowest, UNVALUED < seen[k] < self._lowest_seen
            if not (inside and (lower or looks_lower or every)):
                continue
            if constrained and not region.satisfies(points[k]):
                continue
            if looks_lower:
                self._lowest_seen, self.best = seen[k], points[k]
            if not (lower or every):
                continue
            if lower and value > UNVALUED:
                self._lowest = value
            if value == UNVALUED or not self._is_true:
                value = self.value_at(points[k])
            if -math.inf < value < self._lowest_true:
                self._lowest_true = value
                self._calls.append(numbers[k])
                self._values.append(value)

    def value_at(self, x: Array) -> float:
        """The true value, or NaN where there is none."""
        try:
            return true_value(self._truth, self._region.clipped(x))
        except Exception:
            return math.nan

    def offer(self, x: Array) -> None:
        """Make `x` the best point if it is feasible, and truly lower."""
        if x.nbytes == self._width and self._region.within_bounds(x) and self._region.satisfies(x):
            rival = math.inf if self.best is None else self.value_at(self.best)
            if self.value_at(x) < rival:
                self.best = x

    def forget(self) -> None:
        self._calls, self._values, self._lowest_true = [], [], math.inf

    def history(self, derivatives: Sequence[int], calls: int, answer: float = math.nan) -> History:
        """`derivatives` numbers their calls. An `answer` never evaluated counts from the last."""
        numbers, values = self._calls, self._values
        if calls and -math.inf < answer + JITTER * abs(answer) < self._lowest_true:
            kept = len(numbers) - (numbers[-1:] == [calls])
            numbers, values = [*numbers[:kept], calls], [*values[:kept], answer]
        if not numbers:
            return _EMPTY
        totals = np.maximum.accumulate(numbers)  # Threads may finish out of turn.
        njev = np.searchsorted(np.sort(derivatives), totals, side="right")
        return History.of(totals - njev, njev, values)


_EMPTY = History.of([], [], [])
