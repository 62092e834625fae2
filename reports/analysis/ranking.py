"""Comparing solvers fairly when they did not all run the same cases.

A solver is only ever set against another on cases that both ran. A case that it declined counts
as not run; an error or a timeout counts as run, and not solved.
"""

import numpy as np
import pandas as pd

from reports.study import OUTCOMES

CASE = ["problem", "variant", "replicate", "workers"]


def attempts(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows that were not declined, each with a `case` number and its cost in `evaluations`."""
    ran = rows[rows["outcome"] != "skipped"]
    case = ran.groupby(CASE, sort=False, dropna=False).ngroup()
    return ran.assign(case=case, evaluations=ran["nfev"].fillna(0) + ran["njev"].fillna(0))


def yardstick(rows: pd.DataFrame) -> str:
    """The solver that costs are relative to: marqlev, or failing that its nearest kin."""
    names = rows.loc[rows["outcome"] != "skipped", "solver"].unique()
    return str(min(names, key=lambda name: (name != "marqlev", not name.startswith("marqlev"))))


def tally(rows: pd.DataFrame) -> pd.DataFrame:
    """The number of each outcome, for each solver in order of appearance."""
    counts = rows.groupby(["solver", "outcome"]).size().unstack(fill_value=0)
    return counts.reindex(index=rows["solver"].unique(), columns=OUTCOMES, fill_value=0)


def common_ground(rows: pd.DataFrame) -> pd.DataFrame:
    """The largest block of `attempts` in which every solver, the yardstick too, ran every case."""
    ran = attempts(rows)
    if ran.empty:
        return ran
    cases = _cases(ran)
    own = cases[yardstick(ran)]

    def solvers(shared: frozenset[int]) -> list[str]:
        return [name for name, theirs in cases.items() if shared <= theirs]

    def worth(shared: frozenset[int]) -> tuple[bool, int]:
        return len(solvers(shared)) > 1, len(solvers(shared)) * len(shared)

    best = max(filter(None, dict.fromkeys(own & theirs for theirs in cases.values())), key=worth)
    return ran[ran["case"].isin(best) & ran["solver"].isin(solvers(best))]


def ranked(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each solver that ran anything, best first within each `group`.

    The solvers of a group ran the same cases. They rank by most solved, then fewest false claims,
    then least cost. Beside the `tally` are:

    - `cases`: how many it ran.
    - `evaluations`: its median over those that it solved.
    - `shared`, `yardstick_solved`: how many of its cases the yardstick ran, and solved.
    - `evaluations_ratio`, `seconds_ratio`: the geometric mean of its cost over the yardstick's,
      on the cases that both solved.
    """
    ran = attempts(rows)
    cases, against = _cases(ran), yardstick(ran)
    groups = sorted(dict.fromkeys(cases.values()), key=lambda s: (s != cases[against], -len(s)))
    solved = ran[ran["outcome"] == "solved"]
    own = solved[solved["solver"] == against].set_index("case")

    scores = tally(rows).loc[list(cases)]
    scores["group"] = [groups.index(theirs) for theirs in cases.values()]
    scores["cases"] = [len(theirs) for theirs in cases.values()]
    scores["shared"] = [len(theirs & cases[against]) for theirs in cases.values()]
    scores["yardstick_solved"] = [len(theirs.intersection(own.index)) for theirs in cases.values()]
    scores["evaluations"] = solved.groupby("solver")["evaluations"].median()
    for cost in "evaluations", "seconds":
        ratios = (solved[cost] / solved["case"].map(own[cost])).astype(float)
        logs = np.log(ratios.where(np.isfinite(ratios) & (ratios > 0)))
        scores[f"{cost}_ratio"] = np.exp(logs.groupby(solved["solver"]).mean())
    order = {"group": True, "solved": False, "false": True, "evaluations_ratio": True}
    return scores.sort_values(list(order), ascending=list(order.values()))


def _cases(ran: pd.DataFrame) -> dict[str, frozenset[int]]:
    return {
        name: frozenset(own.tolist()) for name, own in ran.groupby("solver", sort=False)["case"]
    }


def profile_costs(ran: pd.DataFrame) -> pd.DataFrame:
    """For each solved run: its evaluations over the case's fewest, and over the parameters + 1."""
    solved = ran[ran["outcome"] == "solved"]
    cost = solved["evaluations"].clip(lower=1)
    return solved[["solver"]].assign(
        ratio=cost / cost.groupby(solved["case"]).transform("min"),
        gradients=cost / (solved["parameters"] + 1),
    )
