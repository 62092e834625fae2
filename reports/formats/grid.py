"""A table's cells as rows of text, with the layout that every output format shares."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import pandas as pd

from reports.blocks import Table
from reports.numbers import DASH

WIDEST_CELL, NARROWEST_HEADING, COLUMN_GAP = 34, 8, 2
"""In characters. Longer text is wrapped."""

_STARTS_WITH_NUMBER = re.compile(r"[(<>≤≥≈×±]? ?[-+−]?(\d|\.\d|∞)")


@dataclass(frozen=True)
class Grid:
    groups: list[str]
    """The upper heading of each column; empty where it has none."""
    headings: list[str]
    rows: list[list[str]]
    numeric: list[bool]
    """Whether each column holds figures, and so is set flush right."""

    @classmethod
    def of(cls, table: Table) -> "Grid":
        cells = table.cells
        labels = [tuple(map(str, c)) if isinstance(c, tuple) else ("", str(c)) for c in cells]
        # A column with an upper heading alone has it moved down, next to the cells.
        labels = [
            (upper, " ".join(lower)) if any(lower) else ("", upper) for upper, *lower in labels
        ]
        rows = [list(map(_text, row)) for row in cells.to_numpy(dtype=object).tolist()]
        numeric = [_holds_figures([row[index] for row in rows]) for index in range(len(labels))]
        return cls([label[0] for label in labels], [label[1] for label in labels], rows, numeric)

    @property
    def spans(self) -> list[tuple[str, int]]:
        """The upper headings, each with the number of columns under it; none if all are empty."""
        runs = [(group, len(list(columns))) for group, columns in groupby(self.groups)]
        return runs if any(self.groups) else []

    @property
    def flat_headings(self) -> list[str]:
        """For formats with a single row of headings."""
        pairs = zip(self.groups, self.headings, strict=True)
        return [f"{group}: {heading}" if group else heading for group, heading in pairs]

    @cached_property
    def widths(self) -> list[int]:
        """What each column's cells need, or its heading's longest word if that is more."""
        widths = []
        for index, heading in enumerate(self.headings):
            words = re.findall(r"[^\s-]+-?", heading)
            texts = [" ", heading[:NARROWEST_HEADING], *words, *(row[index] for row in self.rows)]
            widths.append(min(WIDEST_CELL, max(map(len, texts))))
        return widths

    @property
    def width(self) -> int:
        return sum(self.widths) + COLUMN_GAP * len(self.widths)

    def select(self, columns: list[int]) -> "Grid":
        return Grid(
            [self.groups[index] for index in columns],
            [self.headings[index] for index in columns],
            [[row[index] for index in columns] for row in self.rows],
            [self.numeric[index] for index in columns],
        )


def true_minus(cell: str) -> str:
    """A figure with minus signs for its hyphens."""
    return re.sub(r"(?:^|(?<=[ (\[–])|(?<=\de))-(?=[\d.∞])", "−", cell)


def _text(cell: object) -> str:
    if isinstance(cell, str):
        return cell
    return DASH if pd.api.types.is_scalar(cell) and pd.isna(cell) else str(cell)


def _holds_figures(column: list[str]) -> bool:
    filled = [cell for cell in column if cell not in ("", DASH)]
    figures = sum(len(cell) < 40 and bool(_STARTS_WITH_NUMBER.match(cell)) for cell in filled)
    return 2 * figures > len(filled) or not filled
