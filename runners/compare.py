"""`marqlev compare`: what changed between two runs, and whether it is a regression.

Outcomes and evaluation counts have no noise, so any real change in them counts. Times are noisy,
and a busy machine slows every job at once, which no interval over jobs can reveal. So they count
only when the change is large, sure, and beyond that of the other solvers.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from reports import numbers
from reports.study import UNANSWERED
from runners.command import terminal
from runners.errors import Refusal
from runners.store import database as store
from runners.store.provenance import differences
from runners.studies import tabulate

CASE = ["suite", "problem", "variant", "replicate"]
JOB = [*CASE, "workers", "solver"]
MERIT = {"solved": 5, "near": 4, "local": 3, "failed": 2, "skipped": 2}
MERIT |= {"timeout": 1, "error": 1, "false": 0}
"""A false claim is worse than no answer."""
EVALUATIONS_LIMIT = 1.1
TIME_LIMIT = 2.0
LEAST_DELAY = 1.0
"""Seconds over all of a solver's jobs in a suite, below which a delay is of no interest."""
LISTED = 40


@dataclass(frozen=True)
class Ratio:
    """The geometric mean of paired ratios, with its 95% t interval (NaN for a single pair)."""

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, new: pd.Series, old: pd.Series) -> "Ratio":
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


def compare(old: Path, new: Path) -> bool:
    """Show the changes. True if there is a regression."""
    pairs = _paired(old, new)
    changed = pairs[pairs["outcome_old"] != pairs["outcome_new"]]
    changed = changed.assign(worse=[_is_worse(pair) for _, pair in changed.iterrows()])
    costs = list(_costs(pairs))
    _show(len(pairs), changed, costs)
    regressions = list(_regressions(changed, costs))
    for regression in regressions:
        terminal.say(f"Regression: {regression}")
    if not regressions:
        terminal.say("No regression.")
    return bool(regressions)


def _paired(old: Path, new: Path) -> pd.DataFrame:
    with store.reading(old) as before, store.reading(new) as after:
        first, second = before.sessions()[-1], after.sessions()[-1]
        settings = [each["settings"] | {"replicates": None} for each in (first, second)]
        if changes := differences(*settings):
            raise Refusal(f"the two runs cannot be paired: {changes}")
        if changes := differences(first["machine"], second["machine"]):
            terminal.warn(f"the times are from different machines: {changes}")
        digests = {suite.name: suite.digest for suite in before.suites()}
        for suite in after.suites():
            if digests.get(suite.name, suite.digest) != suite.digest:
                terminal.warn(f"the data or problems of {suite.name} are not the same in both runs")
        earlier, later = (
            [row for suite in results.suites() for row in results.rows(suite.name)]
            for results in (before, after)
        )
    # Where the reference is the best value reached, it is the best of both runs.
    rows = tabulate(earlier + later)
    rows = rows[[*JOB, "outcome", "nfev", "njev", "seconds"]]
    halves = rows.iloc[: len(earlier)], rows.iloc[len(earlier) :]
    pairs = pd.merge(*halves, on=JOB, suffixes=("_old", "_new"))
    if pairs.empty:
        raise Refusal(f"{old} and {new} have no job in common")
    for folder, half in zip((old, new), halves, strict=True):
        if len(half) > len(pairs):
            terminal.warn(f"{len(half) - len(pairs):,} jobs are only in {folder}, and are left out")
    return pairs


def _is_worse(pair: pd.Series) -> bool:
    old, new = pair["outcome_old"], pair["outcome_new"]
    if new == "timeout" and TIME_LIMIT * pair["seconds_old"] > pair["seconds_new"]:
        return False  # It was close to the limit already.
    return MERIT[new] < MERIT[old]


def _costs(pairs: pd.DataFrame) -> Iterator[Cost]:
    alike = pairs["outcome_old"] == pairs["outcome_new"]
    answered = ~pairs["outcome_new"].isin(UNANSWERED)
    for (suite, solver), jobs in pairs[alike & answered].groupby(["suite", "solver"], sort=False):
        calls = [
            (jobs[f"nfev_{run}"] + jobs[f"njev_{run}"]).clip(lower=1) for run in ("new", "old")
        ]
        new, old = (jobs[f"seconds_{run}"].clip(lower=1e-9) for run in ("new", "old"))
        delay = new.sum() - old.sum()
        yield Cost(suite, solver, len(jobs), Ratio.of(*calls), Ratio.of(new, old), delay)


def _regressions(changed: pd.DataFrame, costs: list[Cost]) -> Iterator[str]:
    worse = changed[changed["worse"].astype(bool)]
    for (suite, solver), jobs in worse.groupby(["suite", "solver"], sort=False):
        yield f"{solver} on {suite} has a worse outcome in {numbers.plural(len(jobs), 'job')}"
    for cost in costs:
        subject = f"{cost.solver} on {cost.suite}"
        if cost.evaluations.mean > EVALUATIONS_LIMIT:
            yield f"{subject} takes {cost.evaluations.mean:.2f} times the evaluations"
        others = [each.time.mean for each in costs if each.suite == cost.suite and each is not cost]
        drift = max(1.0, float(np.median(others or [1.0])))
        if cost.time.low > TIME_LIMIT * drift and cost.delay > LEAST_DELAY:
            yield f"{subject} takes {cost.time.mean:.2f} times as long"


def _show(total: int, changed: pd.DataFrame, costs: list[Cost]) -> None:
    title = f"Outcomes that changed: {len(changed):,} of {total:,}"
    if changed.empty:
        terminal.say(title)
    else:
        listed = changed.sort_values("worse", ascending=False, kind="stable").head(LISTED)
        listed["worse"] = listed["worse"].map({True: "worse", False: ""})
        terminal.table(
            title + (f" (the first {LISTED}, worse ones first)" if len(changed) > LISTED else ""),
            [*JOB, "old", "new", ""],
            [],
            listed[[*JOB, "outcome_old", "outcome_new", "worse"]].itertuples(index=False),
        )
    terminal.table(
        "Cost, new over old: geometric mean (95% interval) of the jobs with the same outcome",
        ["suite", "solver"],
        ["jobs", "evaluations", "time"],
        [(c.suite, c.solver, f"{c.pairs:,}", c.evaluations, c.time) for c in costs],
    )
