"""Repeated measures with covariates, as in `dataEx.csv`."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from suites.case import Array
from suites.data.table import Table, read_table
from suites.data.text import digest

COLUMNS = ("i", "t", "X1", "X3", "Y")
TERMS = ("Intercept", "t", "X1", "X3", "t × X1")


@dataclass(frozen=True)
class Panel:
    """An entry per visit, sorted by subject and then by time."""

    subject: NDArray[np.intp]
    """0 to n - 1, each present."""
    design: Array
    """A column for each of `TERMS`."""
    y: Array
    dropped: int = 0
    """Rows left out for want of Y."""
    dropped_subjects: int = 0

    @property
    def digest(self) -> str:
        return digest(self.subject, self.design, self.y)


def design_of(t: Array, x1: Array, x3: Array) -> Array:
    return np.column_stack([np.ones_like(t), t, x1, x3, t * x1])


def read_panel(path: Path) -> Panel:
    table = read_table(path, COLUMNS, marker="Y")
    t, x1, x3, y = table.numbers("t", "X1", "X3", "Y")
    subject = table.subjects("i")
    order = table.order("t", subject, t, x1, x3, y)
    design = design_of(t, x1, x3)
    panel = Panel(
        subject[order], design[order], y[order], len(table.dropped["Y"]), table.lost_subjects("i")
    )
    _require_estimable(table, panel)
    return panel


def _require_estimable(table: Table, panel: Panel) -> None:
    visits = np.bincount(panel.subject)
    if visits.size < 2 or visits.max() < 2:
        problem = "a random intercept needs several subjects, and several visits of some."
        raise table.complaint(0, "i", problem)
    columns = np.column_stack([panel.design, panel.y])
    columns /= np.maximum(np.abs(columns).max(axis=0), np.finfo(float).tiny)
    for j, term in enumerate(TERMS):
        if np.linalg.matrix_rank(columns[:, : j + 1]) <= j:
            problem = f"{term} is constant, or follows from the terms before it, in every row."
            raise table.complaint(0, term.split()[-1], problem)
    within = np.diff(columns, axis=0)[np.diff(panel.subject) == 0]
    rounding = np.finfo(float).eps * len(columns)
    if np.linalg.matrix_rank(within, rounding) == np.linalg.matrix_rank(within[:, :-1], rounding):
        problem = (
            "the model fits every subject's changes exactly, which leaves no error to estimate."
        )
        raise table.complaint(0, "Y", problem)
