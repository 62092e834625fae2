"""`minimize` and `maximize`: arguments are checked here, once, and handed to a method."""

import inspect
import math
from collections.abc import Sequence
from typing import Any, Literal, TypedDict, Unpack

from marqlev import checks, classic, robust
from marqlev.arrays import Array
from marqlev.calls import Function, scalar_calls
from marqlev.fit import Callback, Journal, result_fields
from marqlev.gate import Gate
from marqlev.parameters import Selection, Start, read_parameters
from marqlev.restarts import with_restarts
from marqlev.result import Result
from marqlev.verdict import Thresholds, Verdict

Method = Literal["robust", "classic"]


def minimize(
    fun: Function,
    x0: Start,
    args: Any = (),
    *,
    jac: Function | None = None,
    hess: Function | None = None,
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
    """Find a local minimum of `fun(x, *args)`, and check that it is one.

    Parameters
    ----------
    fun
        Returns one number. NaN or infinity means "not here", and is never progress.
    x0
        The start: a sequence, or a dict of names to numbers, in which case `fun` receives a dict.
    jac, hess
        The gradient and the Hessian, called like `fun`, over all parameters, fixed ones too.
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
    sign = -1.0 if isinstance(fun, _Maximand) else 1.0
    parameters = read_parameters(x0, names=names, bounds=bounds, fixed=fixed)
    functions = scalar_calls(parameters, args, fun, jac, hess, sign)
    if method not in ("robust", "classic"):
        raise ValueError(f"method must be 'robust' or 'classic', not {method!r}")
    unset = classic.THRESHOLD if method == "classic" else math.inf
    thresholds = Thresholds(
        unset if epsa is None else checks.positive("epsa", epsa),
        unset if epsb is None else checks.positive("epsb", epsb),
        checks.positive("epsd", epsd),
    )
    maxiter = checks.count("maxiter", maxiter, 0)
    restarts, seed = checks.count("restarts", restarts, 0), checks.count("seed", seed, 0)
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

    with (
        Gate.open(
            functions, parameters, workers=workers, maxfev=maxfev, blas_threads=blas_threads
        ) as gate,
        journal.showing(),
    ):
        verdict = with_restarts(gate, run, restarts, seed)
    return Result(**result_fields(verdict, gate, journal, thresholds))


class _Maximand:
    """Marks a function that `minimize` is to turn over, with its derivatives and its results."""

    def __init__(self, inner: Function) -> None:
        self.inner = inner

    def __call__(self, *args: Any) -> Any:
        return self.inner(*args)


class _Options(TypedDict, total=False):
    jac: Function | None
    hess: Function | None
    bounds: Any
    fixed: Selection
    names: Sequence[str] | None
    method: Method
    workers: Any
    restarts: int
    seed: int
    maxiter: int
    maxfev: int | None
    epsa: float | None
    epsb: float | None
    epsd: float
    rdm_exclude: Selection
    callback: Callback | None
    progress: bool
    blas_threads: int | None


def maximize(fun: Function, x0: Start, args: Any = (), **options: Unpack[_Options]) -> Result:
    """Find a local maximum of `fun`, such as a log-likelihood. The options are `minimize`'s.

    `jac` and `hess` are those of `fun` itself, and so are the result's `fun` and `grad`.
    """
    checks.function("fun", fun)
    return minimize(_Maximand(fun), x0, args, **options)


maximize.__signature__ = inspect.signature(minimize)  # type: ignore[attr-defined]
