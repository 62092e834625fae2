"""From rows to the `Study` that a report reads."""

import json
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from reports.study import Study
from runners.execution.jobs import jobs_of, run_job
from runners.scoring.outcomes import closeness
from runners.solvers import available
from runners.store.rows import Row, to_json
from suites.case import Settings, Suite, Tolerance

CASE = ["suite", "problem", "variant", "replicate"]
"""The rows that agree in these share a reference, whatever their solver and workers."""

_TYPES = {
    **dict.fromkeys(("replicate", "workers", "seed", "nfev", "njev", "parameters"), int),
    **dict.fromkeys(("fun", "minimum", "nit", "seconds"), float),
    "success": bool,
}


def tabulate(rows: Iterable[Sequence[Any]]) -> pd.DataFrame:
    """The rows as `Study.rows` describes them, in the order given, with every outcome settled."""
    frame = pd.DataFrame(list(rows), columns=Row._fields, dtype=object).astype(_TYPES)
    # A job that hung or crashed could not report what its case is like.
    frame[["parameters", "minimum"]] = frame.groupby(CASE)[["parameters", "minimum"]].transform(
        "max"
    )
    waiting = frame["pending"].notna()
    if waiting.any():
        best = frame[waiting].groupby(CASE)["fun"].min().rename("best")
        frame["minimum"] = frame["minimum"].fillna(frame[CASE].join(best, on=CASE)["best"])
        open_rows = frame.loc[waiting, ["fun", "minimum", "pending"]].itertuples(index=False)
        frame.loc[waiting, "outcome"] = [_settled(*row) for row in open_rows]
    for column in ("x0", "x", "stderr", "details"):
        frame[column] = pd.Series(map(json.loads, frame[column]), frame.index, dtype=object)
    texts = ("suite", "problem", "variant", "solver", "outcome", "reason", "status")
    return frame.drop(columns=["position", "pending"]).astype(dict.fromkeys(texts, str))


def _settled(value: float, best: float, pending: str) -> str:
    solved, near, otherwise = _rule(pending)
    return closeness(value, best, solved, near) or otherwise


@lru_cache(maxsize=64)
def _rule(pending: str) -> tuple[Tolerance | None, Tolerance, str]:
    rule = json.loads(pending)
    solved = rule["solved"] and Tolerance(**rule["solved"])
    return solved, Tolerance(**rule["near"]), rule["otherwise"]


def run_here(suite: Suite, settings: Settings, solvers: Sequence[str] = ()) -> Study:
    """Run a suite in this process, with no Ray, store or timeout: for tests and benchmarks."""
    plan = suite.plan(settings)
    known = available()
    with threadpool_limits(1):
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
