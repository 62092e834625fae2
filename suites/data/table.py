"""The one reader of delimited text. What it cannot be sure of, it refuses by line and column."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from suites.case import Array, InputError
from suites.data.cells import identity, is_missing, readings, truth
from suites.data.layout import split
from suites.data.text import UNREADABLE, complaint, quoted, read_lines

LARGEST = 1e100
"""Sums of squares of larger numbers could overflow."""
SUMMARIES = frozenset(
    {"total", "totals", "grand total", "sum", "mean", "average", "summe", "gesamt"}
)
"""What a spreadsheet's last row is called. Read as a subject, it would spoil the fit in silence."""
MARKS = {".": "point", ",": "comma"}


@dataclass(frozen=True)
class Table:
    """The wanted columns as text, in which no cell is missing."""

    path: Path
    delimiter: str
    lines: Sequence[int]
    columns: Mapping[str, Sequence[str]]
    dropped: Mapping[str, Sequence[str]]
    """The same columns of the rows that had no marker."""

    def complaint(self, row: int, column: str, problem: str) -> InputError:
        return complaint(self.path, problem, self.lines[row], column)

    def _about(self, column: str, cell: str, problem: str) -> InputError:
        """A complaint at the first place where `cell` occurs."""
        return self.complaint(self.columns[column].index(cell), column, f"{quoted(cell)} {problem}")

    def require(self, holds: NDArray[np.bool_], column: str, problem: str) -> None:
        if not holds.all():
            row = int(np.argmin(holds))
            raise self.complaint(row, column, f"{quoted(self.columns[column][row])} {problem}")

    def numbers(self, *names: str) -> list[Array]:
        """Columns of numbers. They are read together because they share one decimal mark."""
        read = {name: {c: readings(c) for c in dict.fromkeys(self.columns[name])} for name in names}
        mark = self._decimal_mark(read)
        columns = []
        for name, cells in read.items():
            other = "," if mark == "." else "."
            grouped = any(other in cell and other not in values for cell, values in cells.items())
            for cell, values in cells.items():
                if len(set(values.values())) > 1 and not (mark and (mark in cell or grouped)):
                    either = " or ".join(f"{value:g}" for value in sorted(values.values()))
                    advice = "Write no thousands separators, and a decimal with one more zero."
                    raise self._about(name, cell, f"could be {either}. {advice}")
            columns.append(np.array([cells[cell][mark or "."] for cell in self.columns[name]]))
            self.require(np.abs(columns[-1]) <= LARGEST, name, "is too large.")
        return columns

    def _decimal_mark(self, read: Mapping[str, Mapping[str, Mapping[str, float]]]) -> str | None:
        """The mark shown by the cells that can be read in one way only."""
        mark, witness = None, ""
        for name, cells in read.items():
            for cell, values in cells.items():
                if not values:
                    raise self._about(name, cell, "is not a number.")
                if len(values) > 1 or mark in values:
                    continue
                if mark:
                    problem = f"does not go with the decimal {MARKS[mark]} of {witness}."
                    raise self._about(name, cell, problem)
                (mark,) = values
                line = self.lines[self.columns[name].index(cell)]
                witness = f"{quoted(cell)} on line {line}, column {name}"
        # Where commas separate cells, a point is a decimal point.
        return mark or ("." if self.delimiter == "," else None)

    def flags(self, name: str) -> Array:
        """A column of yes and no, as 1 and 0."""
        values = {cell: truth(cell) for cell in dict.fromkeys(self.columns[name])}
        if {identity(cell)[1] for cell in values} == {1, 2}:
            problem = (
                "shows a coding of 1 and 2, in which 2 is an event to R's survival package and "
                "often the reverse elsewhere. Write 1 for an event and 0 for none."
            )
            raise self._about(name, next(c for c in values if values[c] is None), problem)
        for cell, value in values.items():
            if value is None:
                raise self._about(name, cell, "is neither 1 (or TRUE) nor 0 (or FALSE).")
        return np.array([values[cell] for cell in self.columns[name]], dtype=float)

    def groups(self, name: str) -> tuple[NDArray[np.intp], list[str]]:
        """Each row's group, numbered in sort order, and the groups' labels. Case is ignored."""
        keys = {cell: identity(cell) for cell in set(self.columns[name])}
        labels = {keys[cell]: cell for cell in sorted(keys)}
        numbers = {key: number for number, key in enumerate(sorted(labels))}
        codes = np.array([numbers[keys[cell]] for cell in self.columns[name]], dtype=np.intp)
        return codes, [labels[key] for key in numbers]

    def subjects(self, name: str) -> NDArray[np.intp]:
        """Like `groups`, but `07` and `7` may well be two people, so they are not merged."""
        codes, labels = self.groups(name)
        for label in labels:
            if label.casefold().rstrip(":") in SUMMARIES:
                raise self._about(name, label, "marks a summary, not a subject. Remove the row.")
        spellings = np.unique(np.array(self.columns[name], dtype=object), return_inverse=True)[1]
        self.per_subject(spellings, codes, name, "Spell one subject alike, and two differently.")
        return codes

    def lost_subjects(self, name: str) -> int:
        """How many subjects have no row left."""
        dropped = {identity(cell) for cell in self.dropped[name] if not is_missing(cell)}
        return len(dropped - {identity(cell) for cell in set(self.columns[name])})

    def per_subject(
        self, values: NDArray, subject: NDArray[np.intp], name: str, rule: str
    ) -> NDArray:
        """Each subject's value of a column that must not change between its rows."""
        first = np.unique(subject, return_index=True)[1]
        same = values == values[first][subject]
        earlier = first[subject[np.argmin(same)]]
        before = f"{quoted(self.columns[name][earlier])} on line {self.lines[earlier]}"
        self.require(same, name, f"differs from the same subject's {before}. {rule}")
        return values[first]

    def order(self, name: str, *keys: NDArray) -> NDArray[np.intp]:
        """The rows sorted by `keys`, so that the file's order has no effect. None may repeat."""
        order = np.lexsort(keys[::-1])
        repeats = np.flatnonzero(np.all([np.diff(key[order]) == 0 for key in keys], axis=0))
        if repeats.size:
            first, second = order[repeats[0] :][:2]
            problem = f"this row repeats line {self.lines[first]}. Remove one of them."
            raise self.complaint(second, name, problem)
        return order


def read_table(path: Path, names: Sequence[str], marker: str) -> Table:
    """The columns `names`, less the rows that have no value in `marker`."""
    delimiter, rows = split(path, read_lines(path), names)
    at = names.index(marker)
    kept = [row for row in rows if not is_missing(row.cells[at])]
    dropped = [row for row in rows if is_missing(row.cells[at])]
    if not kept:
        raise complaint(path, "no row has a value, from here to the end.", rows[0].line, marker)
    for line, cells in kept:
        for name, cell in zip(names, cells, strict=True):
            if is_missing(cell):
                problem = f"the value is missing. Only {marker} may be."
                if line in (rows[0].line, rows[-1].line):
                    problem += " If this is a row of units or totals, remove it."
                raise complaint(path, problem, line, name)
            if UNREADABLE in cell:
                raise complaint(
                    path, "the encoding is unknown. Save the file as UTF-8.", line, name
                )
    columns, left_out = (
        {name: [row.cells[j] for row in part] for j, name in enumerate(names)}
        for part in (kept, dropped)
    )
    return Table(path, delimiter, [row.line for row in kept], columns, left_out)
