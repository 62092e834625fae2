"""`minimize` and `maximize`: arguments are checked here, once, and handed to a method."""

import inspect
import math
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Any, Concatenate, Literal, ParamSpec

from marqlev import classic, robust
from marqlev.fit import fitting, result_fields
from marqlev.inference.recipe import remembered
from marqlev.objective import checks
from marqlev.objective.arrays import Array
from marqlev.objective.calls import Function, scalar_calls
from marqlev.objective.gate import Gate
from marqlev.objective.journal import Callback, Journal
from marqlev.objective.parameters import Selection, Start, read_parameters
from marqlev.restarts import with_restarts
from marqlev.result import Result
from marqlev.verdict.endings import Thresholds, Verdict

Method = Literal["robust", "classic"]
P = ParamSpec("P")


def _optimise(
    sign: float,
    fun: Function,
    x0: Start,
    args: Any = (),
    *,
    jac: Function | None = None,
    hess: Function | None = None,
    terms: bool = False,
    parts: Collection[Any] | None = None,
    vectorized: bool = False,
    catch: checks.Catch = (),
    bounds: Any = None,
    fixed: Selection = (),
    names: Sequence[str] | None = None,
    method: Method = "robust",
    workers: Any = 1,
    restarts: int = 0,
    seed: int = 0,
    maxiter: int = 500,
    maxfev: int | None = None,
    epsa: float | None = None,
    epsb: float | None = None,
    epsd: float = 1e-4,
    rdm_exclude: Selection = (),
    callback: Callback | None = None,
    progress: bool = False,
    blas_threads: int | None = 1,
) -> Result:
    """Find a local {optimum} of `fun(x, *args)`, and check that it is one.

    An exception that ends the fit, Ctrl-C included, has the best point so far as `marqlev_result`.

    Parameters
    ----------
    fun
        Returns one number. NaN or infinity means "not here", and is never progress.
    x0
        The start: a sequence, or a dict of names to numbers, in which case `fun` receives a dict.
        The index of a pandas Series names the results, and `fun` receives an array.
    jac, hess
        The gradient and the Hessian, called like `fun`, over all parameters, fixed ones too.
        They are those of `fun` itself, whatever its sense, as are the result's `fun` and `grad`.
    terms
        `fun` returns a vector, an entry for each independent observation, and the objective is its
        sum. `jac` and `hess` are still those of the sum.
    parts
        The data in pieces. `fun(x, part, *args)` is called for each, as are `jac` and `hess`, and
        the results are added in this order; terms are joined. Workers share out the parts.
    vectorized
        `fun` receives S points as the columns of an (m, S) array, or S values under each name, and
        returns S values, or (n, S) terms. `jac` and `hess` still receive one point.
    catch
        Exception types that mean "not here", as NaN does, at any point but the start.
    bounds
        A (lower, upper) pair for each parameter with None for no limit, a dict of names to such
        pairs, or a `scipy.optimize.Bounds`. No call leaves them. A start outside moves inside.
    fixed
        Names or positions of parameters that stay at their start.
    names
        The parameters' names when `x0` is a sequence; otherwise x0, x1, ...
    method
        "robust" does not depend on units. "classic" is the published algorithm, without bounds.
    workers
        Who evaluates the points of the derivatives: a number of processes, -1 for all cores, a
        `Pool`, a `RayPool`, an `Executor` or a map-like function. The iterates are the same.
    restarts, seed
        How many other starts, drawn with this seed, may follow a run without success.
    maxiter, maxfev
        Limits on the iterations of each run, and on the calls of `fun` in the whole fit.
    epsa, epsb, epsd
        Thresholds on the last step's squared length, its change in `fun`, and the RDM. "classic"
        takes 1e-4 for each by default; "robust" applies the first two only where they are given.
    rdm_exclude
        For "classic": parameters left out of the RDM, as by `partialH` in R.
    callback
        Receives each `Iteration`, and may raise `StopIteration` to end the fit.
    progress
        Show a live line on standard error. The logger "marqlev" has every iteration at INFO.
    blas_threads
        Threads for linear algebra in each process during the fit; None leaves them alone. Their
        number changes rounding, so it is held the same whatever `workers` is.
    """
    parameters = read_parameters(x0, names=names, bounds=bounds, fixed=fixed)
    terms, parts = checks.flag("terms", terms), checks.parts(parts)
    functions = scalar_calls(
        parameters, args, fun, jac, hess, sign, terms=terms, parted=bool(parts)
    )
    if method not in ("robust", "classic"):
        raise ValueError(f"method must be 'robust' or 'classic', not {method!r}")
    unset = classic.THRESHOLD if method == "classic" else math.inf
    thresholds = Thresholds(
        unset if epsa is None else checks.positive("epsa", epsa),
        unset if epsb is None else checks.positive("epsb", epsb),
        checks.positive("epsd", epsd),
    )
    maxiter = checks.count("maxiter", maxiter, 0)
    restarts, seed = checks.restarts(restarts), checks.count("seed", seed, 0)
    in_rdm = ~parameters.select("rdm_exclude", rdm_exclude)
    if not in_rdm.all() and (method != "classic" or not in_rdm.any()):
        raise ValueError("rdm_exclude needs method='classic', and must leave a parameter in")
    if method == "classic" and parameters.bounded:
        raise ValueError("bounds need method='robust': the published algorithm has none")
    journal = Journal(parameters, sign=sign, callback=callback, progress=progress)

    def run(x: Array, patient: bool) -> Verdict:
        if method == "classic":
            return classic.run(gate, journal, x, maxiter, thresholds, in_rdm)
        return robust.run(gate, journal, x, maxiter, thresholds, patient=patient)

    with fitting(
        journal,
        functions,
        Gate,
        workers=workers,
        maxfev=maxfev,
        blas_threads=blas_threads,
        terms=terms,
        vectorized=vectorized,
        parts=parts,
        catch=catch,
    ) as gate:
        verdict = with_restarts(gate, run, restarts, seed)
    return Result(**result_fields(verdict, gate, journal, thresholds))


def _entry_point(
    fit: Callable[Concatenate[float, P], Result], name: str, optimum: str, sign: float
) -> Callable[P, Result]:
    """`minimize` and `maximize` share one signature, and differ only in the objective's sign."""

    def entry(*args: P.args, **options: P.kwargs) -> Result:
        return fit(sign, *args, **options)

    entry.__name__ = entry.__qualname__ = name
    entry.__doc__ = (fit.__doc__ or "").format(optimum=optimum)
    entry.__signature__ = inspect.signature(partial(fit, sign))  # type: ignore[attr-defined]
    return remembered(entry)


minimize = _entry_point(_optimise, "minimize", "minimum", 1.0)
maximize = _entry_point(_optimise, "maximize", "maximum", -1.0)
