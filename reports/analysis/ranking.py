"""Comparing solvers fairly when they did not all run the same cases.

A solver is only ever set against another on cases that both ran. A case that it declined counts
as not run; an error or a timeout counts as run, and not solved. A run is *right* if it solved its
case, or claimed nothing where there is no optimum.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from reports.analysis.intervals import rate
from reports.study import OUTCOMES, Study
from suites.case import ZERO

CASE = ["problem", "variant", "replicate", "workers"]

VERDICTS = [OUTCOMES[0], "refused", *OUTCOMES[1:]]
"""The outcomes, with the correct refusals taken out of `failed`."""

GROSS_SHARE, GROSS_AT_ZERO, ALWAYS_GROSS = 0.01, 1e-3, 1.0
"""A false claim is gross if it misses by more than a loose stopping rule explains: by 1% of the
minimum, by 0.001 where that is zero, or by a whole unit, which in a log-likelihood moves a test."""


def with_refusals(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows, with `refused` for `failed` where there is no optimum to find."""
    refused = (rows["outcome"] == "failed") & ~rows["attained"].astype(bool)
    return rows.assign(outcome=rows["outcome"].mask(refused, "refused"))


def attempts(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows that were not declined, with a correct refusal's outcome as `refused`.

    Each gains its `case` number, its cost in `evaluations`, whether it is `right` or a `gross`
    false claim, and its `unit`: the problem, or the case if there is only one problem.
    """
    ran = with_refusals(rows[rows["outcome"] != "skipped"])
    case = ran.groupby(CASE, sort=False, dropna=False).ngroup()
    problem, names = pd.factorize(ran["problem"])
    outcome, attained = ran["outcome"], ran["attained"].astype(bool)
    size = ran["minimum"].astype(float).abs()
    slight = (GROSS_SHARE * size).where(size > ZERO, GROSS_AT_ZERO).clip(upper=ALWAYS_GROSS)
    return ran.assign(
        case=case,
        unit=problem if len(names) > 1 else case,
        evaluations=ran["nfev"].fillna(0) + ran["njev"].fillna(0),
        right=outcome.isin(["solved", "refused"]),
        gross=(outcome == "false") & ~(attained & (ran["fun"] - ran["minimum"]).between(0, slight)),
    )


def pooled(studies: Sequence[Study]) -> Study:
    """Several suites as one. The suite joins each problem's name, so that they stay distinct."""
    ran = [study for study in studies if len(study.rows)]
    if len(ran) < 2:
        return (ran or studies)[0]
    frames = [
        study.rows.assign(problem=f"{study.suite}: " + study.rows["problem"]) for study in ran
    ]
    solvers = {name: what for study in ran for name, what in study.solvers.items()}
    own = tuple(dict.fromkeys(name for study in ran for name in study.own))
    rows = pd.concat(frames, ignore_index=True)
    return replace(ran[0], rows=rows, solvers=solvers, own=own, facts={})


def tally(rows: pd.DataFrame) -> pd.DataFrame:
    """The number of each outcome, for each solver in order of appearance."""
    counts = rows.groupby(["solver", "outcome"]).size().unstack(fill_value=0)
    return counts.reindex(index=rows["solver"].unique(), columns=VERDICTS, fill_value=0)


def ranked(ran: pd.DataFrame) -> pd.DataFrame:
    """A row for each solver of `attempts`, best first within each `group`.

    The solvers of a group ran the same cases, and the group that ran most comes first. They rank
    by `right_rate`, then by `false_rate`, then by calls; never by time. Beside the `tally` are the
    numbers of `problems`, `cases` and `gross` false claims, the ends of each rate's interval, and
    `median_calls` over the cases solved.
    """
    scores, cases = tally(ran).drop(columns="skipped"), _cases(ran)
    groups = sorted(dict.fromkeys(cases.values()), key=len, reverse=True)
    runs, solved = ran.groupby("solver", sort=False), ran[ran["outcome"] == "solved"]
    scores.insert(0, "problems", runs["problem"].nunique())
    scores.insert(1, "cases", runs.size())
    scores["gross"] = runs["gross"].sum()
    for name, hits in ("right", ran["right"]), ("false", ran["outcome"] == "false"):
        rates = [rate(hits.iloc[at], ran["unit"].iloc[at]) for at in map(runs.indices.get, cases)]
        columns = [f"{name}_{part}" for part in ("rate", "low", "high")]
        scores[columns] = np.reshape(rates, (-1, 3))
    scores["median_calls"] = solved.groupby("solver")["evaluations"].median()
    scores["group"] = [groups.index(theirs) for theirs in cases.values()]
    calls = solved["evaluations"].clip(lower=1).astype(float)
    excess = np.log(calls / calls.groupby(solved["case"]).transform("min"))
    keys = pd.DataFrame(
        {
            "group": scores["group"],
            "wrong": (1 - scores["right_rate"]).round(12),
            "false": scores["false_rate"].round(12),
            "cost": excess.groupby(solved["solver"]).mean(),
        },
        index=scores.index,
    )
    return scores.loc[keys.sort_values(list(keys)).index].rename_axis(index="solver", columns=None)


def summary(studies: Sequence[Study]) -> pd.DataFrame:
    """`ranked`, over all the studies."""
    return ranked(attempts(pooled(studies).rows)).drop(columns="group")


def yardstick(ran: pd.DataFrame, focus: str | None = None) -> str:
    """The solver that the others are set against: the focus if it ran, and else the best."""
    return str(focus if (ran["solver"] == focus).any() else ranked(ran).index[0])


def common_ground(ran: pd.DataFrame, focus: str | None = None) -> pd.DataFrame:
    """The largest block of `attempts` in which every solver, the yardstick too, ran every case."""
    if ran.empty:
        return ran
    cases = _cases(ran)
    own = cases[yardstick(ran, focus)]
    units = ran.groupby("case")["unit"].first()
    weights = 1 / units.map(units.value_counts())

    def solvers(shared: frozenset[int]) -> list[str]:
        return [name for name, theirs in cases.items() if shared <= theirs]

    def worth(shared: frozenset[int]) -> tuple[bool, float]:
        others = len(solvers(shared)) - 1
        return others > 0, max(others, 1) * weights[list(shared)].sum()

    best = max(filter(None, dict.fromkeys(own & theirs for theirs in cases.values())), key=worth)
    return ran[ran["case"].isin(best) & ran["solver"].isin(solvers(best))]


def _cases(ran: pd.DataFrame) -> dict[str, frozenset[int]]:
    return {
        name: frozenset(own.tolist()) for name, own in ran.groupby("solver", sort=False)["case"]
    }
