"""A user's own problems, from a list or from `--problems FILE.py`, as the suite `custom`."""

import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from runners.user import code as user_code
from runners.user.entries import Entry, Start, checked
from runners.user.fingerprint import Walk
from runners.user.functions import posed
from suites.case import Case, Cases, InputError, Plan, Problem, Suite, Truth

NAME = "custom"
GENERAL = ("marqlev", "marqlev-classic", "nelder-mead", "bfgs", "cg", "l-bfgs-b", "nlminb-like")
LEAST_SQUARES = ("minpack", "trf")
CONSTRAINED = ("marqlev-nelder-mead", "slsqp", "cobyqa")


@dataclass(frozen=True, kw_only=True)
class UserSuite(Suite):
    fingerprints: Mapping[str, str]
    """By the name of each problem."""


class _Recipe(NamedTuple):
    """All that is kept of a case until it runs, since there may be a million."""

    parcel: user_code.Parcel
    """It holds the entry, less its starts, so that a job's cost does not grow with their number."""
    start: Start
    solvers: tuple[str, ...]


def read_problems(path: Path) -> UserSuite:
    if not os.path.isfile(path):
        raise InputError(f"--problems: there is no file {path}")
    folder = path.resolve().parent
    module = user_code.load(partial(_execute, path.resolve()), folder, f"cannot import {path}")
    entries = getattr(module, "PROBLEMS", None)
    if not (isinstance(entries, list | tuple) and entries):
        raise InputError(f"{path} must define PROBLEMS, a list of one or more dicts")
    return suite_of(dict(enumerate(entries)), path)


def suite_of(entries: Mapping[int, Any], path: Path | None = None) -> UserSuite:
    """`entries` holds each dict by its place in the user's list, for the sake of messages."""
    source = f"{path}: PROBLEMS" if path else "problems"
    places = user_code.Places.of(path.resolve().parent if path else None)
    walk = Walk([places.folder])
    fingerprints: dict[str, str] = {}
    recipes: list[_Recipe] = []
    for index, given in entries.items():
        try:
            entry = checked(given)
        except InputError as error:
            name = f" ({given['name']!r})" if isinstance(given, Mapping) and "name" in given else ""
            raise InputError(f"{source}[{index}]{name}: {error}") from None
        if entry.name in fingerprints:
            times = sum(
                isinstance(e, Mapping) and e.get("name") == entry.name for e in entries.values()
            )
            raise InputError(f"{source}: {times} problems have the name {entry.name!r}")
        fingerprints[entry.name] = str(walk.fingerprint(_definition(entry)))
        parcel = user_code.Parcel(entry._replace(starts=[]), places)
        recipes += (_Recipe(parcel, start, _default_solvers(entry)) for start in entry.starts)
    user_code.check_portable(list(entries.values()), source)

    def case(index: int) -> Case:
        parcel, (variant, replicate, x), solvers = recipes[index]
        name, build = parcel.content.name, partial(_build, parcel, x.tobytes())
        return Case(
            name, build, variant, replicate, solvers=solvers, instance=0, digest=fingerprints[name]
        )

    unreferenced = [given["name"] for given in entries.values() if given.get("minimum") is None]
    facts = {"unreferenced": unreferenced} | ({"file": path.name} if path else {})
    plan = Plan(Cases(len(recipes), case), facts)
    title = f"The problems of {path.name}" if path else "The study's own problems"
    everyone = GENERAL + LEAST_SQUARES + CONSTRAINED
    return UserSuite(NAME, title, everyone, lambda _: plan, fingerprints=fingerprints)


def _definition(entry: Entry) -> list[Any]:
    """As checked, so that a start reads the same in whole numbers, in a tuple or in an array."""
    starts = [f"{start.variant!a} {start.x.tobytes().hex()}" for start in entry.starts]
    return [*starts, *entry[2:]]


def _default_solvers(entry: Entry) -> tuple[str, ...]:
    if entry.constraints:
        return CONSTRAINED
    return GENERAL if entry.residuals is None else _GENERAL_AND_SQUARES


_GENERAL_AND_SQUARES = GENERAL + LEAST_SQUARES


def _execute(path: Path) -> ModuleType:
    """Under a name that is never taken, whatever the file is called."""
    module = sys.modules["_marqlev_problems"] = ModuleType("_marqlev_problems")
    module.__file__ = str(path)
    try:
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    finally:
        del sys.modules[module.__name__]
    return module


def _build(parcel: user_code.Parcel, start: bytes) -> tuple[Problem, Truth]:
    return posed(parcel.open(), np.frombuffer(start).copy())
