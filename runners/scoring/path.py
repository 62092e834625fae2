"""From the calls of a job to its history: the true best value so far, at feasible points only."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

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
        if not (calls := sorted([call for call in calls if len(call[3]) == self._width])):
            return
        *columns, raw = zip(*calls, strict=True)
        numbers, clean, seen = (np.fromiter(column, float, len(raw)) for column in columns)
        seen[seen == UNVALUED] = np.nan
        every = self._truth.noisy
        kept = np.flatnonzero((clean < self._lowest) | (seen < self._lowest_seen) | every)
        if not kept.size:
            return
        points = np.frombuffer(b"".join(raw)).reshape(len(raw), -1)
        kept = kept[self._region.within_bounds(points[kept])]
        if self._region.problem.constraints:
            kept = kept[[self._region.satisfies(points[k]) for k in kept]]
        numbers, clean, seen, points = numbers[kept], clean[kept], seen[kept], points[kept]

        for k in _new_lows(seen, self._lowest_seen)[-1:]:
            self._lowest_seen, self.best = seen[k], points[k]
        unvalued = clean == UNVALUED
        clean[unvalued] = np.nan
        wanted = unvalued | every
        wanted[_new_lows(clean, self._lowest)] = True
        self._lowest = np.fmin.reduce(clean, initial=self._lowest)
        for k in np.flatnonzero(unvalued if self._is_true else wanted):
            clean[k] = self.value_at(points[k])
        true = np.where(wanted & (clean > -np.inf), clean, np.nan)
        if (lows := _new_lows(true, self._lowest_true)).size:
            self._calls += numbers[lows].astype(int).tolist()
            self._values += true[lows].tolist()
            self._lowest_true = self._values[-1]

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


def _new_lows(values: Array, lowest: float) -> NDArray[np.intp]:
    """The places at which a value is below `lowest` and all before it."""
    return np.flatnonzero(values < np.fmin.accumulate(np.append(lowest, values))[:-1])


_EMPTY = History.of([], [], [])
