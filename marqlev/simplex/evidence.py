"""Whether a point is a minimum. A collapsed simplex does not show that: derivatives do.

In a chart, constraints are bounds. So there the robust method's test of a point is also the test of
first- and second-order conditions on the tangent space, the multipliers' signs included.
"""

import math
from dataclasses import replace

import numpy as np

from marqlev import robust
from marqlev.objective.arrays import Array, Mask
from marqlev.objective.gate import Gate, Point
from marqlev.objective.journal import Journal
from marqlev.simplex.chart import TOUCHING, Chart
from marqlev.simplex.region import Region
from marqlev.simplex.walk import LEVEL
from marqlev.verdict.endings import Ending, Thresholds, Verdict
from marqlev.verdict.runaway import ESCAPE, unconfined

CONSTRAINED = "constrained"
"""The reason given for an optimum at which a constraint is active."""
ZERO = 1e-6
"""A parameter this small against its scale may be meant to be zero."""
GROWN = 10
"""A factor of growth that raises the question of a runaway."""


def examine(region: Region, journal: Journal, point: Point, ftol: float, steps: int) -> Verdict:
    """The verdict after at most so many Newton steps. `ftol` is the relative gain to disregard."""
    gate, scale, chart = region.gate, region.scale, None
    if region.constraints:
        chart = Chart(region, point.x)
        if (start := chart.gate.point(chart.start)).value == math.inf:
            return Verdict(Ending.NO_DESCENT, point)
        gate, scale, journal, point = chart.gate, chart.scale, chart.journal(journal), start
    x, value = _onto_bounds(gate, point, TOUCHING * scale)
    if steps:
        x = _onto_zero(gate, Point(x, value), ZERO * scale).x
        verdict = robust.run(gate, journal, x, steps, Thresholds(), patient=True)
    else:
        verdict = robust.examine(gate, x, value, ftol)
    if verdict.ending is Ending.MAXITER:
        verdict = replace(verdict, ending=Ending.NO_DESCENT)
    return verdict if chart is None else _in_parameters(chart, verdict)


def _onto_bounds(gate: Gate, point: Point, reach: Array) -> Point:
    """A simplex may only creep towards a bound, so try those within reach exactly."""
    x = point.x
    for bound in (gate.lower, gate.upper):
        for j in np.flatnonzero((np.abs(x - bound) <= reach) & (x != bound)):
            trial = gate.point(np.where(np.arange(x.size) == j, bound, point.x))
            point = trial if trial.value <= point.value else point
    return point


def _onto_zero(gate: Gate, point: Point, reach: Array) -> Point:
    """Zero has no last digit, so no number of steps would arrive there."""
    trial = gate.point(np.where(np.abs(point.x) <= reach, 0.0, point.x))
    return trial if trial.value <= point.value else point


def runaways(region: Region, point: Point, first_sizes: Array) -> Mask:
    """Parameters that have grown manyfold, if growing further still would cost nothing."""
    growth = np.abs(point.x) / first_sizes * unconfined(region.gate, point.x)
    if (escaped := growth > ESCAPE).any() or not (grown := growth > GROWN).any():
        return escaped
    further = region.point(np.where(grown, GROWN * point.x, point.x))
    free = further.value <= point.value + LEVEL * abs(point.value)
    return grown & (np.abs(further.x) > 2 * np.abs(point.x)) & free


def _in_parameters(chart: Chart, verdict: Verdict) -> Verdict:
    """On a constraint, the gradient need not vanish and the Hessian gives no standard errors."""
    point = Point(chart.point(verdict.point.x), verdict.point.value)
    if not chart.rows.size:
        return replace(verdict, point=point)
    suspects = np.zeros(point.x.size, dtype=bool)
    if verdict.suspects is not None:
        suspects[chart.kept] = verdict.suspects[: chart.kept.size]
    reason = CONSTRAINED if verdict.success else ""
    return Verdict(verdict.ending, point, suspects=suspects, rdm=verdict.rdm, reason=reason)
