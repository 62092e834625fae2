"""Tables as CSV, by pandas, and as Markdown, where tabulate would only pad and escapes nothing."""

import re
from pathlib import Path

import pandas as pd

from reports.blocks import Table
from reports.formats.folder import encode, put
from reports.formats.grid import Grid
from reports.marks import unmarked
from reports.numbers import DASH

_NUMBER = re.compile(r"[-+]?((\d{1,3}(,\d{3})+|\d+)(\.\d*)?([eE][-+]?\d+)?%?|inf)")
_FORMULA = re.compile(r"\t|\s*[-=+@＝＋－＠]")
_MARKUP = re.compile(r"[\\`*_\[\]<>|&~$#]")


def frame_to_csv(frame: pd.DataFrame) -> str:
    """CSV in which text that a spreadsheet would run as a formula begins with an apostrophe."""
    safe = frame.rename(columns=_inert)
    for index, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(index, pd.array(list(map(_inert, frame.iloc[:, index])), dtype=object))
    return str(safe.to_csv(index=False, lineterminator="\n"))


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write CSV in which no text is a live formula."""
    put(path, encode(frame_to_csv(frame)))


def to_csv(table: Table) -> str:
    grid = Grid.of(table)
    rows = [
        [
            _readable(cell) if numeric else cell
            for cell, numeric in zip(row, grid.numeric, strict=True)
        ]
        for row in grid.rows
    ]
    return frame_to_csv(pd.DataFrame(rows, columns=grid.flat_headings, dtype=object))


def to_markdown(table: Table) -> str:
    grid = Grid.of(table)
    rule = ["---:" if numeric else ":---" for numeric in grid.numeric]
    heading, *body = [list(map(_literal, row)) for row in [grid.flat_headings, *grid.rows]]
    lines = "\n".join(f"| {' | '.join(row)} |" for row in [heading, rule, *body])
    parts = [
        f"Table: {_literal(table.caption)}",
        lines,
        table.note and f"Note: {_literal(table.note)}",
    ]
    return "\n\n".join(filter(None, parts)) + "\n"


def _inert(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    # The writer does not quote a bare carriage return, which would start a new row.
    text = cell.replace("\r\n", "\n").replace("\r", "\n")
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def _readable(cell: str) -> str:
    """A figure as a program reads it."""
    plain = cell.replace("−", "-").replace("∞", "inf")
    return plain.replace(",", "") if _NUMBER.fullmatch(plain) else "" if cell == DASH else cell


def _literal(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", " ".join(unmarked(text).split()))
