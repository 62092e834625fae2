"""From rows to the `Study` that a report reads."""

import json
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from marqlev import keep_freed_memory
from reports.study import History, Study
from runners.execution.design import planned
from runners.execution.jobs import jobs_of, run_job
from runners.scoring.references import settle
from runners.solvers import available
from runners.store.rows import Row, to_json
from suites.case import Settings, Suite

BATCH = 10_000
"""Rows that are held as Python's own objects at one time."""

_NUMBERS = {
    **dict.fromkeys(("replicate", "instance", "workers", "seed", "nfev", "njev"), int),
    **dict.fromkeys(("fun", "minimum", "nit", "seconds", "fun0", "budget", "optimum"), float),
    "parameters": int,
    "noise": float,
    "success": bool,
    "attained": bool,
}
_READERS: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(("x0", "x", "stderr", "details"), json.loads),
    "history": lambda packed: packed and History(packed),
}
_TEXTS = (
    *("suite", "problem", "variant", "solver", "outcome", "reason", "status", "reference"),
    *("problem_digest", "solver_digest"),
)


def tabulate(rows: Iterable[Sequence[Any]]) -> pd.DataFrame:
    """The rows as `Study.rows` describes them, in the order given, with every outcome settled."""
    columns = {name: _column(name, []) for name in Row._fields if name != "position"}
    rows = iter(rows)
    while batch := list(islice(rows, BATCH)):
        for name, values in zip(Row._fields, zip(*batch, strict=True), strict=True):
            if (column := columns.get(name)) is not None:
                column.resize(len(column) + len(batch), refcheck=False)  # In place, not a copy.
                column[-len(batch) :] = _column(name, values)
    frame = pd.DataFrame(
        {name: pd.Series(each, dtype=each.dtype, copy=False) for name, each in columns.items()},
        copy=False,
    )
    columns.clear()
    settle(frame)
    del frame["pending"], frame["optimum"]
    for name in _TEXTS:
        frame[name] = frame[name].astype(str)
    return frame


def _column(name: str, values: Sequence[Any]) -> np.ndarray:
    """Equal entries share one object, which is what lets a million rows fit in memory."""
    if name in _NUMBERS:
        return np.array(values, dtype=_NUMBERS[name])
    read = cache(_READERS.get(name, lambda text: text))
    return np.fromiter(map(read, values), object, len(values))


def run_here(suite: Suite, settings: Settings, solvers: Sequence[str] = ()) -> Study:
    """Run a suite in this process, with no Ray, store or timeout: for tests and benchmarks."""
    plan = planned(suite, settings, solvers)
    known = available()
    with threadpool_limits(1), keep_freed_memory():
        rows = [run_job(job) for job in jobs_of(suite, plan, settings.seed, solvers)]
    names = dict.fromkeys(row.solver for row in rows)
    return Study(
        suite.name,
        suite.title,
        tabulate(rows),
        facts=json.loads(to_json(dict(plan.facts))),
        solvers={name: known[name].description for name in names if name in known},
        quick=settings.quick,
        seed=settings.seed,
        skipped=plan.skipped,
    )
