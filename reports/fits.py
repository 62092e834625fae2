"""What the sections on curve fits and the mixed model ask of their rows."""

from collections.abc import Iterable, Sequence

import pandas as pd

from reports.blocks import Table, Tone
from reports.study import UNANSWERED

Cell = tuple[str, Tone]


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


def table(
    name: str,
    caption: str,
    columns: Sequence[str] | Sequence[tuple[str, str]],
    lines: Iterable[Sequence[str | Cell]],
    note: str = "",
    folded: bool = False,
) -> Table:
    """A table from cells that may carry a tone. Pairs as columns make a header of two levels."""
    pairs = [[(cell, "") if isinstance(cell, str) else cell for cell in line] for line in lines]
    cells, tones = (
        pd.DataFrame([[pair[k] for pair in line] for line in pairs], columns=pd.Index(columns))
        for k in (0, 1)
    )
    return Table(name, caption, cells, note, tones, folded)


def muted(*texts: str) -> list[Cell]:
    return [(text, "muted") for text in texts]
