"""The parts of a report. Every string in them is plain text, escaped by whoever writes it out."""

from dataclasses import dataclass
from typing import Literal

import matplotlib.figure
import pandas as pd

Tone = Literal["", "good", "bad", "muted"]


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Text:
    text: str
    warning: bool = False


@dataclass(frozen=True)
class Table:
    name: str
    """The file stem under `tables/`, after the suite's name."""
    caption: str
    cells: pd.DataFrame
    """Cells as they should read (see `reports.numbers`). The index is not shown. Columns may be
    a two-level MultiIndex, whose upper level spans its neighbours."""
    note: str = ""
    tones: pd.DataFrame | None = None
    """A `Tone` for each cell, in the shape of `cells`."""
    folded: bool = False
    """Long or secondary: the page shows it on a click."""


@dataclass(frozen=True)
class Figure:
    name: str
    """The file stem under `figures/`, after the suite's name."""
    caption: str
    figure: matplotlib.figure.Figure
    """Made by `reports.style.canvas`."""


Block = Heading | Text | Table | Figure
