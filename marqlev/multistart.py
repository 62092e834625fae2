"""Local fits from many starts, and the distinct optima that they reach."""

from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass, replace
from itertools import islice, product
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from marqlev.fit import salvage_runs
from marqlev.inference.recipe import Recipe
from marqlev.objective import checks
from marqlev.objective.arrays import EPS, Array
from marqlev.objective.calls import Function
from marqlev.objective.parameters import Parameters, Start, labels_of, read_parameters
from marqlev.result import Result
from marqlev.scalar import maximize, minimize
from marqlev.verdict.endings import Status
from marqlev.verdict.stopping import FTOL
from marqlev.workers import open_workers

if TYPE_CHECKING:
    import pandas as pd

Design = Literal["sobol", "grid"]

NEWTON_STEPS = 10
"""A run may lie this many of its own remaining Newton steps from its optimum."""
SHARP, FLAT = 1e-9, 1e-3
"""Of the starts' range: the least uncertainty of an optimum with, and without, known curvature."""
RAISED_AT_START = "At the start, the function raised"


@dataclass(frozen=True, eq=False)
class Optimum:
    """A checked local optimum: the best run that reached it, and the positions of all that did."""

    result: Result
    runs: tuple[int, ...]

    @property
    def count(self) -> int:
        return len(self.runs)


@dataclass(frozen=True, eq=False, repr=False)
class MultistartResult:
    starts: Array
    """A row for each run."""
    runs: tuple[Result, ...]
    optima: tuple[Optimum, ...]
    """Best first. Only runs with `success` count."""

    @property
    def best(self) -> Result | None:
        """The best checked optimum; None if no run converged."""
        return self.optima[0].result if self.optima else None

    @property
    def nfev(self) -> int:
        return sum(run.nfev for run in self.runs)

    def to_frame(self) -> "pd.DataFrame":
        """A row for each run: how it ended, its position in `optima`, its start and its end."""
        import pandas as pd

        reached = {run: rank for rank, optimum in enumerate(self.optima) for run in optimum.runs}
        names = list(self.runs[0].names)
        facts = pd.DataFrame(
            [(str(run.status), run.fun, run.nfev) for run in self.runs],
            columns=["status", "fun", "nfev"],
        ).assign(optimum=pd.Series(reached, dtype="Int64"))
        starts = pd.DataFrame(self.starts, columns=names)
        ends = pd.DataFrame([run.x for run in self.runs], columns=names)
        return pd.concat({"run": facts, "start": starts, "end": ends}, axis=1)

    def __repr__(self) -> str:
        converged = sum(optimum.count for optimum in self.optima)
        return (
            f"<MultistartResult runs={len(self.runs)}, converged={converged}, "
            f"optima={len(self.optima)}; best: {self.best!r}>"
        )


@dataclass(frozen=True)
class _Run:
    """One fit as a function of its start. It travels to each worker once."""

    solver: Callable[..., Result]
    fun: Function
    args: Any
    keys: tuple[str, ...] | None
    options: Mapping[str, Any]

    def __call__(self, start: Array) -> Result:
        try:
            result = self.unguarded(start)
        except checks.catch(self.options.get("catch")) as error:
            if not (hasattr(error, "marqlev_point") and hasattr(error, "marqlev_result")):
                raise
            message = f"{RAISED_AT_START} {error!r}: start elsewhere."
            result = replace(error.marqlev_result, status=Status.NON_FINITE, message=message)
        # The caller has the function and its data already, so they need not travel back.
        return self._with_recipe(result, lambda recipe: recipe.without(self._given))

    def unguarded(self, start: Array) -> Result:
        x0 = start if self.keys is None else dict(zip(self.keys, start, strict=True))
        return self.solver(self.fun, x0, self.args, **self.options)

    def restored(self, result: Result) -> Result:
        return self._with_recipe(result, lambda recipe: recipe.refilled(self._given))

    @property
    def _given(self) -> dict[str, Any]:
        return {"fun": self.fun, "args": self.args, **self.options}

    def _with_recipe(self, result: Result, change: Callable[[Recipe], Recipe]) -> Result:
        recipe = getattr(result, "recipe", None)
        return result if recipe is None else replace(result, recipe=change(recipe))


def multistart(
    fun: Function,
    starts: int | Iterable[Start],
    args: Any = (),
    *,
    solver: Callable[..., Result] = minimize,
    design: Design = "sobol",
    box: Any = None,
    bounds: Any = None,
    names: Sequence[str] | None = None,
    workers: Any = 1,
    seed: int = 0,
    vectorized: bool = False,
    catch: checks.Catch = (),
    blas_threads: int | None = 1,
    **options: Any,
) -> MultistartResult:
    """Run a local fit from each of many starts.

    An exception that ends the search has the best point so far as `marqlev_result`, and the
    results of the runs that had ended as `marqlev_runs`.

    Parameters
    ----------
    starts
        The starts, each like `minimize`'s `x0`, or how many to lay out by `design`.
    solver
        `minimize`, `maximize`, `least_squares` or `nelder_mead`. It receives `fun`, `args`,
        `bounds`, `names`, `seed` and any further `options`.
    design
        "sobol" is a scrambled Sobol sequence. "grid" is the largest regular grid of at most
        `starts` points, with the box's corners among them.
    box
        Where the design lies, in the form of `bounds`, to which it defaults. Unlike them it does
        not confine the fits. If it is a dict and there are no `names`, `fun` receives a dict.
    workers
        As for `minimize`, but each runs whole fits. The results are the same for every value.
    vectorized, catch
        As for `minimize`. A start that raises a caught exception ends its own run as `non_finite`.
        If every start does, the exception is raised.
    """
    checks.function("fun", fun)
    checks.function("solver", solver)
    seed = checks.count("seed", seed, 0)
    if design not in ("sobol", "grid"):
        raise ValueError(f"design must be 'sobol' or 'grid', not {design!r}")
    squares = getattr(solver, "__name__", "") == "least_squares"
    if isinstance(starts, Real):
        space = _box(bounds if box is None else box, names, squares)
        if options.get("fixed") not in (None, (), []):
            raise ValueError("fixed needs given starts: in a design, give equal bounds instead")
        points = _lay_out(
            space, design, checks.limit("starts", checks.count("starts", starts, 1)), seed
        )
    elif box is not None:
        raise ValueError("box needs a number of starts to lay out, but starts are given")
    else:
        space, points, names = _given(starts, names)

    keys = space.names if space.as_dict else None
    options |= {"bounds": bounds, "names": names, "seed": seed, "blas_threads": None}
    # A solver need not know an argument that is not used.
    if checks.flag("vectorized", vectorized):
        options["vectorized"] = True
    if errors := checks.catch(catch):
        options["catch"] = errors
    run = _Run(solver, fun, args, keys, options)
    sign = -1 if solver is maximize else 1
    runs: list[Result] = []
    try:
        with open_workers(workers, {"run": run}, blas_threads) as evaluator:
            for result in evaluator.map("run", (point.copy() for point in points), len(points)):
                runs.append(run.restored(result))
    except BaseException as error:
        salvage_runs(error, runs, replace(space, start=points[0]), sign)
        raise
    if errors and all(result.message.startswith(RAISED_AT_START) for result in runs):
        run.unguarded(points[0].copy())
    return MultistartResult(points, tuple(runs), _distinct(runs, points, sign, squares))


def _given(
    starts: Any, names: Sequence[str] | None
) -> tuple[Parameters, Array, Sequence[str] | None]:
    """The first start, a row for each, and the names, which a Series may have given."""
    if isinstance(starts, str | Mapping) or not isinstance(starts, Iterable):
        raise TypeError(f"starts must be a number or a sequence of starts, not {starts!r:.60}")
    if isinstance(starts, Sized):
        checks.limit("starts", len(starts))
    if hasattr(starts, "iterrows"):
        starts = (row for _, row in starts.iterrows())
    listed = list(islice(starts, checks.LIMITS["starts"][0] + 1))
    if not checks.limit("starts", len(listed)):
        raise ValueError("starts is empty")
    labels = labels_of(listed[0]) if names is None else None
    each = [
        # A Series is matched with the first by its labels, and any other sequence by position.
        read_parameters(
            start,
            names=(labels_of(start) or labels) if labels else names,
            argument=f"starts[{k}]",
        )
        for k, start in enumerate(listed)
    ]
    first = each[0]
    for k, other in enumerate(each):
        if set(other.names) != set(first.names) or other.as_dict != first.as_dict:
            raise ValueError(f"starts[{k}] does not have the same parameters as starts[0]")
    points = np.array([p.start[[p.names.index(name) for name in first.names]] for p in each])
    return first, points, labels or names


def _box(box: Any, names: Sequence[str] | None, by_side: bool) -> Parameters:
    """The parameters as far as a box describes them."""
    template: Any
    if box is None:
        raise ValueError("a number of starts needs a box or bounds to lay them out in")
    if names is not None:
        template = np.zeros(len(names))
    elif isinstance(box, Mapping):
        template = dict.fromkeys(box, 0.0)
    elif hasattr(box, "lb"):
        template = np.zeros(max(np.size(box.lb), np.size(box.ub)))
    elif isinstance(box, Sequence | np.ndarray):
        template = np.zeros(max(map(np.size, box)) if by_side else len(box))
    else:
        raise TypeError(f"box and bounds must be a sequence, a dict or a Bounds, not {box!r:.60}")
    space = read_parameters(
        template, names=names, bounds=box, bounds_by_side=by_side, argument="box"
    )
    for index in np.flatnonzero(np.isinf(space.lower) | np.isinf(space.upper)):
        raise ValueError(f"a design needs a finite box, but {space.names[index]} is unbounded")
    return space


def _lay_out(space: Parameters, design: Design, count: int, seed: int) -> Array:
    size = int(space.free.sum())
    if size == 0:
        return space.start[None]
    if design == "sobol":
        from scipy.stats import qmc

        shares = qmc.Sobol(size, rng=seed).random_base2((count - 1).bit_length())[:count]
    else:
        levels = round(count ** (1 / size))
        levels -= levels**size > count
        if levels < 2:
            raise ValueError(f"starts must be at least {2**size} for a grid, or use design='sobol'")
        shares = np.array(list(product(np.linspace(0, 1, levels), repeat=size)))
    lower, upper = space.lower[space.free], space.upper[space.free]
    return np.array([space.expand(lower * (1 - share) + upper * share) for share in shares])


def _distinct(
    runs: Sequence[Result], starts: Array, sign: int, squares: bool
) -> tuple[Optimum, ...]:
    """Two runs share an optimum if no parameter differs by more than they are uncertain of it."""
    order = sorted(
        (k for k, run in enumerate(runs) if run.success), key=lambda k: sign * runs[k].fun
    )
    ends = np.array([run.x for run in runs])
    span = np.ptp(starts, axis=0)
    span = np.where(span > 0, span, np.abs([starts[0], *ends[order]]).max(axis=0))
    reach = np.array([_uncertainty(run, span, squares) for run in runs])
    groups: dict[int, list[int]] = {}
    for k in order:
        leaders = list(groups)
        same = (np.abs(ends[leaders] - ends[k]) <= reach[leaders] + reach[k]).all(axis=1)
        groups.setdefault(leaders[same.argmax()] if same.any() else k, []).append(k)
    return tuple(Optimum(runs[leader], tuple(sorted(group))) for leader, group in groups.items())


def _uncertainty(run: Result, span: Array, squares: bool) -> Array:
    """How far each parameter may be from the optimum. Every term scales with its units."""
    rounding = 100 * EPS * np.abs(run.x)
    if run.stderr is None:
        return FLAT * span + rounding
    # In standard errors. Those of least squares are already divided by the objective's size.
    left = NEWTON_STEPS * np.sqrt(np.nan_to_num(run.rdm) * run.x.size)
    unseen = np.sqrt(2 * FTOL * (1 if squares else abs(run.fun)))
    return np.nan_to_num(run.stderr) * (left + unseen) + SHARP * span + rounding
