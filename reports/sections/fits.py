"""What the sections ask of their rows."""

from collections.abc import Iterable

import pandas as pd

from reports.analysis.contest import Contest
from reports.analysis.solvers import MOST_IN_A_FIGURE
from reports.blocks import Cell, Finding
from reports.numbers import count
from reports.study import UNANSWERED, Study


def contest_of(study: Study) -> Contest:
    """A section is only asked for a study in which some solver ran."""
    contest = Contest.of(study)
    assert contest is not None
    return contest


def featured(contest: Contest, *wanted: str | None) -> list[str]:
    """The solvers of a figure or a short table, in the suite's order.

    The subject and its strongest rival come first, then those `wanted`, then the best of the rest.
    """
    strongest = [duel.other for duel in contest.rivals[:1]]
    ranked = dict.fromkeys([contest.name, *strongest, *wanted, *contest.shown])
    kept = [name for name in ranked if name in contest.scores.index][:MOST_IN_A_FIGURE]
    return [name for name in contest.ran["solver"].unique() if name in kept]


def finding(*sentences: str | Iterable[str]) -> Finding:
    parts = ([one] if isinstance(one, str) else one for one in sentences)
    return Finding(" ".join(filter(None, (words for part in parts for words in part))))


def of(part: float, whole: float) -> str:
    return f"{count(part)} of {count(whole)}"


def fault(number: float) -> Cell:
    """A count that ought to be zero."""
    return count(number), "bad" if number else "muted"


def answered(rows: pd.DataFrame) -> pd.DataFrame:
    """The runs that returned a point."""
    return rows[~rows["outcome"].isin(UNANSWERED)]


def claimed(rows: pd.DataFrame) -> pd.Series:
    return rows["success"].isin([True])


def typical(runs: pd.DataFrame) -> pd.Series:
    """The replicate with the median objective, or the first if none returned a point."""
    ranked = answered(runs).sort_values("fun", kind="stable")
    return ranked.iloc[len(ranked) // 2] if len(ranked) else runs.iloc[0]


def judged(text: str, outcome: str) -> Cell:
    """A run's figure, with its outcome unless it is `solved`."""
    if outcome in UNANSWERED:
        return outcome, "muted"
    if outcome == "solved":
        return text, ""
    return f"{text} ({outcome})", "bad" if outcome == "false" else "muted"
