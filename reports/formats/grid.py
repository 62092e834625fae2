"""A table's cells as rows of text, with the layout that every output format shares."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import pandas as pd

from reports.blocks import Table
from reports.numbers import DASH

WIDEST_CELL, NARROWEST_HEADING, COLUMN_GAP = 34, 8, 2
"""In characters. Longer text is wrapped."""

_STARTS_WITH_NUMBER = re.compile(r"[(<>≤≥≈×±]? ?[-+−]?(\d|\.\d|∞)")
_PHRASE = re.compile(r"[a-z]{4,}[ ,;]|, [a-z]")


@dataclass(frozen=True)
class Grid:
    groups: list[str]
    """The upper heading of each column; empty where it has none."""
    headings: list[str]
    rows: list[list[str]]
    numeric: list[bool]
    """Whether each column holds figures, and so is set flush right."""
    tones: list[list[str]]
    ruled: list[bool]
    """Whether each row has a rule above it."""
    room: int = 0
    """The width, in characters, that columns of prose may spread to."""

    @classmethod
    def of(cls, table: Table, room: int = 0) -> "Grid":
        cells = table.cells
        labels = [tuple(map(str, c)) if isinstance(c, tuple) else ("", str(c)) for c in cells]
        # A column with an upper heading alone has it moved down, next to the cells.
        labels = [
            (upper, " ".join(lower)) if any(lower) else ("", upper) for upper, *lower in labels
        ]
        rows = [list(map(_text, row)) for row in cells.to_numpy(dtype=object).tolist()]
        numeric = [_holds_figures([row[index] for row in rows]) for index in range(len(labels))]
        plain = [[""] * len(labels)] * len(rows)
        tones = plain if table.tones is None else table.tones.fillna("").to_numpy().tolist()
        ruled = [row in table.rules for row in range(len(rows))]
        groups, headings = [label[0] for label in labels], [label[1] for label in labels]
        return cls(groups, headings, rows, numeric, tones, ruled, room)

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
        needs = []
        for index, heading in enumerate(self.headings):
            words = re.findall(r"[^\s-]+-?", heading)
            texts = [" ", heading[:NARROWEST_HEADING], *words, *(row[index] for row in self.rows)]
            needs.append(max(map(len, texts)))
        # The widest cell that leaves the table in its room, if one above the usual does.
        spare = self.room - COLUMN_GAP * len(needs)
        fitting = (
            w for w in range(spare, WIDEST_CELL, -1) if sum(min(w, n) for n in needs) <= spare
        )
        widest = next(fitting, WIDEST_CELL)
        return [min(widest, need) for need in needs]

    @property
    def width(self) -> int:
        return sum(self.widths) + COLUMN_GAP * len(self.widths)

    def select(self, columns: list[int]) -> "Grid":
        return Grid(
            [self.groups[index] for index in columns],
            [self.headings[index] for index in columns],
            [[row[index] for index in columns] for row in self.rows],
            [self.numeric[index] for index in columns],
            [[row[index] for index in columns] for row in self.tones],
            self.ruled,
            self.room,
        )

    def between(self, first: int, end: int | None) -> "Grid":
        """Some of the rows."""
        part = slice(first, end)
        return replace(self, rows=self.rows[part], tones=self.tones[part], ruled=self.ruled[part])

    def panels(self, page: int) -> Iterator["Grid"]:
        """Runs of columns that fit across the page, each after the columns that name the rows."""
        widths = [width + COLUMN_GAP for width in self.widths]
        two_keys = len(widths) > 2 and not any(self.numeric[:2]) and sum(widths[:2]) < page / 2
        keys = [0, 1] if two_keys else [0][: len(widths)]

        def fits(columns: list[int]) -> bool:
            return sum(widths[index] for index in keys + columns) <= page

        panel: list[int] = []
        for group, members in groupby(range(len(keys), len(widths)), key=self.groups.__getitem__):
            columns = list(members)
            for part in [columns] if group and fits(columns) else [[index] for index in columns]:
                if panel and not fits(panel + part):
                    yield self.select(keys + panel)
                    panel = []
                panel += part
        yield self.select(keys + panel)


def true_minus(cell: str) -> str:
    """A figure with minus signs for its hyphens."""
    return re.sub(r"(?:^|(?<=[ (\[–])|(?<=\de))-(?=[\d.∞])", "−", cell)


def _text(cell: object) -> str:
    if isinstance(cell, str):
        return cell
    return DASH if pd.api.types.is_scalar(cell) and pd.isna(cell) else str(cell)


def _holds_figures(column: list[str]) -> bool:
    filled = [cell for cell in column if cell not in ("", DASH)]
    figures = sum(
        len(cell) < 40 and bool(_STARTS_WITH_NUMBER.match(cell)) and not _PHRASE.search(cell)
        for cell in filled
    )
    return 2 * figures > len(filled) or not filled
