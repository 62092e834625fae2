"""`run`, `load` and `sweep`."""

import inspect
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from runners.agenda import Request, reads_data
from runners.command import terminal
from runners.errors import Notice, Refusal, is_users
from runners.execution import cluster
from runners.execution.design import calls_allowed, check_design
from runners.execution.sandbox import temporary_folder
from runners.library import arguments
from runners.library.arguments import OneSolver, Problems, Solvers, optional
from runners.publish import Results, results_of
from runners.run import Audience, completed
from runners.solver import Solver
from runners.store import database
from runners.user.problems import UserSuite
from suites.case import Settings, Suite

Folder = str | os.PathLike[str]

_FIXED = (
    ". A built-in solver's name fixes its settings. Sweep the function itself, such as "
    "marqlev.minimize or scipy.optimize.minimize."
)


def run(
    problems: Problems,
    solvers: Solvers | None = None,
    *,
    out: Folder | None = None,
    starts: int | None = None,
    noise: float | None = None,
    budget: int | str | None = None,
    tolerance: float | None = None,
    replicates: int | None = None,
    seed: int = 0,
    quick: bool = False,
    data: Folder | None = None,
    workers: int | None = None,
    timeout: float = 3600,
    address: str | None = None,
    redo: bool | str | Sequence[str] = (),
) -> Results:
    """Run every solver on every problem, counting its calls and checking what it claims.

    Args:
        problems: A suite's name, or a list of such names and of dicts with `name`, `x0`, and
            `fun` or `residuals`.
        solvers: A list of names and functions, or a dict from a label to either. By default, each
            suite's own. A function is called as `solver(fun, x0, jac=..., bounds=...)`.
        out: A folder for the rows and the report. A later run there makes only the missing rows.
            With None, nothing is left on disk.
        starts: For each problem: its own, then seeded ones around it, the same for every solver.
        noise: The relative standard deviation of seeded noise in all that a solver sees.
        budget: Calls for each job: a number, or text such as "500n" for 500 a parameter.
        tolerance: The relative gap within which an answer is solved.
        replicates: Repeats of each job, with other seeds.
        seed: For simulated data, further starts, noise and random solvers.
        quick: Shrink the built-in suites.
        data: The folder of the real data sets; by default, $MARQLEV_DATA.
        workers: Cores to keep busy; by default, all. With 1, no Ray is started.
        timeout: Seconds for one job.
        address: The HOST:PORT of a Ray cluster.
        redo: The names of problems, solvers or suites whose rows in `out` are to be made again;
            or True, for all that have changed.

    Raises:
        ValueError: An argument is wrong, or `out` holds rows that this run would not make.
    """
    settings = Settings(quick, seed, replicates, None, 1, starts, noise, budget, tolerance)
    audience = Audience(_warn, terminal.progress_if_watched)
    request = request_of(problems, solvers, settings, data, workers, timeout, address, redo)
    if out is None and (request.redo or request.redo_changed):
        raise Refusal("redo needs `out`, the folder whose rows are to be made again")
    results = conduct(request, out, audience)
    for caution in results.cautions(announced=True):
        _warn(caution)
    if out is not None:
        results.report(out)
    return results


def request_of(
    problems: Problems,
    solvers: Solvers | None,
    settings: Settings,
    data: Folder | None,
    workers: int | None,
    timeout: float,
    address: str | None,
    redo: bool | str | Sequence[str],
) -> Request:
    """Cheap checks come first, and importing the user's files last."""
    check_design(settings)
    budget = settings.budget
    if budget is not None:  # 1000, "1000" and 1e3 are one setting.
        calls = calls_allowed(budget, 1)
        budget = f"{calls}n" if str(budget).strip().endswith("n") else calls
    settings = replace(
        settings,
        quick=bool(settings.quick),
        seed=arguments.whole("seed", settings.seed, 0),
        replicates=optional(int, settings.replicates),
        starts=optional(int, settings.starts),
        noise=optional(float, settings.noise),
        tolerance=optional(float, settings.tolerance),
        budget=budget,
        data=arguments.data_folder(data),
    )
    workers = optional(partial(arguments.whole, "workers", least=1), workers)
    timeout = arguments.seconds(timeout)
    optional(cluster.host_and_port, address)
    suites = arguments.chosen_suites(problems)
    labels, theirs = arguments.chosen_solvers(solvers)
    named = [] if isinstance(redo, bool) else [redo] if isinstance(redo, str) else list(redo or ())
    notes = list(_idle_options(suites, settings.quick, data is not None))
    return Request(
        suites, labels, settings, timeout, theirs, workers, address, named, redo is True, notes
    )


def conduct(request: Request, out: Folder | None, audience: Audience) -> Results:
    place = temporary_folder() if out is None else nullcontext(out)
    with place as folder, completed(request, Path(folder).expanduser(), audience) as store:
        return results_of(store)


def _idle_options(suites: Sequence[Suite], quick: bool, data_given: bool) -> Iterator[str]:
    built_in = [suite for suite in suites if not isinstance(suite, UserSuite)]
    if quick and len(built_in) < len(suites):
        yield "The option quick does not apply to your own problems, which all run."
    if data_given and not any(map(reads_data, built_in)):
        yield "The option data does not apply, since none of these suites reads a data set."


def _warn(sentence: str) -> None:
    """As from the line of the user's that started the run."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back and not is_users(frame.f_code.co_filename):
        frame, level = frame.f_back, level + 1
    warnings.warn(sentence, Notice, stacklevel=level)


def load(folder: Folder) -> Results:
    """The results in a folder that `run` or the command wrote, in any released format."""
    with database.reading(Path(folder).expanduser()) as store:
        return results_of(store)


def sweep(solver: OneSolver, /, **grid: Iterable[Any]) -> dict[str, OneSolver]:
    """A dict for `solvers`, with an entry for each combination of the keyword arguments.

    `sweep(anneal, cooling=[0.9, 0.99])` gives `anneal(cooling=0.9)` and `anneal(cooling=0.99)`.
    """
    name, found = arguments.name_of(solver).strip("<>"), arguments.resolved(solver)
    function = found.solve if isinstance(found, Solver) else found
    axes = {}
    for key, values in grid.items():
        single = isinstance(values, str | dict) or not isinstance(values, Iterable)
        axes[key] = [values] if single else list(values)
        if not axes[key]:
            raise Refusal(f"sweep: `{key}` has no values")
    try:
        inspect.signature(function).bind_partial(**grid)
    except TypeError as error:
        advice = _FIXED if isinstance(found, Solver) else ""
        raise Refusal(f"sweep: the solver {name} {error}{advice}") from None
    except ValueError:  # Compiled code may have no signature.
        pass
    entries: dict[str, OneSolver] = {}
    for values in product(*axes.values()):
        chosen = dict(zip(axes, values, strict=True))
        label, varied = arguments.with_settings(name, chosen), partial(function, **chosen)
        if label in entries:
            raise Refusal(f"sweep: two combinations would both be called {label}")
        entries[label] = replace(found, solve=varied) if isinstance(found, Solver) else varied
    return entries
