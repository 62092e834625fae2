"""Where the header, the rows and the wanted columns are, in a file as people really save it."""

import csv
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from suites.data.cells import clean
from suites.data.text import complaint, quoted

if TYPE_CHECKING:
    from _csv import Reader

DELIMITERS = ",;\t| "
HEADER_WITHIN = 100
"""Lines. Whatever stands above the header is a title, a comment or Excel's `sep=;`."""


class Row(NamedTuple):
    line: int
    cells: list[str]


def split(path: Path, lines: list[str], names: Sequence[str]) -> tuple[str, list[Row]]:
    """The delimiter, and the rows that hold anything, with a cell for each of `names`."""
    delimiter, header = _find_header(path, lines, names)
    positions = [_position(path, header, name, names) for name in names]
    rows = [row for row in _rows(path, lines, delimiter, header) if any(row.cells)]
    if not rows:
        raise complaint(path, "there are no rows below the header.", header.line)
    shift = _row_name_columns(path, header, rows)
    return delimiter, [Row(line, [cells[j + shift] for j in positions]) for line, cells in rows]


def _reader(lines: Sequence[str], delimiter: str) -> "Reader":
    trimmed = (line.strip() if delimiter == " " else line for line in lines)
    return csv.reader((line + "\n" for line in trimmed), delimiter=delimiter, skipinitialspace=True)


def _find_header(path: Path, lines: list[str], names: Sequence[str]) -> tuple[str, Row]:
    """The line and delimiter that give most of `names`."""
    wanted = Counter(name.casefold() for name in names)
    candidates = [
        (delimiter, Row(number, [clean(cell) for cell in next(_reader([line], delimiter))]))
        for number, line in enumerate(lines[:HEADER_WITHIN], 1)
        if len(line) < csv.field_size_limit()
        for delimiter in DELIMITERS
    ]

    def found(header: Row) -> int:
        return (Counter(cell.casefold() for cell in header.cells) & wanted).total()

    # A title may list the columns too. It is then above the header, and often set with spaces.
    best = max(candidates, key=lambda c: (found(c[1]), c[0] != " ", c[1].line), default=None)
    if best is None or found(best[1]) < 2:
        problem = f"no header names the columns {', '.join(names)}, here or on the lines below."
        raise complaint(path, problem, 1)
    delimiter, header = best
    # But a header repeated among the rows must not hide those above it.
    return next(c for c in candidates if c[0] == delimiter and c[1].cells == header.cells)


def _position(path: Path, header: Row, name: str, names: Sequence[str]) -> int:
    """Case is ignored, unless it is all that tells two columns apart."""
    alike = [j for j, cell in enumerate(header.cells) if cell.casefold() == name.casefold()]
    exact = [j for j in alike if header.cells[j] == name]
    twins = [other for other in names if other.casefold() == name.casefold()]
    matches = exact if exact or len(twins) > 1 else alike
    if len(matches) == 1:
        return matches[0]
    # A lone column that is spelled as the twin is the twin, and this one is simply absent.
    if len(alike) == 1 and header.cells[alike[0]] in twins:
        alike = []
    spelled = " and ".join(f"{quoted(header.cells[j])} (column {j + 1})" for j in alike[:5])
    if alike and len(twins) > 1:
        problem = (
            f"{' and '.join(map(repr, twins))} are different columns, told apart by case alone, "
            f"but the header has {spelled}. Spell each exactly so, once."
        )
    elif alike:
        problem = f"the header has it more than once: {spelled}. Keep one."
    else:
        problem = f"the header has no such column. These are needed: {', '.join(names)}."
    raise complaint(path, problem, header.line, name)


def _rows(path: Path, lines: list[str], delimiter: str, header: Row) -> Iterator[Row]:
    reader = _reader(lines[header.line :], delimiter)
    line = header.line + 1
    try:
        for cells in reader:
            for j, cell in enumerate(cells):
                # A note may span lines, but one that holds a whole row has swallowed it.
                if "\n" in cell and cell.count(delimiter) >= len(header.cells) - 1:
                    raise complaint(path, "a quotation mark is not closed.", line, str(j + 1))
            yield Row(line, [clean(cell) for cell in cells])
            line = header.line + reader.line_num + 1
    except csv.Error:
        raise complaint(path, "a quotation mark is not closed, or a cell is huge.", line) from None


def _row_name_columns(path: Path, header: Row, rows: list[Row]) -> int:
    """1 if R has put row names before the header's first column, else 0. Refuses ragged rows."""
    named = max(j for j, cell in enumerate(header.cells, 1) if cell)
    widths = Counter(len(row.cells) for row in rows)
    width = max(widths, key=lambda width: (widths[width], width == len(header.cells)))
    first = {row.cells[0] for row in rows}
    numbered = len(first) == len(rows) and all(cell.isdecimal() for cell in first)
    padded = not any(cell for row in rows for cell in row.cells[len(header.cells) :])
    shift = int(numbered and not padded and width == len(header.cells) + 1)
    for line, cells in rows:
        beyond = cells[len(header.cells) + shift :]
        if len(cells) != width or len(cells) < named or any(beyond):
            expected = len(header.cells) if len(cells) == width else width
            problem = (
                f"the row has {len(cells)} cell{'s' * (len(cells) != 1)} where {expected} belong."
            )
            if len(cells) > expected:
                problem += " A cell that holds the delimiter, like a decimal comma, needs quotes."
            raise complaint(path, problem, line, str(min(len(cells), expected) + 1))
    return shift
