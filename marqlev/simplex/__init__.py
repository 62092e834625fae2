"""The Nelder-Mead simplex method, with the options of OpenMx's `mxComputeNelderMead`.

The method imports `verdict` and the layers beneath it, and `robust` through its entry point.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from marqlev.fit import fitting, result_fields
from marqlev.inference.recipe import remembered
from marqlev.objective import checks
from marqlev.objective.arrays import Array
from marqlev.objective.calls import Function, scalar_calls
from marqlev.objective.gate import Exhausted, Gate, Point
from marqlev.objective.journal import Callback, Journal
from marqlev.objective.parameters import Parameters, Selection, Start, read_parameters
from marqlev.result import Result
from marqlev.simplex.constraints import read_constraints
from marqlev.simplex.curvature import pseudo_hessian
from marqlev.simplex.evidence import CONSTRAINED
from marqlev.simplex.options import SimplexOptions
from marqlev.simplex.region import Region
from marqlev.simplex.search import INFEASIBLE, TOLERANCE, Search, default_scale
from marqlev.verdict.endings import Ending, Thresholds, guarded

__all__ = ["SimplexOptions", "SimplexResult", "nelder_mead"]

NUDGED = 0.1
ITERATIONS_PER_PARAMETER = 2500
"""The default budget, where no other is given."""

MESSAGES = {
    CONSTRAINED: "Converged: the point is feasible, and the slope and curvature along its active "
    "constraints confirm a local optimum, which has no standard errors.",
    INFEASIBLE: "No point that meets the constraints was found: check that they agree with each "
    "other and with the bounds, raise feasibility, or start from a feasible point.",
    TOLERANCE: "The simplex is within xtol or ftol, yet this is not a confirmed optimum: "
    "tighten them, or leave both out.",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SimplexResult(Result):
    simplex: Array
    """The last simplex: a row for each vertex, best first."""
    restarts: int
    """How often a new simplex replaced the old, for validation too."""
    violation: float
    """The most by which `x` breaks a constraint."""
    pseudo_hessian: Array | None
    """If it was asked for and could be had. NaN for a fixed parameter."""


@remembered
def nelder_mead(
    fun: Function,
    x0: Start,
    args: Any = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    fixed: Selection = (),
    names: Sequence[str] | None = None,
    options: SimplexOptions | None = None,
    catch: checks.Catch = (),
    workers: Any = 1,
    seed: int = 0,
    maxiter: int | None = None,
    maxfev: int | None = None,
    callback: Callback | None = None,
    progress: bool = False,
    blas_threads: int | None = 1,
) -> SimplexResult:
    """Minimise `fun(x, *args)` by moving a simplex, and check by derivatives where it ends.

    Parameters
    ----------
    constraints
        One or a list of SciPy's forms: `{"type": "eq", "fun": h}` for h(x) = 0, `{"type": "ineq",
        "fun": g}` for g(x) >= 0, a `LinearConstraint` or a `NonlinearConstraint`.
    options
        How the simplex is built, moved and restarted, and how constraints are handled.
    workers
        Who evaluates new simplexes, shrinks and the final check. Other moves are single points.
    seed
        For the "random" shape.
    maxiter, maxfev
        Limits on moves and on calls. With neither, 2,500 moves for each free parameter.

    The other arguments are those of `minimize`.
    """
    options = SimplexOptions() if options is None else options
    if not isinstance(options, SimplexOptions):
        raise TypeError(f"options must be a SimplexOptions, not {options!r:.60}")
    parameters = read_parameters(x0, names=names, bounds=bounds, fixed=fixed)
    if options.nudge_zeros:
        start = np.where(parameters.free & (parameters.start == 0), NUDGED, parameters.start)
        parameters = replace(parameters, start=start.clip(parameters.lower, parameters.upper))
    functions = scalar_calls(parameters, args, fun)
    conditions = read_constraints(constraints, parameters)
    seed, start = checks.count("seed", seed, 0), parameters.start[parameters.free]
    usual = ITERATIONS_PER_PARAMETER * start.size if maxfev is None else math.inf
    moves = usual if maxiter is None else checks.count("maxiter", maxiter, 0)
    vertices = _free_columns("vertices", options.vertices, parameters)
    scale = _scale(start, _free_columns("edge", options.edge, parameters), vertices)
    rng = np.random.default_rng(seed)
    journal = Journal(parameters, callback=callback, progress=progress)

    search: Search | None = None

    def best(gate: Gate) -> Point:
        """Under a penalty, the lowest value of all may be one that breaks a constraint."""
        return gate.lowest if search is None else search.best()

    with fitting(
        journal,
        functions,
        Gate,
        best,
        workers=workers,
        maxfev=maxfev,
        blas_threads=blas_threads,
        catch=catch,
    ) as gate:
        search = Search(Region(gate, conditions, options, scale), journal, moves, rng)
        if vertices is not None:
            _check_count(vertices, search.region)
        verdict = guarded(gate, lambda: search.run(vertices))
        if verdict.ending in (Ending.MAXFEV, Ending.CALLBACK):
            verdict = replace(verdict, point=search.best())
        violation = conditions.violation(verdict.point.x)
        curvature = None
        if options.pseudo_hessian and verdict.ending is not Ending.CALLBACK:
            curvature = _curvature(search, parameters)

    fields = result_fields(verdict, gate, journal, Thresholds())
    fields["message"] = MESSAGES.get(verdict.reason, fields["message"])
    return SimplexResult(
        **fields,
        simplex=np.array([parameters.expand(vertex) for vertex in search.simplex.points]),
        restarts=search.restarts,
        violation=violation,
        pseudo_hessian=curvature,
    )


def _free_columns(name: str, given: Any, parameters: Parameters) -> Array | None:
    if given is None:
        return None
    array, size = np.array(given), len(parameters.names)
    if array.ndim == 0:
        array = np.full(size, array)
    if array.shape[-1] != size:
        raise ValueError(f"{name} has {array.shape[-1]} entries a row for {size} parameters")
    return array[..., parameters.free]


def _scale(start: Array, edge: Array | None, vertices: Array | None) -> Array:
    if vertices is None:
        return default_scale(start) if edge is None else edge
    extent = np.ptp(vertices, axis=0)
    return np.where(extent > 0, extent, default_scale(vertices[0]))


def _check_count(vertices: Array, region: Region) -> None:
    first = region.gate.inside(vertices[0])
    least, most = len(region.directions(first)) + 1, first.size + 1
    if not least <= len(vertices) <= most:
        rows = f"{least} to {most}" if least < most else most
        raise ValueError(f"vertices must have {rows} rows, not {len(vertices)}")


def _curvature(search: Search, parameters: Parameters) -> Array | None:
    hessian = None
    if search.simplex.dimension and not search.region.weight:
        with suppress(Exhausted):
            hessian = pseudo_hessian(search.region, search.simplex)
    if hessian is None:
        return None
    whole = np.full((len(parameters.names),) * 2, np.nan)
    whole[np.ix_(parameters.free, parameters.free)] = hessian
    return whole
