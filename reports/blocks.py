"""The parts of a report. Every string in them is plain text, escaped by whoever writes it out.

A string may hold cross-references and citations, which `reports.marks` makes.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import pandas as pd

if TYPE_CHECKING:
    import matplotlib.figure

Tone = Literal["", "good", "bad", "muted"]
Cell = tuple[str, Tone]
Verdict = Literal["reproduced", "not reproduced", "cannot be tested"]


@dataclass(frozen=True)
class Heading:
    text: str
    appendix: bool = False


@dataclass(frozen=True)
class Text:
    text: str
    warning: bool = False
    appendix: bool = False


@dataclass(frozen=True)
class Finding(Text):
    """What a suite showed, in a few sentences that are computed from its rows."""


@dataclass(frozen=True)
class Table:
    name: str
    """What `marks.table_ref` calls it, and its file's stem after the suite's name."""
    caption: str
    cells: pd.DataFrame
    """Cells as they should read (see `reports.numbers`). The index is not shown. Columns may be
    a two-level MultiIndex, whose upper level spans its neighbours."""
    note: str = ""
    tones: pd.DataFrame | None = None
    """A `Tone` for each cell, in the shape of `cells`."""
    appendix: bool = False
    paper: int | None = None
    """The number of its counterpart in Philipps et al., which it then bears too."""
    stem: str = ""
    """Its file's whole stem, where that is not made from `name`."""
    rules: Sequence[int] = ()
    """The rows that begin a new group, and so have a rule above them."""


@dataclass(frozen=True)
class Figure:
    name: str
    caption: str
    figure: "matplotlib.figure.Figure"
    """Made by `reports.style.canvas`."""
    appendix: bool = False
    paper: int | None = None
    stem: str = ""


@dataclass(frozen=True)
class Claim:
    """A published result, for the table of claims at the front of the report."""

    statement: str
    published: str
    measured: str
    """Our figure, or why there is none."""
    verdict: Verdict
    where: str = ""
    """A reference to the table or figure with the evidence."""


Block = Heading | Text | Table | Figure | Claim


def verdict(holds: bool | None) -> Verdict:
    """None stands for a claim that these rows cannot test."""
    return "cannot be tested" if holds is None else "reproduced" if holds else "not reproduced"


def table(
    name: str,
    caption: str,
    columns: Sequence[str] | Sequence[tuple[str, str]],
    lines: Iterable[Sequence[str | Cell]],
    note: str = "",
    appendix: bool = False,
    paper: int | None = None,
) -> Table:
    """A table from cells that may carry a tone. Pairs as columns make a header of two levels."""
    pairs = [[(cell, "") if isinstance(cell, str) else cell for cell in line] for line in lines]
    cells, tones = (
        pd.DataFrame([[pair[k] for pair in line] for line in pairs], columns=pd.Index(columns))
        for k in (0, 1)
    )
    return Table(name, caption, cells, note, tones, appendix, paper)


def under(group: str, *headings: str) -> list[tuple[str, str]]:
    """Columns that share an upper heading."""
    return [(group, heading) for heading in headings]


def muted(*texts: str) -> list[Cell]:
    return [(text, "muted") for text in texts]
