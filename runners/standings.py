"""A suite's short table, as the terminal and a notebook show it."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from reports import numbers
from reports.study import Study

LEGEND = (
    "Brackets hold 95% intervals, in which a problem counts once. Calls are the median over the "
    "cases solved."
)
_THE_REST = ("near", "local", "failed", "error", "timeout", "skipped")


class Standings(NamedTuple):
    title: str
    table: pd.DataFrame
    """Text, with a row for each solver, the best first. The last column is in words."""
    remarks: Sequence[str] = ()
    """On the solvers that ran nothing."""


def standings(study: Study) -> Standings:
    # These load SciPy and Matplotlib, which a refusal does not need.
    from reports.analysis.intervals import Estimate
    from reports.analysis.ranking import attempts, ranked
    from reports.sections import contenders

    rows = contenders(study).rows
    if rows.empty:
        cause = f"skipped. {study.skipped}" if study.skipped else "no rows"
        return Standings(f"{study.suite}: {cause}", pd.DataFrame())
    ran = attempts(rows)
    scores = ranked(ran) if len(ran) else pd.DataFrame()
    skipped = rows[rows["outcome"] == "skipped"]
    declined = skipped["solver"].value_counts()
    lines = {}
    for solver, score in scores.iterrows():
        counts = {**score, "skipped": declined.get(solver, 0)}
        line = []
        for name, hits in ("right", score["solved"] + score["refused"]), ("false", score["false"]):
            rate = Estimate(*(score[f"{name}_{part}"] for part in ("rate", "low", "high")))
            line += [f"{hits:,.0f}/{score['cases']:,.0f}", numbers.rate_within(rate)]
        rest = ", ".join(f"{counts[name]:,.0f} {name}" for name in _THE_REST if counts[name])
        lines[solver] = [*line, numbers.count(score["median_calls"]), rest]
    idle = skipped[~skipped["solver"].isin(list(lines))].drop_duplicates("solver")
    remarks = [
        f"Skipped throughout: {', '.join(names)}. {reason}"
        for reason, names in idle.groupby("reason", sort=False)["solver"]
    ]
    columns = ["right", "rate", "false", "rate", "calls", "the rest"]
    title = f"{study.suite}: {study.title}"
    if hopeless := ran.loc[ran["outcome"] == "refused", "case"].nunique():
        title += (
            f". In {numbers.plural(hopeless, 'case')} there is no known optimum, "
            "and claiming nothing is right"
        )
    table = pd.DataFrame.from_dict(lines, orient="index", columns=columns)
    return Standings(title, table, remarks)
