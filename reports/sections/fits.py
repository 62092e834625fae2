"""What the sections on curve fits and the mixed model ask of their rows."""

import pandas as pd

from reports.blocks import Cell
from reports.study import UNANSWERED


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
