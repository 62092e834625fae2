"""The door: the arguments of `bench.run`, checked once and made into a `Request`."""

import math
import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import count
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import suites
from runners.agenda import check_name
from runners.errors import Refusal
from runners.solver import Solver
from runners.solvers import available, missing
from runners.user.entries import label
from runners.user.problems import read_problems, suite_of
from runners.user.solvers import Function, UserSolver, imported, user_solver
from suites.case import Suite

OneProblem = str | Path | Mapping[str, Any]
Problems = OneProblem | Iterable[OneProblem]
OneSolver = str | Function | Solver
Solvers = OneSolver | Iterable[OneSolver] | Mapping[str, OneSolver]


def chosen_suites(problems: Problems) -> list[Suite]:
    """Built-in suites by name, and one more of the user's dicts or of their file of problems."""
    alone = isinstance(problems, str | Mapping) or not isinstance(problems, Iterable)
    given: list[Any] = [problems] if alone else list(problems)  # type: ignore[arg-type]
    if not given:
        raise Refusal("problems is empty: give a suite's name, or a list of names and dicts")
    names, files, entries = [], [], {}
    for index, each in enumerate(given):
        if isinstance(each, os.PathLike) or (isinstance(each, str) and each.endswith(".py")):
            files.append(Path(each))
        elif isinstance(each, str):
            check_name("suite", each, suites.NAMES)
            names.append(each)
        else:
            entries[index] = each
    if len(files) + bool(entries) > 1:
        raise Refusal("give your own problems either as dicts or in one file")
    own = [suite_of(entries)] if entries else list(map(read_problems, files))
    return [*map(suites.load, dict.fromkeys(names)), *own]


def chosen_solvers(solvers: Solvers | None) -> tuple[list[str], dict[str, UserSolver]]:
    """Every label in order, and the solvers of those that are not a built-in's own name."""
    if solvers is None:
        return [], {}
    labelled = labelled_solvers(solvers)
    theirs = {}
    for name, given in labelled.items():
        solver = resolved(given)
        if not (isinstance(solver, Solver) and given == name):
            theirs[name] = user_solver(name, solver)
    return list(labelled), theirs


def labelled_solvers(solvers: Solvers) -> dict[str, OneSolver]:
    labelled: dict[str, OneSolver] = {}
    if isinstance(solvers, Mapping):
        labelled = {label(name, "a solver's label"): each for name, each in solvers.items()}
    else:
        alone = isinstance(solvers, str) or not isinstance(solvers, Iterable)
        for each in [solvers] if alone else solvers:  # type: ignore[union-attr]
            group: Mapping[str, Any] = each if isinstance(each, Mapping) else {name_of(each): each}
            for name, solver in group.items():
                if name == "<lambda>":
                    name = next(n for k in count(1) if (n := f"lambda-{k}") not in labelled)
                if labelled.setdefault(label(name, "a solver's label"), solver) != solver:
                    raise Refusal(
                        f"two solvers are called {name!r}: give `solvers` as a dict of labels"
                    )
    if not labelled:
        raise Refusal("solvers is empty: name some, or leave it out for each suite's own")
    return labelled


def name_of(solver: Any) -> str:
    if isinstance(solver, partial):
        return with_settings(name_of(solver.func), solver.keywords)
    return solver if isinstance(solver, str) else getattr(solver, "__name__", type(solver).__name__)


def with_settings(name: str, settings: Mapping[str, Any]) -> str:
    """A label such as `anneal(cooling=0.9)`. It holds no address, so every run agrees on it."""
    shown = (f"{k}={name_of(v) if callable(v) else v}" for k, v in settings.items())
    return f"{name}({', '.join(shown)})" if settings else name


def resolved(solver: Any) -> Function | Solver:
    if isinstance(solver, Solver) or callable(solver):
        return solver
    if not isinstance(solver, str):
        raise Refusal(f"a solver must be a name or a function, not {solver!r:.60}")
    if ":" in solver:
        return imported(solver)
    if solver in missing():
        raise Refusal(f"the solver {solver} cannot run here. {missing()[solver]}")
    check_name("solver", solver, available())
    return available()[solver]


def data_folder(data: str | os.PathLike[str] | None) -> Path | None:
    folder = os.environ.get("MARQLEV_DATA") or None if data is None else os.path.expanduser(data)
    if folder is not None and not os.path.isdir(folder):
        raise Refusal(
            f"{'MARQLEV_DATA' if data is None else '--data'}: there is no folder {folder}"
        )
    return None if folder is None else Path(folder).resolve()


def whole(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise Refusal(f"{name} must be a whole number from {least} up, not {value!r}")
    return int(value)


def seconds(value: Any) -> float:
    if isinstance(value, bool) or not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise Refusal(f"timeout must be a positive number of seconds, not {value!r}")
    return float(value)


def optional(convert: Callable[[Any], Any], value: Any) -> Any:
    return None if value is None else convert(value)
