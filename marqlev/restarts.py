"""Going on from other starts after a run without success."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from marqlev.objective.arrays import TINY, Array
from marqlev.objective.gate import Gate, Point
from marqlev.objective.journal import log
from marqlev.verdict.endings import Ending, Verdict, guarded

CANDIDATES = 16
"""Starts drawn for each restart. The lowest is used: a batch is cheap beside a wasted run."""
DECADES = (-2.0, 0.5)
"""The powers of ten that rescale an entry of x0. Too big a start does more harm than too small."""
SAME_VALUE = 1e-9
"""Results this close, relatively, are level, and the checked one is the better."""
FINAL = (Ending.MAXFEV, Ending.CALLBACK, Ending.WRONG_JAC, Ending.WRONG_HESS)
"""Endings that another start would not cure."""


def with_restarts(
    gate: Gate, run: Callable[[Array, bool], Verdict], restarts: int, seed: int
) -> Verdict:
    """The lowest result of up to `restarts + 1` runs.

    `run(x, patient)` is one run from x. Without patience it gives up early on a likely runaway. If
    such a run is still the lowest at the end, it is taken up again, so that restarts never lose.
    """
    kept = latest = guarded(gate, lambda: run(gate.start, restarts == 0))
    if restarts == 0 or kept.success or gate.start.size == 0:
        return kept
    generator = np.random.default_rng(seed)

    def again(start: Callable[[], Array], patient: bool) -> Verdict:
        log.info("restarting after %s", latest.ending.status)
        gate.best = Point(gate.start, math.inf)
        return guarded(gate, lambda: run(start(), patient))

    for _ in range(restarts):
        if kept.success or latest.ending in FINAL:
            break
        latest = again(lambda: _next_start(gate, generator), patient=False)
        kept = _lower(kept, latest)
    if kept.ending is Ending.RUNAWAY and latest.ending not in FINAL:
        latest = again(lambda: kept.point.x, patient=True)
        # A run from the valley's far end has too little history to see that it is in one.
        further = replace(kept, point=latest.point, gradient=latest.gradient)
        kept = _lower(kept, latest if latest.success else further)
    if latest.ending in (Ending.MAXFEV, Ending.CALLBACK):
        return replace(kept, ending=latest.ending, suspects=None)
    return kept


def _lower(kept: Verdict, latest: Verdict) -> Verdict:
    margin = SAME_VALUE * abs(latest.point.value) + TINY if latest.success else 0.0
    return latest if latest.point.value - margin < kept.point.value else kept


def _next_start(gate: Gate, generator: np.random.Generator) -> Array:
    """The best of a batch made by flipping the signs and rescaling the entries of x0."""
    shape = CANDIDATES, gate.start.size
    sizes = np.where(gate.start == 0, 1.0, np.abs(gate.start))
    starts = sizes * generator.choice([-1.0, 1.0], shape) * 10 ** generator.uniform(*DECADES, shape)
    if gate.bounded:
        # Piling strays up on a bound would waste them: draw them again between it and the far side.
        low = np.where(np.isfinite(gate.lower), gate.lower, gate.start - np.abs(starts))
        high = np.where(np.isfinite(gate.upper), gate.upper, gate.start + np.abs(starts))
        share = generator.random(shape)
        starts = np.where(gate.inside(starts) == starts, starts, low * (1 - share) + high * share)
    return gate.inside(starts[np.argmin(gate.values(starts, CANDIDATES))])
