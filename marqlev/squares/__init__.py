"""`least_squares`: F is the sum of squares of the residuals r, whose Jacobian is J.

The method imports `verdict` and the layers beneath it, and `robust` through its entry point.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from marqlev.calculus.linalg import svd
from marqlev.fit import fitting, result_fields
from marqlev.inference.recipe import remembered
from marqlev.objective import checks
from marqlev.objective.arrays import Array, Mask
from marqlev.objective.calls import Call, Function, extra_arguments
from marqlev.objective.gate import Point
from marqlev.objective.journal import Callback, Journal
from marqlev.objective.parameters import Parameters, Selection, Start, listed, read_parameters
from marqlev.restarts import with_restarts
from marqlev.squares.gauss_newton import GaussNewton, Options
from marqlev.squares.linear import condensed
from marqlev.squares.observations import read_sigma
from marqlev.squares.residuals import Jacobian, Residuals, SquaresGate
from marqlev.squares.result import LeastSquaresResult
from marqlev.verdict.endings import Ending, Thresholds, Verdict, needless
from marqlev.verdict.iterates import Iterates
from marqlev.verdict.stopping import FTOL

LIMITS = {Ending.MAXITER: "maxiter", Ending.MAXFEV: "maxfev"}


@remembered
def least_squares(
    residuals: Function,
    x0: Start,
    args: Any = (),
    *,
    jac: Function | None = None,
    vectorized: bool = False,
    catch: checks.Catch = (),
    bounds: Any = None,
    fixed: Selection = (),
    names: Sequence[str] | None = None,
    sigma: Any = None,
    absolute_sigma: bool = False,
    workers: Any = 1,
    restarts: int = 0,
    seed: int = 0,
    maxiter: int = 500,
    maxfev: int | None = None,
    ftol: float = FTOL,
    xtol: float = 0.0,
    gtol: float = 0.0,
    x_scale: Any = None,
    initial_step: float = 1.0,
    callback: Callback | None = None,
    progress: bool = False,
    blas_threads: int | None = 1,
) -> LeastSquaresResult:
    """Minimise the sum of squares of `residuals(x, *args)`, and check that it is a minimum.

    Arguments that are not described here are those of `minimize`.

    Parameters
    ----------
    residuals
        Returns a vector, of the same length at every call. Masked entries are left out. Complex
        ones count twice: the result holds their real parts, and then their imaginary parts.
    jac
        Its Jacobian: a row for each residual and a column for each parameter, or a dict of columns.
    vectorized
        `residuals` receives S points as columns, and returns shape (n, S). `jac` receives one.
    bounds
        `(lower, upper)`, each a number or a sequence; a dict of names to pairs; or a `Bounds`.
    sigma, absolute_sigma
        As in `scipy.optimize.curve_fit`: each residual's standard deviation, or their covariance
        matrix; and whether these are known outright, or only up to a common factor. An infinite
        one leaves its residual out.
    ftol, xtol, gtol
        The descent ends when the undamped step would gain under `ftol` of the RSS, or would change
        each parameter by under `xtol` of itself, or when the cosine between the residuals and each
        column of the Jacobian is under `gtol`. The point is checked all the same.
    x_scale
        The size of each parameter, in place of its start. Steps are damped relative to the larger
        of this and the parameter's magnitude. It is the reciprocal of MINPACK's `diag`.
    initial_step
        The largest change that the first step may make in any parameter, relative to its size.
    """
    parameters = read_parameters(x0, names=names, bounds=bounds, fixed=fixed, bounds_by_side=True)
    checks.function("residuals", residuals)
    checks.function("jac", jac, optional=True)
    shared = extra_arguments(args), parameters
    spread = read_sigma(sigma)
    functions: dict[str, Call] = {"fun": Residuals(residuals, *shared)}
    if jac is not None:
        functions["jac"] = Jacobian(jac, *shared)
    options = Options(
        checks.positive("ftol", ftol, or_zero=True),
        checks.positive("xtol", xtol, or_zero=True),
        checks.positive("gtol", gtol, or_zero=True),
        checks.positive("initial_step", initial_step),
        None if x_scale is None else _read_scale(x_scale, parameters),
    )
    maxiter = checks.count("maxiter", maxiter, 0)
    restarts, seed = checks.restarts(restarts), checks.count("seed", seed, 0)
    journal = Journal(parameters, callback=callback, progress=progress)
    starts: list[Point] = []

    def record(point: Point) -> None:
        journal.record(point, gate.nfev)

    def run(x: Array, patient: bool) -> Verdict:
        starts.append(gate.point(x))
        iterates = Iterates(starts[-1], maxiter, record, patient=patient)
        return needless(starts[-1]) or GaussNewton(gate, iterates, options).run()

    with fitting(
        journal,
        functions,
        SquaresGate,
        workers=workers,
        maxfev=maxfev,
        blas_threads=blas_threads,
        vectorized=vectorized,
        catch=catch,
        attributes={"sigma": spread},
    ) as gate:
        verdict = with_restarts(gate, run, restarts, seed)
        vector = gate.recall(verdict.point)
        dof = max(0, gate.count - len(gate.start))
        if verdict.ending is Ending.OPTIMUM and verdict.jacobian is not None:
            variance = 1.0 if absolute_sigma else verdict.point.value / dof if dof > 0 else None
            inside = (gate.lower < verdict.point.x) & (verdict.point.x < gate.upper)
            verdict = replace(
                verdict,
                cov=None
                if variance is None
                else variance * _inverse_gram(verdict.jacobian, inside),
            )

    fields = result_fields(verdict, gate, journal, Thresholds())
    if verdict.ending is Ending.UNDEFINED_START:
        fields["message"] = _undefined_message(gate, vector)
    elif gate.count < len(gate.start) and not verdict.success:
        fields["message"] = (
            f"There are fewer residuals ({gate.count}) than free parameters ({len(gate.start)}), "
            f"so the data cannot determine them all. {fields['message']}"
        )
    jacobian = verdict.jacobian
    if jacobian is not None and not parameters.free.all():
        jacobian = jacobian @ np.eye(len(parameters.free))[parameters.free]
    return LeastSquaresResult(
        **fields,
        residuals=vector,
        jacobian=jacobian,
        dof=dof,
        rss_trace=np.array([starts[0].value, *(iteration.fun for iteration in journal.history)]),
        reason=verdict.reason
        if verdict.success and verdict.reason
        else LIMITS.get(verdict.ending, str(verdict.ending.status)),
        absolute_sigma=bool(absolute_sigma),
        log_sigma=gate.observations.log_sigma,
    )


def _read_scale(x_scale: Any, parameters: Parameters) -> Array:
    scale = checks.reals("x_scale", x_scale)
    if (
        scale.shape not in ((), parameters.start.shape)
        or not ((scale > 0) & (scale < np.inf)).all()
    ):
        raise ValueError(
            f"x_scale must be one positive number or {len(parameters.start)}, not {scale}"
        )
    return np.broadcast_to(scale, parameters.start.shape)[parameters.free]


def _inverse_gram(jacobian: Array, inside: Mask) -> Array:
    """(J'J)^-1 over the parameters inside their bounds, without forming J'J."""
    columns = condensed(jacobian.T, jacobian[:, 0])[0][inside].T
    norms = np.sqrt(np.einsum("ij,ij->j", columns, columns))
    _, values, right = svd(columns / norms)
    root = (right / values[:, None] / norms) @ np.eye(len(inside))[inside]
    return root.T @ root


def _undefined_message(gate: SquaresGate, residuals: Array) -> str:
    bad = gate.observations.places(~np.isfinite(residuals))
    if not len(bad):
        return "The sum of squares overflows at the start: rescale the data, or start elsewhere."
    return (
        f"{len(bad)} of {gate.observations.length} residuals are NaN or infinite at the start, "
        f"at index {listed(bad)}: drop missing data, or start elsewhere."
    )
