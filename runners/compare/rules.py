"""Which changes are regressions.

Outcomes and evaluation counts have no noise, so any real change in them counts. Times are noisy,
and a busy machine slows every job at once, which no interval over jobs can reveal. So they count
only when the change is large, sure, and beyond that of the other solvers.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from reports import numbers
from reports.study import UNANSWERED

MERIT = {"solved": 5, "near": 4, "local": 3, "failed": 2, "skipped": 2}
MERIT |= {"timeout": 1, "error": 1, "false": 0}
"""A false claim is worse than no answer."""
TIME_LIMIT = 2.0
LEAST_DELAY = 1.0
"""Seconds over all of a solver's jobs in a suite, below which a delay is of no interest."""


@dataclass(frozen=True)
class Ratio:
    """The geometric mean of paired ratios, with its 95% t interval (NaN for a single pair)."""

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, new: pd.Series, old: pd.Series) -> "Ratio":
        from scipy.special import stdtrit  # Slow to load, and a run has no need of it.

        logs = pd.Series(np.log(new / old))
        margin = stdtrit(len(logs) - 1, 0.975) * logs.sem()
        return cls(*np.exp(logs.mean() + np.array([0.0, -margin, margin])))

    def __str__(self) -> str:
        interval = f" ({self.low:.2f} to {self.high:.2f})" if np.isfinite(self.low) else ""
        return f"{self.mean:.2f}{interval}"


@dataclass(frozen=True)
class Cost:
    """Of one solver in one suite, over the jobs that gave an answer of the same kind both times."""

    suite: str
    solver: str
    pairs: int
    evaluations: Ratio
    time: Ratio
    delay: float


def is_worse(pairs: pd.DataFrame) -> pd.Series:
    old, new = pairs["outcome_old"], pairs["outcome_new"]
    nearly_out_of_time = TIME_LIMIT * pairs["seconds_old"] > pairs["seconds_new"]
    return (new.map(MERIT) < old.map(MERIT)) & ~((new == "timeout") & nearly_out_of_time)


def costs_of(pairs: pd.DataFrame) -> Iterator[Cost]:
    alike = pairs["outcome_old"] == pairs["outcome_new"]
    answered = ~pairs["outcome_new"].isin(UNANSWERED)
    for (suite, solver), jobs in pairs[alike & answered].groupby(["suite", "solver"], sort=False):
        calls = [
            (jobs[f"nfev_{run}"] + jobs[f"njev_{run}"]).clip(lower=1) for run in ("new", "old")
        ]
        new, old = (jobs[f"seconds_{run}"].clip(lower=1e-9) for run in ("new", "old"))
        delay = new.sum() - old.sum()
        yield Cost(suite, solver, len(jobs), Ratio.of(*calls), Ratio.of(new, old), delay)


def regressions(
    changed: pd.DataFrame, costs: list[Cost], threshold: float, same_machine: bool
) -> Iterator[str]:
    """Times from two machines count only against those of another solver."""
    worse = changed[changed["worse"]]
    for (suite, solver), jobs in worse.groupby(["suite", "solver"], sort=False):
        yield f"{solver} on {suite} has a worse outcome in {numbers.plural(len(jobs), 'job')}"
    for cost in costs:
        subject = f"{cost.solver} on {cost.suite}"
        if cost.evaluations.mean > threshold:
            yield f"{subject} takes {cost.evaluations.mean:.2f} times the evaluations"
        others = [each.time.mean for each in costs if each.suite == cost.suite and each is not cost]
        if not (others or same_machine):
            continue
        drift = max(1.0, float(np.median(others or [1.0])))
        if cost.time.low > max(TIME_LIMIT, threshold) * drift and cost.delay > LEAST_DELAY:
            yield f"{subject} takes {cost.time.mean:.2f} times as long"
